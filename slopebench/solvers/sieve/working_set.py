"""Some columns of A, stored. When the choice changes, those that stay are not read again."""

import math
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.sorted_l1 import Clusters
from slopebench.model.sorting import largest
from slopebench.runtime.memory import how_many_fit

# The set holds this many columns beside the support, for each root of n. The root balances the
# rounds, which cost n each, against the work on the set.
SPARE_PER_ROOT = 1.7
MIN_SPARE = 32
# Columns that must enter together come with some room for their neighbours in rank.
LEADERS_ROOM = 1.2
# A set with more than this share of the columns may as well have them all.
WHOLE_SHARE = 0.7
# So may one of a matrix this small, whose product is quicker than a round's Python.
SMALL_COST = 40_000
# Sparse columns are made dense only if that takes no more than 16 MB.
MAX_DENSIFIED = 2_000_000
# The store grows by this factor at least, so that a column is seldom moved.
GROWTH = 1.25
# The first store has room for the second round, which may double the set.
FIRST_ROOM = 2.1
# A set this many times larger than what is wanted is made anew.
OVERSIZE = 2

_NOTHING = np.zeros((0, 0))


class WorkingSet:
    """Each column has a slot, and keeps it for as long as it stays."""

    design: Design

    def __init__(self, A: Design) -> None:
        self._A = A
        self.columns: Indices = np.zeros(0, np.int64)  # by slot; a new array after each change
        self.shape = (A.shape[0], 0)
        self.spare = max(MIN_SPARE, int(SPARE_PER_ROOT * math.sqrt(A.shape[1])))
        self.whole = False
        self.version = 0  # rises with every change
        self.epoch = 0  # rises when columns that stay change their slots
        self._slots: Any = np.zeros(A.shape[1], np.int32)  # by column, counted from 1
        self._store = _NOTHING
        self._lines: Floats | None = None

    def choose(self, kept: Indices, scores: Floats, count: int, needed: int) -> None:
        """Hold `kept` and the highest scores: `count` columns, or at least the first `needed`."""
        if count > WHOLE_SHARE * self._A.shape[1] or self._A.cost <= SMALL_COST:
            self._hold_all()
        else:
            scores = scores.copy()
            scores[kept] = 0.0
            self._hold(np.concatenate([kept, largest(scores, count - kept.size)]), needed)

    def _hold_all(self) -> None:
        """Hold every column, with no copy if A is stored as a set would be."""
        A = self._A
        if self.whole:
            return
        if self.columns.size and not A.by_column:
            self._admit(np.flatnonzero(self._slots == 0), self.columns[:0])
            return
        columns = np.arange(A.shape[1])
        if not (A.by_column or A.sparse):
            self._room(columns.size, columns.size)
        self._slots, self._store = columns + 1, _NOTHING
        self.epoch += 1
        self._adopt(columns, A if A.by_column else A.take(columns))

    def _hold(self, wanted: Indices, needed: int) -> None:
        """Hold the `wanted` columns, unless it has the first `needed` of them already."""
        if self.columns.size > OVERSIZE * wanted.size:
            self._clear()
        if not self.columns.size:
            wanted.sort()
            self._admit(wanted, self.columns)
            return
        slots = self._slots[wanted]
        if np.count_nonzero(slots[:needed]) < min(needed, wanted.size):
            unwanted = np.ones(self.columns.size + 1, bool)
            unwanted[slots] = False
            new = wanted[slots == 0]
            new.sort()
            self._admit(new, unwanted[1:].nonzero()[0])

    def _clear(self) -> None:
        self._slots[self.columns] = 0
        self.columns, self._store = self.columns[:0], _NOTHING
        self.epoch += 1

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
            old = self._store
            room = int((GROWTH if size else FIRST_ROOM) * columns.size)
            self._store = np.empty((self._room(columns.size, min(room, A.shape[1])), A.shape[0]))
            if size:
                self._store[:size] = old[:size]
        A.fill(new, self._store, slots)
        self._adopt(columns, DenseDesign(self._store[: columns.size].T))

    def _room(self, needed: int, wanted: int) -> int:
        """For how many dense columns to make room."""
        m = self.shape[0]
        return how_many_fit(f"a working set of {m:,} × {needed:,}", needed, wanted, 8 * m)

    def _adopt(self, columns: Indices, design: Design) -> None:
        self.columns, self.design, self.shape = columns, design, design.shape
        self.whole = columns.size == self._A.shape[1]
        self.dense = isinstance(design, DenseDesign)
        self._lines = design.toarray().T if self.dense else None
        self.version += 1

    def changed_since(self, columns: Indices) -> Indices:
        """The slots whose column is not the one in `columns`, an earlier value of the attribute."""
        shared = min(columns.size, self.columns.size)
        (changed,) = (self.columns[:shared] != columns[:shared]).nonzero()
        return np.concatenate([changed, np.arange(shared, self.columns.size)])

    def lines(self) -> Floats:
        """The columns as the rows of a dense array."""
        if self._lines is None:
            self._lines = np.ascontiguousarray(self.design.toarray().T)
        return self._lines

    def lines_cost(self) -> float:
        """What `lines` would cost."""
        entries = self.shape[0] * self.shape[1]
        if self._lines is not None:
            return 0.0
        return 10.0 * entries if entries <= MAX_DENSIFIED else math.inf

    def restrict(self, x: Clusters) -> Floats:
        """A vector whose support the set holds, by slot."""
        dense = np.zeros(self.columns.size + 1)
        dense[self._slots[x.support]] = x.values
        return dense[1:]

    def extend(self, x: Clusters) -> Clusters:
        """A vector by slot, as one by column of A."""
        return Clusters(self.columns[x.support], x.values, x.starts)
