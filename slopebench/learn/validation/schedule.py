"""Run the folds of a cross-validation: decide which fold goes next, and on how many threads.

A fold advances in turns, each of which fits and scores some more alphas. `patience` asks for early
stopping: the search ends once the held-out loss has been clearly above its least value for that
many alphas in a row. All folds must then advance together. On large data a fold frees its solver
after each turn, so that the solvers of all folds are not in memory at once.
"""

import gc
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from slopebench.display.progress import Advance, progress_bar
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.validation.curve import Curve, early_stopping_length
from slopebench.learn.validation.fold import Candidates, Fold, Split
from slopebench.model.arrays import Floats, require_count
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.memory import machine_memory
from slopebench.runtime.threads import ThreadPool

# A fold fits this many alphas, or `patience` if that is fewer, before it scores them together with
# one read of the held-out rows.
ALPHAS_PER_BATCH = 10
# Data count as large from this many stored entries. A fold then spends its time in compiled
# kernels, so that threads help, and the memory of its solver matters.
LARGE_DATA_ENTRIES = 2_000_000
# A fold that frees its solver after each turn fits this many alphas in a turn while its loss falls.
ALPHAS_PER_TURN_FALLING = 16
# It fits this many once its loss is above the least so far, when the search may soon stop.
ALPHAS_PER_TURN_RISING = 8
# A fold whose support is no longer small keeps its solver between turns, if the solvers of all
# folds fit in this fraction of the machine's memory, counting two copies of the data for each.
SOLVER_MEMORY_FRACTION = 0.25
# Up to this many folds share each pass over a matrix that is not in memory.
MAX_FOLDS_PER_PASS = 10


class RunOptions(NamedTuple):
    """Options for early stopping, the number of threads and the progress bar."""

    patience: int | None = None
    n_jobs: int | None = None
    verbose: bool = False
    margin: float = 1.0  # the standard errors by which a loss must exceed the least to be worse
    title: str = "Cross-validating"  # of the progress bar


def cross_validate(
    sample: Sample, candidates: Candidates, splits: Sequence[Split], options: RunOptions
) -> list[Curve]:
    """Fit and score the candidates on each fold, and return a curve for each gamma."""
    folds = [Fold(sample, candidates, split) for split in splits]
    if options.patience is not None:
        require_count("patience", options.patience)
    steps = candidates.alphas.size * len(folds)
    with progress_bar(options.title, steps, shown=options.verbose) as advance:
        return _Schedule(sample, folds, candidates.alphas, options, advance).run(options.n_jobs)


class _Schedule:
    """Hands out turns: a free thread takes the fold that is furthest behind.

    The results do not depend on the order of the turns.
    """

    def __init__(
        self,
        data: Sample,
        folds: list[Fold],
        alphas: Floats,
        options: RunOptions,
        advance: Advance,
    ) -> None:
        self._data, self._folds, self._alphas = data, folds, alphas
        self._patience, self._margin, self._advance = options.patience, options.margin, advance
        self._lock = threading.Lock()
        self._busy: set[Fold] = set()
        self._stopped = threading.Event()  # set to stop all threads, as after a failure
        self._extra_threads_wanted = threading.Event()  # the extra threads wait for this event
        self._end: int | None = None  # the number of alphas at which early stopping ended
        self._threads = 1
        self._max_threads = len(folds)  # less once the memory has run out

    @property
    def _short_of_memory(self) -> bool:
        return self._max_threads < len(self._folds)

    def run(self, n_jobs: int | None) -> list[Curve]:
        """Run all folds, and return a curve for each gamma.

        If the memory runs out, the folds go on from their last fits, with fewer solvers at a time.
        But a search with `patience` ends there, if it is already past its least loss.
        """
        while True:
            try:
                self._run_threads(n_jobs)
                return self._curves(self._end or self._alphas.size)
            except MemoryError:
                done = min(len(fold.losses) for fold in self._folds)
                if self._patience and done:
                    curves = self._curves(done)
                    if all(curve.best < done - 1 for curve in curves):
                        return curves
                if self._max_threads == 1:
                    raise
            self._max_threads = max(1, self._threads // 2)
            for fold in self._folds:
                fold.free_solver()
            self._data.design.release()
            gc.collect()  # the failed solvers are still referred to by the error's traceback
            self._busy.clear()
            self._stopped.clear()

    def _run_threads(self, n_jobs: int | None) -> None:
        """Let threads take turns until the folds are finished.

        The threads share the data and the compiled kernels, which release the GIL. The calling
        thread works too. If the number of threads is chosen here, for data in memory, the extra
        threads start only once the support of some fold is no longer small.
        """
        A, count = self._data.design, self._max_threads
        threads = min(effective_n_jobs(n_jobs), count)
        automatic = n_jobs is None and threads == 1
        if automatic and self._data.entries >= LARGE_DATA_ENTRIES and A.shape[1] > A.shape[0]:
            # Once supports are large, a thread for each fold gains more than threaded products.
            threads = min(serial_blas.threads(), count)
        if not automatic or A.remote:
            self._extra_threads_wanted.set()
        with ExitStack() as stack:
            wanted = min(
                count, max(threads, MAX_FOLDS_PER_PASS if isinstance(A, ChunkedDesign) else 1)
            )
            pool = ThreadPool(wanted - 1, "slopebench-fold")
            self._threads, joined = 1 + pool.size, None
            if isinstance(A, ChunkedDesign):
                joined = stack.enter_context(A.sharing_passes(self._threads, threads)).joined
            stack.enter_context(pool)
            futures = [
                pool.submit(self._work, joined() if joined else nullcontext(), waits=True)
                for _ in range(self._threads - 1)
            ]
            try:
                self._work(joined() if joined else nullcontext(), waits=False)
                self._extra_threads_wanted.set()
                for future in futures:
                    future.result()
            finally:  # after Ctrl-C too, which only this thread receives
                self._stopped.set()
                self._extra_threads_wanted.set()

    def _work(self, membership: AbstractContextManager[Any], *, waits: bool) -> None:
        """Take turns on this thread until no fold is left for it.

        `membership` joins the threads that share their passes over a matrix on disk. With `waits`,
        the thread first waits until extra threads are wanted.
        """
        if waits:
            self._extra_threads_wanted.wait()
        outer, clock.state.cancelled = clock.state.cancelled, self._stopped
        divide_blas_threads = self._threads > 1 and not self._data.design.remote
        try:
            with membership, suppress(clock.Cancelled):
                try:
                    fold = self._next_fold(None)
                    while fold:
                        with serial_blas.shared() if divide_blas_threads else nullcontext():
                            self._take_turn(fold)
                        fold = self._next_fold(fold)
                except BaseException:
                    self._stopped.set()
                    raise
        finally:
            clock.state.cancelled = outer

    def _take_turn(self, fold: Fold) -> None:
        """Advance a fold by one batch of alphas, or to its solver's end if that must be freed."""
        size, done = self._alphas.size, len(fold.losses)
        if done == fold.end:
            losses = list(map(min, fold.losses))
            rising = losses and losses[-1] > min(losses)
            turn = ALPHAS_PER_TURN_RISING if rising else ALPHAS_PER_TURN_FALLING
            turn = min(turn, self._patience or turn) if self._short_of_memory else turn
            fold.begin(size if self._may_keep_solver(fold) else min(size, done + turn))
        while True:
            fold.fit_next(min(ALPHAS_PER_BATCH, self._patience or ALPHAS_PER_BATCH), self._advance)
            if not fold.support_is_small:
                self._extra_threads_wanted.set()
            if self._may_keep_solver(fold) or len(fold.losses) == fold.end:
                return

    def _may_keep_solver(self, fold: Fold) -> bool:
        """Return whether a fold may keep its solver while other folds have their turns."""
        data = self._data
        if self._short_of_memory:
            return False
        if not self._patience or data.entries < LARGE_DATA_ENTRIES or data.design.remote:
            return True
        # Two copies of the data for each fold, at 8 bytes an entry, or 16 with a sparse index.
        needed = 2 * (16 if data.design.sparse else 8) * data.entries * len(self._folds)
        return not fold.support_is_small and needed <= SOLVER_MEMORY_FRACTION * machine_memory()

    def _next_fold(self, last: Fold | None) -> Fold | None:
        """Release the fold `last`, and return the next fold for this thread, or None to end it."""
        with self._lock:
            self._busy.discard(last)
            done = min(len(fold.losses) for fold in self._folds)
            if self._patience and done and not self._end:
                self._end = early_stopping_length(self._curves(done), self._patience, self._margin)
            if self._end or self._stopped.is_set():
                self._stopped.set()
                return None
            folds = [fold for fold in self._folds if len(fold.losses) < self._alphas.size]
            threads = self._threads if self._extra_threads_wanted.is_set() else 1
            if not self._patience and len(folds) >= 2 * threads:
                # Finish the first folds before starting others, which limits the solvers in memory.
                # The last few folds skip this and take turns, so that they end together.
                folds = folds[:threads]
            free = [fold for fold in folds if fold not in self._busy]
            if not free:
                return None
            self._busy.add(fold := min(free, key=lambda fold: len(fold.losses)))
            return fold

    def _curves(self, end: int) -> list[Curve]:
        """Return the curve of each gamma over the first `end` alphas."""
        folds = self._folds
        losses = np.array([fold.losses[:end] for fold in folds]).T  # by gamma, alpha and fold
        fold_weights = np.array([fold.held_out_weight for fold in folds])
        unsolved = sum(fold.solved[:end].count(False) for fold in folds)
        unrelaxed = frozenset(k for fold in folds for k in range(end) if fold.unrelaxed[k])
        return [
            Curve(self._alphas[:end], each, fold_weights, unsolved, unrelaxed) for each in losses
        ]
