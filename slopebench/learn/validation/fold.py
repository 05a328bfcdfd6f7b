"""One fold of a cross-validation: a warm-started path on its training rows, scored on the rest."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.display.progress import Advance
from slopebench.errors import InputError
from slopebench.learn.linear import LinearFit, Settings, Training
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.model.designs.rows import RowSubset
from slopebench.model.losses import loss_named
from slopebench.model.threads import serial_blas

# A matrix of up to this many entries is copied for each fold, which is quickest.
MAX_COPIED = 100_000
# A support of up to this share of the features is modest: its solver holds little beside the data.
MODEST_SHARE = 1 / 32


class Rows:
    """The data, which all folds share."""

    def __init__(self, A: Any, y: Floats, sample_weight: Floats | None) -> None:
        self.y, self.sample_weight = y, sample_weight
        self.design = as_design(A)
        self.entries = A.nnz if sp.issparse(A) else A.shape[0] * A.shape[1]
        small = self.entries <= MAX_COPIED and not isinstance(A, Design)
        self._small = A if small and not self.design.remote else None

    def subset(self, rows: Indices) -> Design:
        """The design of some rows."""
        A = self.design
        if isinstance(A, PolynomialDesign):
            return PolynomialDesign(A.X[rows], A.degree)
        return RowSubset(A, rows) if self._small is None else as_design(self._small[rows])


class Fold:
    """The fits to some training rows, standardised by those alone, and their held-out losses."""

    def __init__(self, data: Rows, settings: Settings, train: Any, test: Any) -> None:
        self._data, self._settings, every = data, settings, np.arange(data.y.size)
        self._train, self._test = every[train], every[test]
        given = data.sample_weight
        self._shares = np.ones(self._test.size) if given is None else given[self._test]
        self.share = float(self._shares.sum())
        self.losses: list[float] = []
        self.solved: list[bool] = []
        self.modest = True  # its support has been so far
        self.end = 0  # the position at which its present solver ends
        self._path: Iterator[LinearFit] = iter(())
        self._held_out: Design | None = None
        self._last: LinearFit | None = None

    def begin(self, alphas: Floats, end: int) -> None:
        """Make a solver for the alphas from the next one up to that position."""
        data, settings = self._data, self._settings
        y = data.y[self._train]
        shares = None if data.sample_weight is None else data.sample_weight[self._train]
        seen = y if shares is None else y[shares > 0]
        if not seen.size or (loss_named(settings.loss).classifies and np.ptp(seen) == 0):
            lacking = "only one class" if seen.size else "no row of positive weight"
            raise InputError(f"a fold of the cross-validation has {lacking} to train on")
        training = Training(data.subset(self._train), y, shares, settings)
        start = self._last.coefficients() if self._last else None
        self._path, self.end = training.path(alphas[len(self.losses) : end], start), end
        self._held_out = data.subset(self._test)

    def go_on(self, count: int, advance: Advance) -> None:
        """Fit and score up to that many alphas more. A solver that has ended is dropped."""
        fits = []
        for fit in islice(self._path, count):
            fits.append(fit)
            advance(1)
        with serial_blas:
            self._score(fits)
        if len(self.losses) == self.end:
            self._path, self._held_out = iter(()), None

    def _score(self, fits: list[LinearFit]) -> None:
        assert self._held_out is not None
        truth, loss = self._data.y[self._test], loss_named(self._settings.loss)
        columns = np.unique(np.concatenate([fit.result.support for fit in fits]))
        part = self._held_out.take(columns) if columns.size else None
        for fit in fits:
            places = columns.searchsorted(fit.result.support)
            z = part.combine(places, fit.values) if part else np.zeros(truth.size)
            self.solved.append(fit.result.converged)
            self.losses.append(
                float(loss.scores(z + fit.intercept, truth) @ self._shares) / self.share
            )
        self._last = fits[-1]
        self.modest &= columns.size <= MODEST_SHARE * self._last.result.n_features
