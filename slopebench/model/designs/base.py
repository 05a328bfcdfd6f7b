"""`Design`: what a solver may ask of a design matrix, however the matrix is held.

A cost is an estimate of running time. Its unit is one entry of a dense matrix-vector product. A
design is remote if it lies on a disk or a cluster, where each pass (one reading of the matrix) is
slow. A solver then asks the design to hold the columns that matter in memory.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.runtime import clock
from slopebench.runtime.memory import memory_left

# Work on all columns takes this many entries (32 MB) at a time, which BLAS handles at full speed.
SLICE_ENTRIES = 4_000_000
# A matrix-matrix product does about this many multiply-adds while a matrix-vector one does one.
GEMM_SPEEDUP = 4
# More than this share of a remote design's columns is too much to copy, if passes can do the work.
MAX_COPIED_SHARE = 1 / 16
# Up to this many columns are copied all the same, as a pass for each product would be far slower.
ALWAYS_COPIED = 5000


class Moments(NamedTuple):
    """The weighted mean and variance of each column, and its product with a vector y."""

    means: Floats
    variances: Floats  # computed from deviations, so that a large mean costs no digits
    products: Floats  # (column − mean)ᵀy

    @classmethod
    def joined(cls, parts: list["Moments"]) -> "Moments":
        """Concatenate the moments of consecutive groups of columns."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Change(NamedTuple):
    """A transformation of some columns: each becomes rows · (column − mean) · factor."""

    means: Floats  # one for each column
    factors: Floats  # one for each column
    rows: Floats | None = None  # a factor for each row; None for ones


@dataclass
class Budget:
    """The memory available for work on a remote design. All views of one matrix share it."""

    bytes_per_column: int = 0  # that `hold` needs
    held: int = 0  # the bytes of the columns that are held now
    solves: int = 1  # how many solves run on the matrix at the same time

    @property
    def bytes_per_solve(self) -> int:
        """The bytes that each solve may use. The free memory is measured at every call."""
        return (memory_left() + self.held) // self.solves


class Design(ABC):
    """An m × n matrix A. Vectors passed to it are contiguous float64."""

    shape: tuple[int, int]
    cost: float  # the cost of one product Aᵀy
    by_column = False  # whether A is stored by columns in float64, so `take` would gain nothing
    sparse = False  # whether the zeros of A, or of the matrix that A wraps, take no memory
    stored = True  # False if the entries are computed as they are needed
    remote = False  # whether A lies outside the memory, so that a pass over it is slow
    budget = Budget()  # meaningful only for a remote design
    # For each column, the least difference between two observed entries that are not equal: 1 for
    # genotypes, and 0 if it is unknown. Entries that fill in for missing ones may lie closer.
    resolution: Floats | None = None

    @abstractmethod
    def rmatvec(self, y: Floats) -> Floats:
        """Return Aᵀy."""

    @abstractmethod
    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> "Design":
        """Return a design in memory whose columns are linear combinations of those of A.

        Its k-th column is Σ factors[i] · A[:, columns[i]], for i in `range(starts[k], starts[k +
        1])`. The solvers use this to merge each cluster of coefficients into one column.
        """

    @abstractmethod
    def require_finite(self) -> None:
        """Raise an error that names an entry that is NaN or infinite, if there is one."""

    def toarray(self) -> Floats:
        """Return A as a dense float64 array. The caller must not write to it."""
        return self.take(np.arange(self.shape[1])).toarray()

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        """Return Σ factors[i] · A[:, columns[i]], which is Ax for a sparse x."""
        return self.blocks(columns, factors, np.array([0, columns.size])).toarray()[:, 0]

    def matvec(self, x: Floats) -> Floats:
        """Return Ax, using only the columns where x is nonzero."""
        support = np.flatnonzero(x)
        return self.combine(support, x[support])

    def rmatmat(self, Y: Floats) -> Floats:
        """Return YA: Aᵀy for each row y of Y, in one pass over A where that is quicker."""
        return np.array([self.rmatvec(y) for y in Y])

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        """Return the columns' moments under weights that sum to 1, and their products with y."""
        return Moments.joined([part.moments(row_weights, y) for part in self.slices()])

    def shifted(self, columns: Indices, offsets: Floats) -> "Design | None":
        """Return a copy of A in which `offsets[i]` is subtracted from column `columns[i]`.

        None means that copying all of A does not pay. The caller then copies only those columns.
        """
        return None

    def too_many_to_copy(self, count: int) -> bool:
        """Whether products with this many columns should take a pass each, instead of a copy."""
        return self.remote and count > max(ALWAYS_COPIED, MAX_COPIED_SHARE * self.shape[1])

    def prefetch(self, columns: Indices) -> None:
        """Read a remote design's columns in one pass, ahead of several products with them."""
        if self.remote and not self.too_many_to_copy((distinct := np.unique(columns)).size):
            self.hold(distinct)

    def release(self) -> None:  # noqa: B027
        """Free the columns that `hold` has brought into memory."""

    def held(self) -> Indices:
        """Return the indices of the columns that `hold` has brought into memory."""
        return np.zeros(0, np.int64)

    def hold(self, columns: Indices) -> "tuple[Indices, Design]":
        """Bring some columns of a remote design into memory, in the dtype that they are stored in.

        Returns the indices of all held columns, which may be more than were asked for, and a design
        of those columns in that order. That design is valid until the next call.
        """
        return columns, self.take(columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        """Write column `columns[i]` of A into row `slots[i]` of `out`, after any `change`."""
        transposed = self.take(columns).toarray().T
        if change:
            transposed -= change.means[:, None]
            transposed *= change.factors[:, None]
            if change.rows is not None:
                transposed *= change.rows
        out[slots] = transposed

    def take(self, columns: Indices) -> "Design":
        """Return A[:, columns] in memory, in the layout that suits the solvers."""
        return self.blocks(columns, np.ones(columns.size), np.arange(columns.size + 1))

    def scaled(self, rows: Floats) -> "Design":
        """Return diag(rows) · A."""
        return self.take(np.arange(self.shape[1])).scaled(rows)

    def slices(self) -> Iterator["Design"]:
        """Yield consecutive groups of columns, each of about SLICE_ENTRIES entries."""
        m, n = self.shape
        width = max(1, SLICE_ENTRIES // m)
        for start in range(0, n, width):
            clock.checkpoint()
            yield self.take(np.arange(start, min(n, start + width)))

    def gram(self) -> Floats:
        """Return AᵀA, column-major. Only the lower triangle is valid."""
        return self.take(np.arange(self.shape[1])).gram()

    def gram_rows(self, columns: Indices | None, weights: Floats) -> Floats:
        """Return the rows `columns` of Aᵀ diag(weights) A, or all its rows for None."""
        some = self if columns is None else self.take(columns)
        return self.rmatmat(np.ascontiguousarray(some.toarray().T * weights))

    def outer(self) -> Floats:
        """Return AAᵀ, column-major. Only the lower triangle is valid."""
        total = np.zeros((self.shape[0],) * 2, order="F")
        for part in self.slices():
            total += part.outer()
        return total

    def column_squares(self) -> Floats:
        """Return the diagonal of AᵀA."""
        return np.concatenate([part.column_squares() for part in self.slices()])

    def weighted_squares(self, weights: Floats) -> Floats:
        """Return the diagonal of Aᵀ diag(weights) A."""
        return self.scaled(np.sqrt(weights)).column_squares()

    def gram_cost(self) -> float:
        """Return the cost of forming the smaller of AᵀA and AAᵀ."""
        return self.shape[0] * self.shape[1] * min(self.shape) / (2 * GEMM_SPEEDUP)
