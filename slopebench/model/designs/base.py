"""What a solver may ask of a design matrix, however it is held."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slopebench.model import clock
from slopebench.model.arrays import Floats, Indices
from slopebench.model.memory import memory_left

# Sums over all columns take them in slices of about 32 MB, which BLAS handles at full speed.
SLICE_ENTRIES = 4_000_000
# Multiply-adds that a matrix-matrix product does in the time of one entry of a matrix-vector one.
GEMM_SPEEDUP = 4


class Moments(NamedTuple):
    """What one pass tells of each column."""

    means: Floats
    variances: Floats  # from deviations, so that a large mean costs no digits
    products: Floats  # of the centred column with a vector

    @classmethod
    def joined(cls, parts: list["Moments"]) -> "Moments":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Change(NamedTuple):
    """Some columns as rows · (column − mean) · factor."""

    means: Floats
    factors: Floats
    rows: Floats | None = None


@dataclass
class Budget:
    """The memory for work on a remote design. All views of one matrix share this object."""

    column: int = 0  # the bytes that `hold` needs for each column
    held: int = 0  # those that it has
    solves: int = 1  # that run together

    @property
    def solve(self) -> int:
        """The bytes that each may use now. Threads and libraries take some as the work goes on."""
        return (memory_left() + self.held) // self.solves


class Design(ABC):
    """An m × n matrix A. Vectors passed to it are contiguous float64."""

    shape: tuple[int, int]
    cost: float  # of one product, in entries of a dense one
    by_column = False  # whether it is stored as `take` would store it
    sparse = False  # whether its zeros, or those of the matrix behind it, take no memory
    stored = True  # whether its entries lie somewhere, and are not computed as they are needed
    remote = False  # whether it lies outside the memory, so that a pass over it is dear
    budget = Budget()  # of a remote one

    @abstractmethod
    def rmatvec(self, y: Floats) -> Floats:
        """Aᵀy."""

    @abstractmethod
    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> "Design":
        """The stored matrix whose k-th column combines the range `starts[k]:starts[k + 1]`."""

    @abstractmethod
    def toarray(self) -> Floats:
        """The matrix, dense. The caller must not write to it."""

    @abstractmethod
    def require_finite(self) -> None:
        """Raise an error that names an entry that is NaN or infinite, if there is one."""

    def combine(self, columns: Indices, factors: Floats) -> Floats:
        """The sum of some columns, each times its factor: Ax for a sparse x."""
        return self.blocks(columns, factors, np.array([0, columns.size])).toarray()[:, 0]

    def matvec(self, x: Floats) -> Floats:
        """Ax, touching the nonzeros of x only."""
        support = np.flatnonzero(x)
        return self.combine(support, x[support])

    def rmatmat(self, Y: Floats) -> Floats:
        """Aᵀy for each row y of Y, in one pass over A where that is quicker."""
        return np.array([self.rmatvec(y) for y in Y])

    def moments(self, shares: Floats, y: Floats) -> Moments:
        """The columns' moments under row weights that sum to 1, and their products with y."""
        return Moments.joined([part.moments(shares, y) for part in self.slices()])

    def shifted(self, columns: Indices, offsets: Floats) -> "Design | None":
        """A stored copy with an offset taken from some columns; None to have just those copied."""
        return None

    def release(self) -> None:  # noqa: B027
        """Drop what `hold` has brought into memory."""

    def held(self) -> Indices:
        """The columns that `hold` has brought into memory."""
        return np.zeros(0, np.int64)

    def hold(self, columns: Indices) -> "tuple[Indices, Design]":
        """Bring some columns of a `remote` design into memory, as compactly as they are stored.

        Returns all columns that are there now, and their design, which serves until the next call.
        """
        return columns, self.take(columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        """Write some columns, changed or as they are, into those rows of `out`."""
        lines = self.take(columns).toarray().T
        if change:
            lines -= change.means[:, None]
            lines *= change.factors[:, None]
            if change.rows is not None:
                lines *= change.rows
        out[slots] = lines

    def take(self, columns: Indices) -> "Design":
        """Some columns, stored in the layout that suits the solvers."""
        return self.blocks(columns, np.ones(columns.size), np.arange(columns.size + 1))

    def scaled(self, rows: Floats) -> "Design":
        """A stored copy with each row multiplied by its factor."""
        return self.take(np.arange(self.shape[1])).scaled(rows)

    def slices(self) -> Iterator["Design"]:
        """All columns, a few at a time."""
        m, n = self.shape
        width = max(1, SLICE_ENTRIES // m)
        for start in range(0, n, width):
            clock.checkpoint()
            yield self.take(np.arange(start, min(n, start + width)))

    def gram(self) -> Floats:
        """AᵀA, column-major; only the lower triangle is filled in."""
        return self.take(np.arange(self.shape[1])).gram()

    def gram_rows(self, columns: Indices | None, weights: Floats) -> Floats:
        """Some rows of Aᵀ diag(weights) A, whole. None stands for all."""
        some = self if columns is None else self.take(columns)
        return self.rmatmat(np.ascontiguousarray(some.toarray().T * weights))

    def outer(self) -> Floats:
        """AAᵀ, column-major; only the lower triangle is filled in."""
        total = np.zeros((self.shape[0],) * 2, order="F")
        for part in self.slices():
            total += part.outer()
        return total

    def column_squares(self) -> Floats:
        """The diagonal of AᵀA."""
        return np.concatenate([part.column_squares() for part in self.slices()])

    def weighted_squares(self, weights: Floats) -> Floats:
        """The diagonal of Aᵀ diag(weights) A."""
        return self.scaled(np.sqrt(weights)).column_squares()

    def gram_cost(self) -> float:
        """The cost of the smaller of `gram` and `outer`."""
        return self.shape[0] * self.shape[1] * min(self.shape) / (2 * GEMM_SPEEDUP)
