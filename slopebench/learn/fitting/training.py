"""Data that are ready to be fitted."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from slopebench.errors import InputError, OutOfMemory
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.model.arrays import Floats, Indices, as_floats, require_count, require_number
from slopebench.model.certificate import Rule
from slopebench.model.problem import make_problem
from slopebench.model.threads import serial_blas
from slopebench.model.weights import Multiple
from slopebench.solvers.path import Path
from slopebench.solvers.sieve.rounds import NewtSieve

# Where a path ends, as a share of its start. With more features than rows it soon interpolates.
WIDE_EPS, TALL_EPS = 1e-2, 1e-4


class Training:
    """A sample under some settings: measured in one pass, for any number of alphas."""

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        (m, n), shares = sample.A.shape, sample.sample_weight
        self.rows = m if shares is None else int(np.count_nonzero(shares))
        self.total = float(m if shares is None else shares.sum())
        self._rule = Rule.checked("gap", settings.tol)
        self._max_iter = NewtSieve.max_iter
        if settings.max_iter is not None:
            self._max_iter = require_count("max_iter", settings.max_iter, 0)
        with serial_blas, np.errstate(all="ignore"):
            self.problem = make_problem(
                sample.A, sample.y, partial(settings.sequence, self.rows), loss=settings.loss,
                fit_intercept=settings.fit_intercept, sample_weight=shares,
                standardize=settings.standardize, offset=sample.offset,
                reference=settings.reference, unpenalized=settings.unpenalized,
                excluded=settings.excluded,
            ).measured()  # fmt: skip
        assert self.problem.origin is not None
        self.scales = self.problem.origin.scaling.scales
        free = self.problem.origin.free
        self.unpenalised = np.zeros(0, np.int64) if free is None else free
        self.weights = self.problem.weights[: self.problem.penalised]
        self.shape = (self.problem.loss.outputs + (settings.reference is not None), n)

    def grid(self, alphas: Any, eps: float | None) -> Floats:
        """Those given, falling; or so many, from the least that selects nothing to `eps` of it."""
        if np.ndim(alphas):
            given = as_floats("alphas", alphas, 1)
            if not given.size or not (np.isfinite(given) & (given > 0)).all():
                raise InputError(f"alphas must be finite positive numbers, not {alphas!r}")
            return -np.sort(-given)
        if eps is None:
            eps = WIDE_EPS if self.shape[1] > self.rows else TALL_EPS
        if require_number("eps", eps) >= 1:
            raise InputError(f"eps must be below 1, not {eps!r}")
        top = self.problem.zeroing_multiple() / self.total or 1.0  # if 0, none selects anything
        return top * np.geomspace(1, eps, require_count("alphas", alphas))

    def fit(self, alpha: float, start: Floats | None = None) -> LinearFit:
        """The model at one alpha. `start` is a matrix of coefficients in the units of the data."""
        return next(self.path([require_number("alpha", alpha)], start))

    def path(self, alphas: Iterable[float], start: Floats | None = None) -> Iterator[LinearFit]:
        """The model at each alpha, each started from the one before."""
        alphas, problem, total = list(alphas), self.problem, self.total
        if start is not None and self.settings.reference is not None:
            start = np.delete(start, self.settings.reference, axis=0)
        results = Path(NewtSieve(), self._rule, self._max_iter, paper=False).results(
            problem.with_weights,
            [Multiple(alpha * total, problem.weights) for alpha in alphas],
            None if start is None else (start * self.scales).ravel(),
        )
        free = self.unpenalised.size * problem.loss.outputs
        for alpha in alphas:
            try:
                result = next(results)
            except MemoryError as error:
                raise OutOfMemory(f"at alpha = {alpha:.6g}, {error}: raise alpha") from error
            support, values, intercept = self.in_units(
                result.support, result.values, result.intercept
            )
            yield LinearFit(
                float(alpha), result, self.shape, support, values, support.size - free, intercept,
                result.objective / total,
            )  # fmt: skip

    def in_units(
        self, support: Indices, values: Floats, intercept: Any
    ) -> tuple[Indices, Floats, Any]:
        """The solver's model as one of the data, with a row for the reference class too."""
        (rows, n), reference = self.shape, self.settings.reference
        values = values / self.scales[support if rows == 1 else support % n]
        if reference is None:
            return support, values, intercept
        intercept = np.concatenate([intercept[:reference], [0.0], intercept[reference:]])
        return support + n * (support >= reference * n), values, intercept

    def predictions(self, fit: LinearFit) -> Floats:
        """The z at which the problem's loss is that of a fit, relaxed or not."""
        values = fit.values * self.scales[fit.features()]
        with serial_blas:
            return self.problem.A.combine(
                fit.result.support[: fit.selected], values[: fit.selected]
            )
