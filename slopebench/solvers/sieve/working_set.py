"""A copy of some columns of A. When the choice changes, those that stay are not read again."""

import math
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.penalties.base import Penalty
from slopebench.model.sorted_l1 import Clusters
from slopebench.runtime.memory import how_many_fit

# Beside the support, the set holds this many times √n spare columns. The root balances the rounds,
# which cost n each, against the work on the set.
SPARE_PER_ROOT = 1.7
# With fewer spare columns than this, a round's Python would outweigh its arithmetic.
MIN_SPARE = 32
# If k columns must enter together, the set takes this times k, to include the next largest.
ENTERING_ROOM = 1.2
# A set with more than this share of the columns takes them all, which saves the later changes.
WHOLE_SHARE = 0.7
# So does the set of a matrix whose product costs at most this, which is less than a round's Python.
SMALL_COST = 40_000
# Sparse columns are made dense only up to this many entries, or 16 MB.
MAX_DENSIFIED = 2_000_000
# An array that grows with the set gets room for this many times its size, so that it seldom moves.
GROWTH = 1.25
# A set is made anew once it has this many times the columns that are wanted,
OVERSIZE = 2
# or this many if it is `append_only`, as the work on it then grows with the square of its size.
APPEND_ONLY_OVERSIZE = 1.5

_EMPTY = np.zeros((0, 0))


class WorkingSet:
    """A column's place in the set is its *slot*. It keeps that slot for as long as it stays."""

    design: Design

    def __init__(self, A: Design) -> None:
        self._A = A
        self.columns: Indices = np.zeros(0, np.int64)  # by slot; a new array after each change
        self.shape = (A.shape[0], 0)
        self.spare = max(MIN_SPARE, int(SPARE_PER_ROOT * math.sqrt(A.shape[1])))
        self.whole = False  # whether the set has all columns of A
        self.append_only = False  # a method sets this to keep the next change from reusing slots
        self.version = 0  # rises with every change
        self.epoch = 0  # rises when columns that stay get new slots
        self._slots: Any = np.zeros(A.shape[1], np.int32)  # by column: its slot plus 1, or 0
        self._store = _EMPTY  # a dense set's transpose, with room for more
        self._transposed: Floats | None = None

    def choose(self, penalty: Penalty, g: Floats, kept: Indices, count: int, needed: int) -> None:
        """Hold about `count` columns: `kept`, and then the penalty's candidates at the gradient g.

        Nothing changes if the set already has the first `needed` of them.
        """
        if count > WHOLE_SHARE * self._A.shape[1] or self._A.cost <= SMALL_COST:
            self._hold_all()
        else:
            self._hold(penalty.candidates(g, kept, count), needed)

    def _hold_all(self) -> None:
        """Hold every column. If A is stored as a set would be, it is not copied."""
        A = self._A
        if self.whole:
            return
        columns = np.arange(A.shape[1])
        if not (A.by_column or A.sparse):
            self._room(columns.size, columns.size)
        self._slots, self._store = columns + 1, _EMPTY
        self.epoch += 1
        self._adopt(columns, A if A.by_column else A.take(columns))

    def _hold(self, wanted: Indices, needed: int) -> None:
        oversize = APPEND_ONLY_OVERSIZE if self.append_only else OVERSIZE
        if self.columns.size > oversize * wanted.size:
            self._slots[self.columns] = 0
            self.columns, self._store = self.columns[:0], _EMPTY
            self.epoch += 1
        if not self.columns.size:
            self._admit(np.sort(wanted), self.columns)
            return
        slots = self._slots[wanted]
        if np.count_nonzero(slots[:needed]) < min(needed, wanted.size):
            reusable = np.full(self.columns.size + 1, not self.append_only)
            reusable[slots] = False
            self._admit(np.sort(wanted[slots == 0]), reusable[1:].nonzero()[0])

    def _admit(self, new: Indices, free: Indices) -> None:
        """Put new columns in the free slots, and the rest of them at the end."""
        A, size, free = self._A, self.columns.size, free[: new.size]
        columns, slots = new, np.arange(size, size + new.size - free.size)
        if size:
            self._slots[self.columns[free]] = 0
            columns = np.concatenate([self.columns, new[free.size :]])
            columns[free], slots = new[: free.size], np.concatenate([free, slots])
        self._slots[new] = slots + 1
        if A.sparse:
            self._adopt(columns, A.take(columns))
            return
        if columns.size > len(self._store):
            old, room = self._store, min(int(GROWTH * columns.size), A.shape[1])
            self._store = np.empty((self._room(columns.size, room), A.shape[0]))
            if size:
                self._store[:size] = old[:size]
        A.fill(new, self._store, slots)
        self._adopt(columns, DenseDesign(self._store[: columns.size].T))

    def _room(self, needed: int, wanted: int) -> int:
        """Return how many dense columns fit in memory, up to `wanted`. Too few is an error."""
        m = self.shape[0]
        return how_many_fit(f"a working set of {m:,} × {needed:,}", needed, wanted, 8 * m)

    def _adopt(self, columns: Indices, design: Design) -> None:
        self.columns, self.design, self.shape = columns, design, design.shape
        self.whole = columns.size == self._A.shape[1]
        self.dense = isinstance(design, DenseDesign)
        self._transposed = design.toarray().T if self.dense else None
        self.version, self.append_only = self.version + 1, False

    def changed_since(self, columns: Indices) -> Indices:
        """Return the slots that are new or have a new column since `self.columns` was `columns`."""
        shared = min(columns.size, self.columns.size)
        (changed,) = (self.columns[:shared] != columns[:shared]).nonzero()
        return np.concatenate([changed, np.arange(shared, self.columns.size)])

    def transposed(self) -> Floats:
        """Return a dense array with a row for each column of the set."""
        if self._transposed is None:
            self._transposed = np.ascontiguousarray(self.design.toarray().T)
        return self._transposed

    def densifying_cost(self) -> float:
        """Return the cost of `transposed`, which is infinite if it would take too much memory."""
        entries = self.shape[0] * self.shape[1]
        if self._transposed is not None:
            return 0.0
        return 10.0 * entries if entries <= MAX_DENSIFIED else math.inf

    def restrict(self, x: Clusters) -> Floats:
        """Return x as a dense vector by slot. The set must hold its support."""
        dense = np.zeros(self.columns.size + 1)
        dense[self._slots[x.support]] = x.values
        return dense[1:]

    def to_columns(self, x: Clusters) -> Clusters:
        """Return x, whose positions are slots, with the columns of A as its positions."""
        return Clusters(self.columns[x.support], x.values, x.starts)
