"""The rows that a model is fitted to, or scored on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.designs.rows import RowSubset

# A matrix of up to this many entries is copied for each subset, which is quickest.
MAX_COPIED = 100_000


@dataclass(frozen=True, eq=False)
class Sample:
    """Features and a response. Classes are numbered from 0."""

    A: Any
    y: Floats
    sample_weight: Floats | None = None
    offset: Floats | None = None

    @cached_property
    def design(self) -> Design:
        """That of the features, as they are."""
        return as_design(self.A)

    @property
    def shares(self) -> Floats:
        """The rows' weights; ones if there are none."""
        return np.ones(self.y.size) if self.sample_weight is None else self.sample_weight

    @property
    def entries(self) -> int:
        """How many the features store."""
        return int(self.A.nnz if sp.issparse(self.A) else self.A.shape[0] * self.A.shape[1])

    def subset(self, rows: Indices) -> "Sample":
        """Some rows. Large features are not copied."""
        A = self.A
        if isinstance(A, PolynomialDesign):
            A = PolynomialDesign(A.X[rows], A.degree)
        elif isinstance(A, Design) or self.entries > MAX_COPIED:
            A = RowSubset(self.design, rows)
        else:
            A = A[rows]
        return replace(self.targets(rows), A=A)

    def targets(self, rows: Indices) -> "Sample":
        """Some rows, without their features."""
        others = (self.sample_weight, self.offset)
        return Sample(
            None, self.y[rows], *(each if each is None else each[rows] for each in others)
        )
