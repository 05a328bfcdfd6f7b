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

# A subset of the rows is a copy if the matrix has up to this many entries, which is quickest. For a
# larger matrix it is a view.
MAX_COPIED_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Sample:
    """The feature matrix A and the target y, with optional row weights and offsets.

    For a classifier, y numbers the classes from 0. The offset is a known term that is added to the
    linear predictor.
    """

    A: Any
    y: Floats
    sample_weight: Floats | None = None
    offset: Floats | None = None

    @cached_property
    def design(self) -> Design:
        """The matrix A as a `Design`, neither centred nor scaled."""
        return as_design(self.A)

    @property
    def row_weights(self) -> Floats:
        """The weight of each row: `sample_weight`, or ones if that is None."""
        return np.ones(self.y.size) if self.sample_weight is None else self.sample_weight

    @property
    def entries(self) -> int:
        """The number of entries of A, counting only the stored ones if A is a sparse array."""
        return int(self.A.nnz if sp.issparse(self.A) else self.A.shape[0] * self.A.shape[1])

    def subset(self, rows: Indices) -> "Sample":
        """Return the sample of these rows. A large matrix is not copied."""
        A = self.A
        if isinstance(A, PolynomialDesign):
            A = PolynomialDesign(A.X[rows], A.degree)
        elif isinstance(A, Design) or self.entries > MAX_COPIED_ENTRIES:
            A = RowSubset(self.design, rows)
        else:
            A = A[rows]
        return replace(self.targets(rows), A=A)

    def targets(self, rows: Indices) -> "Sample":
        """Return the sample of these rows, with None in place of the matrix A."""
        others = (self.sample_weight, self.offset)
        return Sample(
            None, self.y[rows], *(each if each is None else each[rows] for each in others)
        )
