"""Which fold goes on next, and on how many threads."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from slopebench.display.progress import Advance, progress_bar
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.validation.curve import Curve, end_of_patience
from slopebench.learn.validation.fold import Candidates, Fold, Split
from slopebench.model import clock
from slopebench.model.arrays import Floats, require_count
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.memory import machine_memory
from slopebench.model.threads import ThreadPool, serial_blas

# A turn has this many points, unless patience is shorter. Their held-out rows are read at once.
TURN = 10
# From this many entries on, a fold spends its time in kernels, and its solver's memory counts.
LARGE = 2_000_000
# With patience all folds advance together. While its support is modest, one of a large matrix drops
# its solver after so many points: the first while its loss falls, and the second once that rises.
LONG_TURN, SHORT_TURN = 16, 8
# After that it keeps it, if all of them, with two copies of the data each, would fit in this share
# of the memory.
MEMORY_SHARE = 0.25
# Up to this many folds share the passes over a matrix that is not in memory.
MAX_CONVOY = 10


class Pace(NamedTuple):
    """How a cross-validation runs."""

    patience: int | None = None
    n_jobs: int | None = None
    verbose: bool = False


def cross_validate(
    sample: Sample, candidates: Candidates, splits: Sequence[Split], pace: Pace
) -> list[Curve]:
    """Fit each training part and score it on the rest. There is a curve for each gamma."""
    folds = [Fold(sample, candidates, split) for split in splits]
    if pace.patience is not None:
        require_count("patience", pace.patience)
    steps = candidates.alphas.size * len(folds)
    with progress_bar("Cross-validating", steps, shown=pace.verbose) as advance:
        return _Schedule(sample, folds, candidates.alphas, pace.patience, advance).run(pace.n_jobs)


class _Schedule:
    """A free thread gives a turn to the fold that is furthest behind. No result depends on that."""

    def __init__(
        self,
        data: Sample,
        folds: list[Fold],
        alphas: Floats,
        patience: int | None,
        advance: Advance,
    ) -> None:
        self._data, self._folds, self._alphas = data, folds, alphas
        self._patience, self._advance = patience, advance
        self._lock = threading.Lock()
        self._busy: set[Fold] = set()
        self._over = threading.Event()  # the curve has risen, or a fold has failed
        self._helpers_wanted = threading.Event()
        self._end: int | None = None  # where patience has run out
        self._threads = 1

    def run(self, n_jobs: int | None) -> list[Curve]:
        """Threads share the data and the compiled kernels, which release the interpreter's lock."""
        A, count = self._data.design, len(self._folds)
        threads = min(effective_n_jobs(n_jobs), count)
        automatic = n_jobs is None and threads == 1
        if automatic and self._data.entries >= LARGE and A.shape[1] > A.shape[0]:
            # Threads do more for whole folds than for products, once the supports are large.
            threads = min(serial_blas.threads(), count)
        if not automatic or A.remote:
            self._helpers_wanted.set()
        with ExitStack() as stack:
            wanted = min(count, max(threads, MAX_CONVOY if isinstance(A, ChunkedDesign) else 1))
            pool = ThreadPool(wanted - 1, "slopebench-fold")
            self._threads, joined = 1 + pool.size, None
            if isinstance(A, ChunkedDesign):
                joined = stack.enter_context(A.convoy(self._threads, threads)).joined
            stack.enter_context(pool)
            helpers = [
                pool.submit(self._work, joined() if joined else nullcontext(), waits=True)
                for _ in range(self._threads - 1)
            ]
            try:
                self._work(joined() if joined else nullcontext(), waits=False)
                self._helpers_wanted.set()
                for helper in helpers:
                    helper.result()
            finally:  # after Ctrl-C too, which only this thread receives
                self._over.set()
                self._helpers_wanted.set()
        return self._curves(self._end or self._alphas.size)

    def _work(self, membership: AbstractContextManager[Any], *, waits: bool) -> None:
        if waits:
            self._helpers_wanted.wait()
        outer, clock.state.cancelled = clock.state.cancelled, self._over
        shares_threads = self._threads > 1 and not self._data.design.remote
        try:
            with membership, suppress(clock.Cancelled):
                try:
                    fold = self._next(None)
                    while fold:
                        with serial_blas.shared() if shares_threads else nullcontext():
                            self._take_turn(fold)
                        fold = self._next(fold)
                except BaseException:
                    self._over.set()
                    raise
        finally:
            clock.state.cancelled = outer

    def _take_turn(self, fold: Fold) -> None:
        size, done = self._alphas.size, len(fold.losses)
        if done == fold.end:
            least = list(map(min, fold.losses))
            turn = SHORT_TURN if least and least[-1] > min(least) else LONG_TURN
            fold.begin(size if self._keeps(fold) else min(size, done + turn))
        while True:
            fold.go_on(min(TURN, self._patience or TURN), self._advance)
            if not fold.modest:
                self._helpers_wanted.set()
            if self._keeps(fold) or len(fold.losses) == fold.end:
                return

    def _keeps(self, fold: Fold) -> bool:
        """Whether a fold may keep its solver while others have their turns."""
        data = self._data
        if not self._patience or data.entries < LARGE or data.design.remote:
            return True
        needed = 2 * (16 if data.design.sparse else 8) * data.entries * len(self._folds)
        return not fold.modest and needed <= MEMORY_SHARE * machine_memory()

    def _next(self, last: Fold | None) -> Fold | None:
        """Hand in a fold, and get another; None if this thread is not needed any more."""
        with self._lock:
            self._busy.discard(last)
            done = min(len(fold.losses) for fold in self._folds)
            if self._patience and done and not self._end:
                self._end = end_of_patience(self._curves(done), self._patience)
            if self._end or self._over.is_set():
                self._over.set()
                return None
            folds = [fold for fold in self._folds if len(fold.losses) < self._alphas.size]
            threads = self._threads if self._helpers_wanted.is_set() else 1
            if not self._patience and len(folds) >= 2 * threads:
                folds = folds[:threads]  # the last few share the threads, and so end together
            free = [fold for fold in folds if fold not in self._busy]
            if not free:
                return None
            self._busy.add(fold := min(free, key=lambda fold: len(fold.losses)))
            return fold

    def _curves(self, end: int) -> list[Curve]:
        folds = self._folds
        losses = np.array([fold.losses[:end] for fold in folds]).T  # by gamma, alpha and fold
        shares = np.array([fold.share for fold in folds])
        unsolved = sum(fold.solved[:end].count(False) for fold in folds)
        unrelaxed = frozenset(k for fold in folds for k in range(end) if fold.unrelaxed[k])
        return [Curve(self._alphas[:end], each, shares, unsolved, unrelaxed) for each in losses]
