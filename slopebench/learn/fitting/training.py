"""`Training`, which turns a sample and its settings into a SLOPE problem, and solves it.

The estimators' objective has a mean loss and coefficients in the units of the data. The solver's
has a summed loss and, if asked for, standardised features. This file converts between the two.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from slopebench.errors import InputError, OutOfMemory
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.settings import Settings
from slopebench.model.arrays import Floats, Indices, as_floats, require_count, require_number
from slopebench.model.certificate import Rule
from slopebench.model.families.base import MIN_RELATIVE_RESIDUAL
from slopebench.model.losses.base import Fit
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.path import Path
from slopebench.solvers.sieve.rounds import NewtSieve

# The default ratio of a grid's last alpha to its first, with more features than rows. Such a path
# soon interpolates the data, so it ends early.
WIDE_EPS = 1e-2
# The default ratio for all other data.
TALL_EPS = 1e-4
# A grid has at most this many alphas. More would only fill the memory.
MAX_ALPHAS = 1_000_000
# Covariates that leave less than this fraction of the null deviance fit the target almost exactly.
ALMOST_EXACT_DEVIANCE = 1e-7
# A feature's score statistic is significant if it exceeds the largest that chance would give, about
# √(2 log n) among n, by this many standard deviations.
SIGNIFICANCE_MARGIN = 2.0


class Training:
    """A sample that is ready to be fitted at any number of alphas.

    The constructor makes one pass over the data. `rows` is the number of rows of positive weight,
    and `total_weight` the sum of their weights. `scales` holds the divisor that standardises each
    feature, `unpenalised` the indices of the unpenalised features, and `weights` the sequence λ.
    `shape` is the shape of the coefficient matrix: (1, features), or (classes, features) with the
    multinomial loss.
    """

    def __init__(self, sample: Sample, settings: Settings) -> None:
        self.sample, self.settings = sample, settings
        self.family, self.preparation = settings.family, sample.preparation
        (m, n), sample_weight = sample.A.shape, sample.preparation.sample_weight
        self.rows = m if sample_weight is None else int(np.count_nonzero(sample_weight))
        self.total_weight = float(m if sample_weight is None else sample_weight.sum())
        self._rule = Rule.checked("gap", settings.tol)
        self._max_iter = NewtSieve.max_iter
        if settings.max_iter is not None:
            self._max_iter = require_count("max_iter", settings.max_iter, 0)
        with serial_blas, np.errstate(all="ignore"):
            self.problem = self.preparation.problem(
                sample.A, sample.y, self.family, partial(settings.sequence, self.rows)
            ).with_origin()
        assert self.problem.origin is not None
        self.scales = self.problem.origin.scaling.scales
        free = self.problem.origin.free
        self.unpenalised = np.zeros(0, np.int64) if free is None else free
        self.weights = self.problem.penalty.weights[: self.problem.penalised]
        self.shape = (self.problem.loss.outputs + (self.family.reference is not None), n)

    @cached_property
    def null_loss(self) -> float:
        """The summed loss of the model with only the intercept and any offset."""
        return self.preparation.null_model(self.sample.y, self.family)[0]

    @cached_property
    def is_exact(self) -> bool:
        """Whether the unpenalised terms leave too little of the target to certify a fit to it."""
        sample = self.sample
        least = self.family.negligible_loss(sample.y, sample.row_weights, lambda: self.null_loss)
        return self.problem.at_zero()[0].value <= least < np.inf

    @property
    def is_almost_exact(self) -> bool:
        """Whether what the covariates leave of the target may be only the rounding of the data."""
        left = self.problem.at_zero()[0].value
        return bool(self.unpenalised.size) and left < ALMOST_EXACT_DEVIANCE * self.null_loss

    @cached_property
    def no_signal_left(self) -> bool:
        """Whether the residuals of the unpenalised terms give no ground for selecting a feature.

        That is so if every feature's correlation with them is within rounding, as in a balanced
        design or if every feature is a sum of covariates. After an almost exact fit, it is also so
        if every correlation is within chance.
        """
        origin = self.problem.origin
        if self.is_exact or origin is None or origin.spreads is None:
            return self.is_exact
        residuals = np.abs(self.residuals(origin.fit)[0])
        noise = MIN_RELATIVE_RESIDUAL * residuals.sum()
        if self.is_almost_exact:
            chance = np.sqrt(2 * np.log(origin.g.size)) + SIGNIFICANCE_MARGIN
            noise = chance * np.linalg.norm(residuals)
        bounds = noise * origin.spreads / self.scales
        return bool((np.abs(origin.g).reshape(-1, bounds.size) <= bounds).all())

    def residuals(self, fit: Fit) -> Floats:
        """Return the loss's gradient in the linear predictor, with a row for each output."""
        gradient, given = fit.gradient.reshape(-1, self.sample.size), self.preparation.sample_weight
        # A loss may have put the roots of the sample weights into the design. Its gradient then
        # holds only one of the two roots.
        in_design = given is not None and self.problem.loss.sample_weight is None
        return gradient * np.sqrt(self.sample.row_weights) if in_design else gradient

    def grid(self, alphas: Any, eps: float | None) -> Floats:
        """Return a falling grid of alphas.

        If `alphas` is an array, it is only checked and sorted. If it is a count, the grid is
        geometric, from the smallest alpha that selects nothing down to `eps` times that alpha.
        If no signal is left, the whole grid lies above that alpha.
        """
        if np.ndim(alphas):
            given = as_floats("alphas", alphas, 1)
            if not given.size or not (np.isfinite(given) & (given > 0)).all():
                raise InputError(f"alphas must be finite positive numbers, not {alphas!r}")
            return -np.sort(-given)
        if eps is None:
            eps = WIDE_EPS if self.shape[1] > self.rows else TALL_EPS
        if require_number("eps", eps) >= 1:
            raise InputError(f"eps must be below 1, not {eps!r}")
        if require_count("alphas", alphas) > MAX_ALPHAS:
            raise InputError(f"alphas must be at most {MAX_ALPHAS:,}, not {alphas:,}")
        top = self.problem.zeroing_multiple() / self.total_weight
        if not top or self.no_signal_left:
            top = max(1.0, 2 * top / eps)  # so high that no alpha selects anything
        return top * np.geomspace(1, eps, alphas)

    def fit(self, alpha: float, start: Floats | None = None) -> LinearFit:
        """Return the model at one alpha. `start` is as for `path`."""
        return next(self.path([require_number("alpha", alpha)], start))

    def path(self, alphas: Iterable[float], start: Floats | None = None) -> Iterator[LinearFit]:
        """Yield the model at each alpha, warm-starting each solve from the one before.

        `start` is a matrix of coefficients in the units of the data, for the first solve.
        """
        alphas, problem, total_weight = list(alphas), self.problem, self.total_weight
        if start is not None and self.family.reference is not None:
            start = np.delete(start, self.family.reference, axis=0)
        results = Path(NewtSieve(), self._rule, self._max_iter, paper=False).results(
            problem.with_penalty,
            [problem.penalty.scaled(alpha * total_weight) for alpha in alphas],
            None if start is None else (start * self.scales).ravel(),
        )
        n_unpenalised = self.unpenalised.size * problem.loss.outputs
        for alpha in alphas:
            try:
                result = next(results)
            except MemoryError as error:
                cause = str(error) or "the memory ran out"
                raise OutOfMemory(
                    f"at alpha = {alpha:.6g}, {cause}: allow more memory, or raise alpha"
                ) from error
            support, values, intercept = self.in_data_units(
                result.support, result.values, result.intercept
            )
            yield LinearFit(
                float(alpha), result, self.shape, support, values, support.size - n_unpenalised,
                intercept, result.objective / total_weight,
            )  # fmt: skip

    def in_data_units(
        self, support: Indices, values: Floats, intercept: Any
    ) -> tuple[Indices, Floats, Any]:
        """Convert the solver's support, values and intercept to the units of the data.

        The solver has no row for a reference class, so the positions are shifted to make room for
        one, and its intercept is 0.
        """
        (rows, n), reference = self.shape, self.family.reference
        values = values / self.scales[support if rows == 1 else support % n]
        if reference is None:
            return support, values, intercept
        intercept = np.concatenate([intercept[:reference], [0.0], intercept[reference:]])
        return support + n * (support >= reference * n), values, intercept

    def predictions(self, fit: LinearFit) -> Floats:
        """Return the z for which `problem.loss.fit(z)` is the loss of a fit, relaxed or not.

        z leaves out the intercept and the unpenalised features, over which the loss minimises.
        """
        values = fit.values * self.scales[fit.features()]
        with serial_blas:
            return self.problem.A.combine(
                fit.result.support[: fit.n_selected], values[: fit.n_selected]
            )
