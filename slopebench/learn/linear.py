"""SLOPE as a statistician states it: a mean loss, named weights and standardised features.

The estimators and `slopebench fit` both minimise

    Σᵢ sᵢ loss(yᵢ, aᵢx + c) / Σᵢ sᵢ  +  alpha · Σⱼ λⱼ |x|₍ⱼ₎

and report x and c in the units of the data.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from slopebench.errors import InputError, OutOfMemory
from slopebench.model.arrays import Floats, Indices, require_count, require_number
from slopebench.model.certificate import Rule
from slopebench.model.problem import make_problem
from slopebench.model.threads import serial_blas
from slopebench.model.weights import (
    Multiple,
    bh_weights,
    check_weights,
    gaussian_weights,
    oscar_weights,
)
from slopebench.solvers.path import Path
from slopebench.solvers.result import Result
from slopebench.solvers.sieve.rounds import NewtSieve

# OSCAR's w₁ and w₂. They are sortedl1's defaults, so that alpha means the same in both.
OSCAR_SHAPE = (1.0, 0.5)
# Where a path ends, as a share of its start. With more features than rows it soon interpolates.
WIDE_EPS, TALL_EPS = 1e-2, 1e-4

SEQUENCES: dict[str, Callable[[int, float, int], Floats]] = {
    "bh": lambda n, q, m: bh_weights(n, q),
    "gaussian": gaussian_weights,
    "oscar": lambda n, q, m: oscar_weights(n, *OSCAR_SHAPE),
    "lasso": lambda n, q, m: np.ones(n),
}


@dataclass(frozen=True)
class Settings:
    """All that defines a model and its accuracy, but for alpha."""

    loss: str
    weights: Any
    q: float
    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int | None = None

    def __post_init__(self) -> None:
        for name in ("fit_intercept", "standardize"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}")

    def sequence(self, m: int, n: int) -> Floats:
        """The weights λ for m rows and n features."""
        if not isinstance(self.weights, str):
            return check_weights(self.weights, n).copy()
        if self.weights not in SEQUENCES:
            choices = ", ".join(SEQUENCES)
            raise InputError(f"unknown weights {self.weights!r}; give an array or one of {choices}")
        return SEQUENCES[self.weights](n, self.q, m)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The model at one alpha. `result` is in the solver's units, the rest in the data's."""

    alpha: float
    result: Result
    values: Floats  # of the features in result.support
    intercept: float
    objective: float

    def coefficients(self) -> Floats:
        """All coefficients, zeros included."""
        coefficients = np.zeros(self.result.n_features)
        coefficients[self.result.support] = self.values
        return coefficients

    def clusters(self) -> list[Indices]:
        """The selected features, grouped by the magnitude that the penalty sees, largest first."""
        support, sizes = self.result.support, np.abs(self.result.values)
        if self.result.clusters == support.size:
            return list(support[:, None].copy())
        ordered = support[np.lexsort((support, -sizes))]
        ends = [0, *((sizes[1:] != sizes[:-1]).nonzero()[0] + 1).tolist(), support.size]
        return [ordered[start:stop] for start, stop in pairwise(ends)]


class Training:
    """Data that are ready to be fitted: measured in one pass, for any number of alphas."""

    def __init__(self, A: Any, y: Floats, sample_weight: Floats | None, settings: Settings) -> None:
        m, n = A.shape
        self._rows = m if sample_weight is None else int(np.count_nonzero(sample_weight))
        self._total = float(m if sample_weight is None else sample_weight.sum())
        self._rule = Rule.checked("gap", settings.tol)
        self._max_iter = NewtSieve.max_iter
        if settings.max_iter is not None:
            self._max_iter = require_count("max_iter", settings.max_iter, 0)
        self.weights = settings.sequence(self._rows, n)
        with serial_blas, np.errstate(all="ignore"):
            self._problem = make_problem(
                A, y, self.weights, loss=settings.loss, fit_intercept=settings.fit_intercept,
                sample_weight=sample_weight, standardize=settings.standardize,
            )  # fmt: skip
            self._problem = self._problem.measured()
        assert self._problem.origin is not None
        self._scales = self._problem.origin.scaling.scales

    def grid(self, count: int, eps: float | None) -> Floats:
        """Alphas in equal ratios, from the smallest that selects nothing to `eps` times that."""
        if eps is None:
            eps = WIDE_EPS if self.weights.size > self._rows else TALL_EPS
        if require_number("eps", eps) >= 1:
            raise InputError(f"eps must be below 1, not {eps!r}")
        top = self._problem.zeroing_multiple() / self._total or 1.0  # if 0, none selects anything
        return top * np.geomspace(1, eps, require_count("alphas", count))

    def fit(self, alpha: float, start: Floats | None = None) -> LinearFit:
        """The model at one alpha. `start` is in the units of the data."""
        return next(self.path([require_number("alpha", alpha)], start))

    def path(self, alphas: Iterable[float], start: Floats | None = None) -> Iterator[LinearFit]:
        """The model at each alpha, each started from the one before."""
        alphas, scales, total = list(alphas), self._scales, self._total
        results = Path(NewtSieve(), self._rule, self._max_iter, paper=False).results(
            self._problem.with_weights,
            [Multiple(alpha * total, self.weights) for alpha in alphas],
            None if start is None else start * scales,
        )
        for alpha in alphas:
            try:
                result = next(results)
            except MemoryError as error:
                raise OutOfMemory(f"at alpha = {alpha:.6g}, {error}: raise alpha") from error
            values = result.values / scales[result.support]
            yield LinearFit(
                float(alpha), result, values, result.intercept, result.objective / total
            )
