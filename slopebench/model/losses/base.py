"""`Loss`: what the solvers and the benchmarks may ask of a loss. Statistics asks its `Family`.

A loss is a function f of the predictions z = Ax. The solvers never see the sample weights or the
intercept: `Loss.prepare` builds the weights into the loss or the design, and the intercept is
minimised out, which means that f(z) is the minimum over all intercepts.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.losses.curvature import Curvature
from slopebench.runtime.jit import Kernel


class Fit(NamedTuple):
    """A loss's value and derivatives at some predictions z."""

    value: float
    gradient: Floats  # in z; it is the paper's dual point y
    intercept: Any = 0.0  # the best for this z, if the loss fits one; an array for several outputs
    curvatures: Floats | None = None  # each row's second derivative; None if all are 1
    free: Floats | None = None  # the unpenalised features' coefficients, a row for each output


class PreparedLoss(NamedTuple):
    """The result of `Loss.prepare`: the loss, and the changes to the problem that it relies on.

    If there is an intercept, the caller also centres the columns of A. That only shifts the
    intercept, so it is valid for every loss.
    """

    loss: "Loss"
    rows: Floats | None = None  # the caller must multiply each row of A by this; None for ones
    level: float = 0.0  # a constant that the caller must add to the intercept


class Loss(ABC):
    """f(z) = Σ sᵢ ℓ(bᵢ, zᵢ + c) on one data set, for the sample weights s.

    If there is an intercept c, f is the minimum over c. Otherwise c is 0.
    """

    name: ClassVar[str]  # its key in FAMILIES
    quadratic: ClassVar[bool] = False  # whether f is ½‖z − b‖²
    classifies: ClassVar[bool] = False  # whether b holds class numbers
    multiclass: ClassVar[bool] = False  # whether there may be more than two classes
    # Whether z is a logarithm, so that the relative rounding of b is an absolute error in z.
    logarithmic: ClassVar[bool] = False
    keywords: ClassVar[frozenset[str]] = frozenset()  # extra arguments of `prepare`, such as offset
    # Optional: `fit` as a kernel, with which small problems take Newton steps without Python.
    # It maps (z, b, sample_weight, has_intercept, intercepts, y, curvatures, coupling) to f(z).
    # `intercepts` holds a guess for each class, and receives the best ones. The last three receive
    # the gradient and the d and c of `Curvature`, for every class. With one class, c is empty.
    compiled: ClassVar[Kernel | None] = None

    b: Floats
    sample_weight: Floats | None = None  # None for ones, or if `prepare` has put them in the design
    has_intercept: bool = False
    outputs = 1  # predictions for each row of the data; z holds one output after another
    classes = 1  # `outputs`, plus one if there is a reference class, which has no output
    # Whether the Hessian in z needs a full `Curvature`, because there are several outputs or
    # unpenalised features. Otherwise `Fit.curvatures` and `has_intercept` describe it.
    coupled = False

    @classmethod
    @abstractmethod
    def prepare(cls, b: Floats, sample_weight: Floats | None, fit_intercept: bool) -> PreparedLoss:
        """Check the response b, and build the loss for these sample weights and this intercept."""

    @abstractmethod
    def fit(self, z: Floats) -> Fit:
        """Return the value, the first two derivatives and the best intercept at z."""

    @abstractmethod
    def dual(self, fit: Fit, shrink: float) -> float:
        """Return the dual objective −f*(shrink · fit.gradient), where f* is the convex conjugate.

        It is a lower bound on the optimum if shrink · fit.gradient is dual feasible.
        """

    def rounding(self, fit: Fit) -> float:
        """Return the rounding error of `fit.value` that is not in proportion to that value."""
        return 0.0

    def least_decrease(self, fit: Fit) -> float:
        """Return a decrease that ends Newton's method even if the loss itself is near zero."""
        return 0.0

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        """Return the Hessian in z, with the intercept and any `covariates` minimised out.

        `covariates` has a row for each unpenalised feature.
        """
        diagonal = np.ones(fit.gradient.size) if fit.curvatures is None else fit.curvatures
        return Curvature(diagonal[None], self._unpenalized_columns(covariates))

    def _unpenalized_columns(self, covariates: Floats | None) -> Floats:
        """Return the rows of `covariates`, after a row of ones if there is an intercept."""
        ones = np.ones((int(self.has_intercept), self.b.size))
        return ones if covariates is None else np.concatenate([ones, covariates])

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """Turn a synthetic problem's real-valued response into a b that is valid for this loss."""
        return values


def weighted_mean(b: Floats, sample_weight: Floats | None) -> float:
    """Return the weighted mean of b, or the plain mean for None.

    Deviations from one entry are summed, so that a constant b gives its value exactly, and leaves a
    residual of zero rather than of rounding errors.
    """
    if sample_weight is None:
        return float(b[0] + np.add.reduce(b - b[0]) / b.size)
    anchor = b[np.argmax(sample_weight)]
    return float(anchor + sample_weight @ (b - anchor) / sample_weight.sum())
