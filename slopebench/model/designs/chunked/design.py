"""The design of a matrix that lies outside the memory, and is read in blocks.

Only vectors are kept in memory, and the held columns: those that a solver has asked for by `hold`.
Any request that the held columns cannot answer takes a pass, which is one reading of the matrix,
unless it is for some columns of a source that can read them alone.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Budget, Change, Design, Moments
from slopebench.model.designs.chunked import jobs
from slopebench.model.designs.chunked.shared_passes import SharedPasses
from slopebench.model.designs.chunked.source import Source
from slopebench.model.designs.dense import batches
from slopebench.model.designs.dense.design import DenseDesign, filled
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import all_retyped
from slopebench.runtime.memory import how_many_fit, tune_allocator

# In a product, an entry that must first be read costs as much as about this many in memory.
READ_COST = 4
# Held columns move to a new array this many bytes at a time, which keeps temporary copies small.
COPY_BYTES = 2**20

# A progress display. It is called with a pass's number and its count of blocks, and returns a
# context manager that yields a function `advance(blocks_done)`.
Watch = Callable[[int, int], AbstractContextManager[Callable[[int], object]]]


def _unwatched(number: int, blocks: int) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda steps: None)


class _Hold(NamedTuple):
    """A request to hold these columns in memory."""

    columns: Indices


class _Multiply(NamedTuple):
    """A request for the product YA."""

    Y: Floats


class ChunkedDesign(Design):
    """A matrix whose blocks come from a `Source`.

    The first pass also refuses NaN and infinity, unless `finite` is False. `passes` counts the
    passes, and `watch` may be set to show their progress.
    """

    remote = True

    def __init__(self, source: Source, *, finite: bool = True) -> None:
        self._source = source
        self.shape = m, n = source.shape
        self.cost, self.budget = READ_COST * m * n, Budget(m * source.dtype.itemsize)
        self.passes = 0
        self.watch: Watch = _unwatched
        self._known_finite = source.dtype.kind != "f" or not finite
        self._shared_passes: SharedPasses | None = None
        self.release()

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"_known_finite": self._known_finite, "resolution": self.resolution}
        return type(self), (self._source,), state

    def release(self) -> None:
        self._set_held(np.zeros(0, np.int64), np.zeros((0, self.shape[0]), self._source.dtype))

    def declare_kernels(self) -> None:
        """Declare the kernels for this matrix's dtype, so that `compile_kernels` includes them."""
        all_retyped(batches, entries=self._source.dtype)

    def _set_held(self, columns: Indices, transposed: Any) -> None:
        """Record that the rows of `transposed` are the held copies of these columns."""
        self._columns, self._transposed = columns, transposed
        self._held = self._source.design_of(columns, transposed)
        self.budget.held = transposed.nbytes
        self._slots = np.full(self.shape[1], -1)
        self._slots[columns] = np.arange(columns.size)

    def _slots_of(self, columns: Indices) -> Indices | None:
        """Return these columns' positions among the held ones, or None unless all are held."""
        slots = self._slots[columns]
        return None if (slots < 0).any() else slots

    @property
    def _all_held(self) -> bool:
        return self._columns.size == self.shape[1]

    @contextmanager
    def sharing_passes(self, threads: int, max_running: int) -> Iterator[SharedPasses]:
        """Let this many threads share their passes, with `max_running` computing at a time.

        Until the block ends, only threads that have joined the yielded object may use the design.
        """
        self._shared_passes = SharedPasses(self._serve, threads, max_running)
        self.budget.solves = threads
        try:
            yield self._shared_passes
        finally:
            self._shared_passes, self.budget.solves = None, 1

    def _ask(self, request: Any) -> Any:
        if self._shared_passes:
            return self._shared_passes.ask(request)
        return self._serve([request])[0]

    def _serve(self, requests: list[Any]) -> list[Any]:
        """Answer the requests in one pass. Each is a `Job`, a `_Multiply` or a `_Hold`.

        All products become one job, and so do all columns to hold. The answer to a `_Multiply` is
        its product. The other answers are None: a job has its own `result`.
        """
        work = [each for each in requests if isinstance(each, jobs.Job)]
        vectors = [each.Y for each in requests if isinstance(each, _Multiply)]
        wanted = [each.columns for each in requests if isinstance(each, _Hold)]
        if vectors:
            work.append(products := jobs.Products(np.concatenate(vectors), self.shape[1]))
            parts = iter(np.split(products.result, np.cumsum([len(Y) for Y in vectors])))
        if wanted:
            tune_allocator(self.budget.solves)  # each solve will allocate and free working sets
            columns, transposed, gather = self._prepare_hold(np.unique(np.concatenate(wanted)))
            work += gather
        if work:
            self.run(work)
        if wanted:
            self._set_held(columns, transposed)
        return [next(parts) if isinstance(each, _Multiply) else None for each in requests]

    def run(self, work: list[jobs.Job]) -> None:
        """Run these jobs in one pass over the matrix, or in less if the source can."""
        work = work if self._known_finite else [jobs.Check(), *work]
        is_pass = self._source.needs_pass(work)
        self.passes += is_pass
        watch = self.watch if is_pass else _unwatched
        with serial_blas, watch(self.passes, len(self._source.blocks)) as advance:
            self._source.run(work, advance)
        self._known_finite = True

    def _prepare_hold(self, wanted: Indices) -> tuple[Indices, Any, list[jobs.Job]]:
        """Move the wanted columns that are already held into a new array, and drop the others.

        Returns the indices of the columns to hold, the array with a row for each, and the job that
        reads the missing rows. If all wanted columns are held, nothing changes and there is no job.
        """
        slots, old = self._slots[wanted], self._transposed
        if (slots >= 0).all():
            return self._columns, old, []
        staying, new = slots[slots >= 0], wanted[slots < 0]
        transposed = self._allocate_columns(wanted.size)
        step = 1 + COPY_BYTES // self.budget.bytes_per_column
        for start in range(0, staying.size, step):
            some = staying[start : start + step]
            transposed[start : start + some.size] = old[some]
        columns = np.concatenate([self._columns[staying], new])
        self._set_held(columns[: staying.size], transposed[: staying.size])
        return columns, transposed, [jobs.Gather(new, transposed[staying.size :])]

    def _allocate_columns(self, count: int) -> Any:
        """Return an empty array with a row for each of `count` columns, if that fits in memory."""
        what = f"a working set of {self.shape[0]:,} × {count:,}"
        how_many_fit(what, count, count, self.budget.bytes_per_column)
        return np.empty((count, self.shape[0]), self._source.dtype)

    def held(self) -> Indices:
        return self._columns

    def hold(self, columns: Indices) -> tuple[Indices, Design]:
        if not self._all_held:
            self._ask(_Hold(columns))
        return self._columns, self._held

    def rmatvec(self, y: Floats) -> Floats:
        return self.rmatmat(y[None])[0]

    def rmatmat(self, Y: Floats) -> Floats:
        if self._all_held:
            return self._held.rmatmat(Y).take(self._slots, axis=1)
        return self._ask(_Multiply(Y))

    def moments(self, row_weights: Floats, y: Floats) -> Moments:
        if self._all_held:
            return Moments(*(each[self._slots] for each in self._held.moments(row_weights, y)))
        self._ask(job := jobs.ColumnMoments(row_weights, y, self.shape[1]))
        return Moments(*(each.copy() for each in job.result[:3]))

    def blocks(self, columns: Indices, factors: Floats, starts: Indices) -> Design:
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
        self._ask(job := jobs.Gather(distinct, self._allocate_columns(distinct.size)))
        self._source.design_of(distinct, job.result).fill(places, out, slots, change)

    def toarray(self) -> Floats:
        (m, n), what = self.shape, "A as a float64 array"
        how_many_fit(what, n, n, 8 * m + self.budget.bytes_per_column)
        return super().toarray()

    def require_finite(self) -> None:
        if not self._known_finite:
            self._ask(jobs.Check())
