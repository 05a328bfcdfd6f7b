"""The rows that a model is fitted to, or scored on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.designs.rows import RowSubset
from slopebench.model.families.base import Predicted
from slopebench.model.preparation import Preparation

# A subset of the rows is a copy if the matrix has up to this many entries, which is quickest. For a
# larger matrix it is a view.
MAX_COPIED_ENTRIES = 100_000
_PLAIN = Preparation()


@dataclass(frozen=True, eq=False)
class Sample:
    """The feature matrix A and the target y, with their preparation.

    y is as the family encodes it, and has a row for each row of A.
    """

    A: Any
    y: Floats
    preparation: Preparation = _PLAIN

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.y)

    @cached_property
    def design(self) -> Design:
        """The matrix A as a `Design`, neither centred nor scaled."""
        return as_design(self.A)

    @property
    def row_weights(self) -> Floats:
        """The weight of each row, which is 1 unless the preparation has sample weights."""
        given = self.preparation.sample_weight
        return np.ones(self.size) if given is None else given

    @property
    def entries(self) -> int:
        """The number of entries of A, counting only the stored ones if A is a sparse array."""
        return int(self.A.nnz if sp.issparse(self.A) else self.A.shape[0] * self.A.shape[1])

    def subset(self, rows: Indices) -> "Sample":
        """Return the sample of these rows. A large matrix of features is not copied."""
        A = self.A
        if isinstance(A, PolynomialDesign):
            A = PolynomialDesign(A.X[rows], A.degree)
        elif isinstance(A, Design) or self.entries > MAX_COPIED_ENTRIES:
            A = RowSubset(self.design, rows)
        else:
            A = A[rows]
        return Sample(A, self.y[rows], self.preparation.of_rows(rows))

    def targets(self, rows: Indices) -> "Sample":
        """Return the sample of these rows, with None in place of the matrix A."""
        return Sample(None, self.y[rows], self.preparation.of_rows(rows))

    def prepared(self, **changes: Any) -> "Sample":
        """Return the same rows, with some fields of their preparation changed."""
        return Sample(self.A, self.y, self.preparation._replace(**changes))

    def predicted(self, z: Floats) -> Predicted:
        """Return the rows with a model's Ax + c, to which the offset is added here."""
        return Predicted(self.preparation.with_offset(z), self.y, self.row_weights)
