"""A design of all monomials of some features up to a degree, whose matrix is never stored.

A monomial is a sorted tuple of `degree` factors from (1, x₁ … x_p), and the columns are those
tuples in lexicographic order. Each tuple is split into a head and a tail of half the degree. Two
small matrices, H and T, have a row of values for each possible head and tail, and a column of the
design is the entrywise product of a row of H and a row of T.

A tail may follow a head if its first factor is no lower than the head's last, so the tails of one
head are the last rows of T, from some row on. Aᵀy is therefore a part of H diag(y) Tᵀ, and takes
one matrix product for each factor that a head can end in.
"""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import combinations_with_replacement, pairwise
from math import comb
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench import pickles
from slopebench.errors import InputError
from slopebench.model.arrays import (
    Floats,
    Indices,
    as_floats,
    as_vector,
    require_count,
    require_finite,
)
from slopebench.model.designs.base import GEMM_SPEEDUP, Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import Index, Matrix, Vector, kernel
from slopebench.runtime.memory import require_memory
from slopebench.runtime.threads import in_parallel

# Beyond this degree, the powers of any number but ±1 differ from the constant column by more orders
# of magnitude than float64 can resolve.
MAX_DEGREE = 100
# A solve holds about this many vectors with an entry for each column.
VECTORS_PER_SOLVE = 6
# The factors of this many columns are listed at a time, which bounds the memory that it takes.
COLUMNS_AT_ONCE = 100_000


def polynomial_columns(features: int, degree: int) -> int:
    """Count the monomials of total degree at most `degree`, the constant included."""
    return comb(features + degree, degree)


def require_expansion_fits(m: int, features: int, degree: int, *, stored: bool) -> None:
    """Refuse a degree for which the matrix (if `stored`), or a solve without it, exceeds memory."""
    n = polynomial_columns(features, degree)
    halves = 4 * (m + degree) * polynomial_columns(features, degree - degree // 2)
    entries = m * n if stored else halves + VECTORS_PER_SOLVE * n
    require_memory(f"degree {degree} ({Decimal(n):,.12g} columns)", 8 * entries)


class PolynomialDesign(Design):
    """The design whose columns are all monomials of X's columns of total degree at most `degree`.

    It can be passed wherever a matrix can. The constant comes first, then each degree in turn,
    in lexicographic order: 1, x1, x2, x1^2, x1*x2, x2^2, …

    Parameters
    ----------
    X : array of shape (m, p)
        The features. They are copied.
    degree : int
        From 1 to 100. There are C(p + degree, degree) columns.
    names : sequence of p strings, optional
        The features' names, for `column_name`. By default x1, x2, …
    """

    stored = False

    def __init__(self, X: Any, degree: int, names: Sequence[str] | None = None) -> None:
        self.degree = require_count("degree", degree)
        if self.degree > MAX_DEGREE:
            raise InputError(f"degree must be at most {MAX_DEGREE}, not {degree}")
        require_valid_sparse("X", X)
        if not sp.issparse(X):
            X = as_floats("X", X, 2)
        m, p = X.shape
        if not m or not p:
            raise InputError(f"X must have a row and a column, but its shape is {X.shape}")
        self.shape = (m, polynomial_columns(p, self.degree))
        halves = (self.degree // 2, self.degree - self.degree // 2)
        small = sum(polynomial_columns(p, half) for half in halves)
        require_expansion_fits(m, p, self.degree, stored=False)
        self.X = require_finite("X", as_floats("X", X.toarray() if sp.issparse(X) else X.copy(), 2))
        self.names = tuple(f"x{j + 1}" for j in range(p)) if names is None else tuple(names)
        if len(self.names) != p:
            raise InputError(f"names has {len(self.names)} entries, but X has {p} columns")
        self.cost = m * self.shape[1] / GEMM_SPEEDUP + m * small

        heads, self._tails = (_tuples(p, half) for half in halves)
        last = heads[:, -1] if halves[0] else np.zeros(1, np.int64)
        first_tail = np.searchsorted(self._tails[:, 0], last)
        # The columns with head h start at `_offsets[h]`, and their tails at `_first_tail[h]`.
        self._offsets = np.concatenate([[0], np.cumsum(len(self._tails) - first_tail)])
        self._heads, self._first_tail = heads, first_tail
        # H is sorted by the head's last factor: its row r is head `_order[r]`, head h is its row
        # `_place[h]`, and `_groups` says where the rows of each last factor start.
        self._order = np.argsort(last, kind="stable")
        self._place = np.argsort(self._order)
        self._groups = np.searchsorted(last[self._order], np.arange(last.max() + 2))
        self._H, self._T = self._evaluate(heads[self._order]), self._evaluate(self._tails)
        self.require_finite()

    def __repr__(self) -> str:
        return f"<PolynomialDesign of degree {self.degree}, shape {self.shape}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.X, self.degree, self.names), pickles.with_version({})

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickles.without_version(state, type(self))

    def _evaluate(self, tuples: Indices) -> Floats:
        """Return a row for each tuple of factors: their product at each of the m samples."""
        factors = np.vstack([np.ones(self.shape[0]), self.X.T])
        values = np.ones((len(tuples), self.shape[0]))
        with np.errstate(over="ignore", invalid="ignore"):
            for position in tuples.T:
                values *= factors[position]
        return values

    def _split(self, columns: Indices) -> tuple[Indices, Indices]:
        """Return the index of each column's head, and that of its tail."""
        heads = np.searchsorted(self._offsets, columns, "right") - 1
        return heads, self._first_tail[heads] + columns - self._offsets[heads]

    def column_name(self, j: int) -> str:
        """Return the monomial in column j, such as ``x1^2*x3``. The constant is ``1``."""
        if require_count("the column", j, least=0) >= self.shape[1]:
            raise InputError(f"there is no column {j}: the design has {self.shape[1]} columns")
        terms = (f"{self.names[f]}{f'^{k}' if k > 1 else ''}" for f, k in self.powers(j).items())
        return "*".join(terms) or "1"

    def powers(self, j: int) -> dict[int, int]:
        """Return the exponent of each feature in the monomial of column j, by feature index."""
        (head,), (tail,) = self._split(np.array([j]))
        return Counter(int(f) - 1 for f in (*self._heads[head], *self._tails[tail]) if f)

    def columns_repeating_a_family(self, families: Indices) -> Indices:
        """Return the columns whose monomial has two factors from the same family of features.

        `families` has each feature's family number, or -1 if it has none. The features of a family,
        such as the indicators of one categorical variable, must be consecutive.
        """
        family_of_factor, found = np.append(-1, families), [np.zeros(0, np.int64)]
        for start in range(0, self.shape[1] if families.max() >= 0 else 0, COLUMNS_AT_ONCE):
            columns = np.arange(start, min(self.shape[1], start + COLUMNS_AT_ONCE))
            heads, tails = self._split(columns)
            family = family_of_factor[np.hstack([self._heads[heads], self._tails[tails]])]
            repeats = (family[:, 1:] == family[:, :-1]) & (family[:, 1:] >= 0)
            found.append(columns[repeats.any(axis=1)])
        return np.concatenate(found)

    def rmatvec(self, y: Floats) -> Floats:
        out = np.empty(self.shape[1])

        def multiply(first: int, last: int) -> None:
            for start, stop in pairwise(self._groups[first : last + 1]):
                heads = self._order[start:stop]
                block = (self._H[start:stop] * y) @ self._T[self._first_tail[heads[0]] :].T
                _scatter_rows(block, self._offsets[heads], out)

        with serial_blas:
            in_parallel(multiply, self._groups.size - 1, self.cost)
        return out

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        heads, tails = self._split(columns)
        heads = self._place[heads]
        out = np.zeros((starts.size - 1, self.shape[0]))
        in_parallel(
            lambda i, j: _products(self._H, self._T, heads, tails, factors, starts, i, j, out),
            starts.size - 1,
            self.shape[0] * columns.size,
        )
        return DenseDesign(out.T)

    def toarray(self) -> Floats:
        """Return the whole matrix, column-major."""
        require_expansion_fits(self.shape[0], len(self.names), self.degree, stored=True)
        out = np.empty(self.shape[::-1])
        for head, (start, stop) in enumerate(pairwise(self._offsets)):
            tails = self._T[self._first_tail[head] :]
            np.multiply(self._H[self._place[head]], tails, out=out[start:stop])
        return out.T

    def require_finite(self) -> None:
        if self.degree * np.log2(np.abs(self.X).max() + 1e-300) >= np.finfo(float).maxexp:
            raise InputError(f"the powers of X overflow at degree {self.degree}: scale X down")

    def __matmul__(self, x: Any) -> Floats:
        """Return ``design @ x``: the predictions of the coefficients x."""
        return self.matvec(as_vector("x", x, self.shape[1], "columns"))


def _tuples(p: int, length: int) -> Indices:
    """Return all sorted tuples of numbers from 0 to p, one in each row, in lexicographic order."""
    return np.array(list(combinations_with_replacement(range(p + 1), length)), dtype=np.int64)


@kernel
def _scatter_rows(block: Matrix, offsets: Index, out: Vector) -> None:
    """Copy row k of `block` into `out`, starting at `offsets[k]`."""
    for k in range(offsets.size):
        target = out[offsets[k] :]
        for i in range(block.shape[1]):
            target[i] = block[k, i]


@kernel
def _products(
    H: Matrix,
    T: Matrix,
    heads: Index,
    tails: Index,
    factors: Vector,
    starts: Index,
    first: int,
    last: int,
    out: Matrix,
) -> None:
    """Add columns `first` to `last - 1` of `Design.blocks` to the same rows of `out`."""
    for k in range(first, last):
        for at in range(starts[k], starts[k + 1]):
            head, tail, factor = heads[at], tails[at], factors[at]
            for i in range(out.shape[1]):
                out[k, i] += factor * (H[head, i] * T[tail, i])
