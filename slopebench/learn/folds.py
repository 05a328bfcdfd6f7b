"""Cross-validation: one warm-started path for each fold."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp
from joblib import Parallel, delayed, effective_n_jobs

from slopebench.display.progress import Advance, progress_bar
from slopebench.errors import InputError
from slopebench.learn.curve import Curve
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model import clock
from slopebench.model.arrays import Floats, Indices, require_count
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.designs.rows import RowSubset
from slopebench.model.losses import loss_named
from slopebench.model.memory import machine_memory
from slopebench.model.threads import serial_blas

# The held-out rows of this many fits' features are read at once.
FITS_AT_ONCE = 10
# With patience the folds advance in turn. Each keeps its solver if all of them, with two copies of
# the data each, would fit in this share of the memory. If not, they take this many points a turn.
MEMORY_SHARE, LONG_TURN = 0.25, 20
# From this many entries on, a fold spends its time in kernels, and not in Python.
MIN_SIDE_BY_SIDE = 2_000_000
# A dense matrix of up to this many entries is copied for each fold, which is quickest.
MAX_COPIED = 250_000


class _Fold:
    """The fits to some training rows, standardised by those alone, and their held-out losses."""

    def __init__(
        self, A: Any, y: Floats, shares: Floats | None, settings: Settings, train: Any, test: Any
    ) -> None:
        self._A, self._y, self._shares, self._settings = A, y, shares, settings
        self._train, self._test = np.arange(y.size)[train], np.arange(y.size)[test]
        self.share = float(self._test.size if shares is None else shares[self._test].sum())
        self.losses: list[float] = []
        self.solved: list[bool] = []
        self._path: Iterator[LinearFit] | None = None
        self._last: LinearFit | None = None

    def _begin(self, alphas: Floats) -> Iterator[LinearFit]:
        y = self._y[self._train]
        shares = None if self._shares is None else self._shares[self._train]
        seen = y if shares is None else y[shares > 0]
        if not seen.size or (loss_named(self._settings.loss).classifies and np.ptp(seen) == 0):
            lacking = "only one class" if seen.size else "no row of positive weight"
            raise InputError(f"a fold of the cross-validation has {lacking} to train on")
        training = Training(_rows(self._A, self._train), y, shares, self._settings)
        return training.path(alphas, self._last.coefficients() if self._last else None)

    def go_on(self, alphas: Floats, stop: int, keep: bool, advance: Advance) -> None:
        """Fit and score up to that position. With `keep`, the solver stays for the next call."""
        self._path = self._path or self._begin(alphas[len(self.losses) : None if keep else stop])
        held_out = _rows(self._A, self._test)
        while len(self.losses) < stop:
            fits = []
            for fit in islice(self._path, min(FITS_AT_ONCE, stop - len(self.losses))):
                fits.append(fit)
                advance(1)
            with serial_blas:
                self._score(fits, held_out)
        self._path = self._path if keep else None

    def _score(self, fits: list[LinearFit], held_out: Design) -> None:
        truth, loss = self._y[self._test], loss_named(self._settings.loss)
        shares = np.ones(truth.size) if self._shares is None else self._shares[self._test]
        columns = np.unique(np.concatenate([[0], *(fit.result.support for fit in fits)]))
        part = held_out.take(columns)
        for fit in fits:
            z = part.combine(columns.searchsorted(fit.result.support), fit.values) + fit.intercept
            self.losses.append(float(loss.scores(z, truth) @ shares) / self.share)
            self.solved.append(fit.result.converged)
        self._last = fits[-1]


def cross_validate(
    A: Any,
    y: Floats,
    sample_weight: Floats | None,
    settings: Settings,
    alphas: Floats,
    splits: Iterable[tuple[Indices, Indices]],
    *,
    patience: int | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Curve:
    """Fit each training part and score it on the rest, to the last alpha or `Curve.until_risen`."""
    folds = [_Fold(A, y, sample_weight, settings, train, test) for train, test in splits]
    folds = [fold for fold in folds if fold.share]
    if not folds:
        raise InputError("cv gives no fold with a held-out row of positive weight")
    keep, turn = False, alphas.size
    if patience is not None:
        entries = A.nnz * 2 if sp.issparse(A) else A.shape[0] * A.shape[1]
        keep = 2 * 8 * entries * len(folds) <= MEMORY_SHARE * machine_memory()
        turn = max(require_count("patience", patience), 1 if keep else LONG_TURN)
    jobs = effective_n_jobs(n_jobs)
    if n_jobs is None and jobs == 1 and _is_large_and_wide(A):
        jobs = min(serial_blas.threads(), len(folds))
    shares, cancelled = np.array([fold.share for fold in folds]), threading.Event()

    def go_on(fold: _Fold, stop: int) -> None:
        outer, clock.state.cancelled = clock.state.cancelled, cancelled
        try:
            with serial_blas.shared() if jobs > 1 else nullcontext():
                fold.go_on(alphas, stop, keep, advance)
        finally:
            clock.state.cancelled = outer

    # Threads share the data and the compiled kernels, which release the interpreter's lock.
    with (
        progress_bar("Cross-validating", alphas.size * len(folds), shown=verbose) as advance,
        Parallel(jobs, require="sharedmem") as parallel,
    ):
        for stop in [*range(turn, alphas.size, turn), alphas.size]:
            try:
                parallel(delayed(go_on)(fold, stop) for fold in folds)
            except BaseException:  # Ctrl-C too, which only the main thread receives
                cancelled.set()
                raise
            curve = Curve(alphas[:stop], np.column_stack([f.losses for f in folds]), shares, 0)
            if patience and (shorter := curve.until_risen(patience)):
                curve = shorter
                break
    unsolved = sum(fold.solved[: curve.alphas.size].count(False) for fold in folds)
    return Curve(curve.alphas, curve.losses, shares, unsolved)


def _is_large_and_wide(A: Any) -> bool:
    """Whether threads do more for whole folds than for products, and cost little memory there."""
    m, n = A.shape
    return n > m and (A.nnz if sp.issparse(A) else m * n) >= MIN_SIDE_BY_SIDE


def _rows(A: Any, rows: Indices) -> Design:
    if isinstance(A, PolynomialDesign):
        return PolynomialDesign(A.X[rows], A.degree)
    if sp.issparse(A) or A.size <= MAX_COPIED:
        return as_design(A[rows])
    return RowSubset(as_design(A), rows)
