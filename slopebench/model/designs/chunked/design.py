"""The design of a matrix in blocks. It holds vectors, and the columns that it is asked to."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Budget, Change, Design, Moments
from slopebench.model.designs.chunked import jobs
from slopebench.model.designs.chunked.convoy import Convoy
from slopebench.model.designs.chunked.source import Source
from slopebench.model.designs.dense import DenseDesign, batches, counts, filled
from slopebench.model.jit import all_retyped
from slopebench.model.memory import how_many_fit, tune_allocator
from slopebench.model.threads import serial_blas

# An entry that must be read first costs about this many that are in memory.
READ_COST = 4
# Held columns are moved this many bytes at a time.
MOVED_AT_ONCE = 2**20

# Given a pass's number and how many blocks it has, gives what counts them off.
Watch = Callable[[int, int], AbstractContextManager[Callable[[int], object]]]


class _Hold(NamedTuple):
    columns: Indices


class _Multiply(NamedTuple):
    Y: Floats


class ChunkedDesign(Design):
    """Whatever the held columns cannot answer takes one pass. The first also looks for NaN."""

    remote = True

    def __init__(self, source: Source, *, finite: bool = True) -> None:
        self._source = source
        self.shape = m, n = source.shape
        self.cost, self.budget = READ_COST * m * n, Budget(m * source.dtype.itemsize)
        self.passes = 0
        self.watch: Watch = lambda number, blocks: nullcontext(lambda steps: None)
        self._checked = source.dtype.kind != "f" or not finite
        self._convoy: Convoy | None = None
        self.release()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._source,)

    def release(self) -> None:
        self._keep(np.zeros(0, np.int64), np.zeros((0, self.shape[0]), self._source.dtype))

    def declare_kernels(self) -> None:
        """Let `compile_kernels` know of all that its type needs."""
        for module in (batches, counts) if self._source.dtype.itemsize == 1 else (batches,):
            all_retyped(module, entries=self._source.dtype)

    def _keep(self, columns: Indices, lines: Any) -> None:
        self._columns, self._held = columns, DenseDesign(lines.T)
        self.budget.held = lines.nbytes
        self._slots = np.full(self.shape[1], -1)
        self._slots[columns] = np.arange(columns.size)

    def _slots_of(self, columns: Indices) -> Indices | None:
        """Where these columns are held; None unless all are."""
        slots = self._slots[columns]
        return None if (slots < 0).any() else slots

    @property
    def _whole(self) -> bool:
        return self._columns.size == self.shape[1]

    @contextmanager
    def convoy(self, threads: int, slots: int) -> Iterator[Convoy]:
        """Until it ends, only the members of this convoy may use the design."""
        self._convoy, self.budget.solves = Convoy(self._serve, threads, slots), threads
        try:
            yield self._convoy
        finally:
            self._convoy, self.budget.solves = None, 1

    def _ask(self, question: Any) -> Any:
        return self._convoy.ask(question) if self._convoy else self._serve([question])[0]

    def _serve(self, questions: list[Any]) -> list[Any]:
        """Answer them in one pass. All products are one job, and so are all columns to hold."""
        work = [each for each in questions if isinstance(each, jobs.Job)]
        vectors = [each.Y for each in questions if isinstance(each, _Multiply)]
        wanted = [each.columns for each in questions if isinstance(each, _Hold)]
        if vectors:
            work.append(products := jobs.Products(np.concatenate(vectors), self.shape[1]))
            parts = iter(np.split(products.result, np.cumsum([len(Y) for Y in vectors])))
        if wanted:
            tune_allocator(self.budget.solves)  # each solve will allocate and free working sets
            columns, lines, gather = self._rearranged(np.unique(np.concatenate(wanted)))
            work += gather
        if work:
            self.run(work)
        if wanted:
            self._keep(columns, lines)
        return [next(parts) if isinstance(each, _Multiply) else None for each in questions]

    def run(self, work: list[jobs.Job]) -> None:
        """One pass."""
        self.passes += 1
        with serial_blas, self.watch(self.passes, len(self._source.blocks)) as advance:
            self._source.run(work if self._checked else [jobs.Check(), *work], advance)
        self._checked = True

    def _rearranged(self, wanted: Indices) -> tuple[Indices, Any, list[jobs.Job]]:
        """The columns to hold, their lines, and the job that reads those which are new."""
        slots, old = self._slots[wanted], self._held.array.T
        if (slots >= 0).all():
            return self._columns, old, []
        staying, new = slots[slots >= 0], wanted[slots < 0]
        lines = self._room(wanted.size)
        step = 1 + MOVED_AT_ONCE // self.budget.column
        for start in range(0, staying.size, step):
            some = staying[start : start + step]
            lines[start : start + some.size] = old[some]
        columns = np.concatenate([self._columns[staying], new])
        self._keep(columns[: staying.size], lines[: staying.size])
        return columns, lines, [jobs.Gather(new, lines[staying.size :])]

    def _room(self, count: int) -> Any:
        what = f"a working set of {self.shape[0]:,} × {count:,}"
        how_many_fit(what, count, count, self.budget.column)
        return np.empty((count, self.shape[0]), self._source.dtype)

    def held(self) -> Indices:
        return self._columns

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        if not self._whole:
            self._ask(_Hold(columns))
        return self._columns, self._held

    def rmatvec(self, y: Floats) -> Floats:
        return self.rmatmat(y[None])[0]

    def rmatmat(self, Y: Floats) -> Floats:
        if self._whole:
            return self._held.rmatmat(Y).take(self._slots, axis=1)
        return self._ask(_Multiply(Y))

    def moments(self, shares: Floats, y: Floats) -> Moments:
        if self._whole:
            return Moments(*(each[self._slots] for each in self._held.moments(shares, y)))
        self._ask(job := jobs.ColumnMoments(shares, y, self.shape[1]))
        return Moments(*(each.copy() for each in job.result[:3]))

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> DenseDesign:
        if (slots := self._slots_of(columns)) is not None:
            return self._held.blocks(slots, factors, starts)
        self._ask(job := jobs.Sums(columns, factors, starts, self.shape[0]))
        return DenseDesign(job.result.T)

    def take(self, columns: Indices) -> DenseDesign:
        return filled(self, columns)

    def fill(
        self, columns: Indices, out: Floats, slots: Indices, change: Change | None = None
    ) -> None:
        if (held := self._slots_of(columns)) is not None:
            self._held.fill(held, out, slots, change)
            return
        distinct, places = np.unique(columns, return_inverse=True)
        self._ask(job := jobs.Gather(distinct, self._room(distinct.size)))
        DenseDesign(job.result.T).fill(places, out, slots, change)

    def toarray(self) -> Floats:
        (m, n), what = self.shape, "A as a float64 array"
        how_many_fit(what, n, n, 8 * m + self.budget.column)
        return self.take(np.arange(n)).toarray()

    def require_finite(self) -> None:
        if not self._checked:
            self._ask(jobs.Check())
