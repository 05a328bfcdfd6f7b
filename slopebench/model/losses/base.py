"""What the solvers, the estimators and the benchmarks may ask of a loss."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.jit import Kernel
from slopebench.model.losses.curvature import Curvature


class Fit(NamedTuple):
    """A loss at the predictions z."""

    value: float
    y: Floats  # the gradient in z, which is the dual point
    intercept: Any = 0.0  # the best one, if the loss has one of its own; or one for each output
    curvatures: Floats | None = None  # each row's second derivative; None if all are 1
    free: Floats | None = None  # the unpenalised features' coefficients, a row for each output


class Folded(NamedTuple):
    """A loss that has taken in the sample weights and the intercept, and what that asks of A.

    With an intercept the columns of A are centred, which no loss may mind.
    """

    loss: "Loss"
    rows: Floats | None = None  # a factor for each row of A
    level: float = 0.0  # a constant that was taken out of b


class Loss(ABC):
    """f(z) = Σ sᵢ ℓ(bᵢ, zᵢ + c) on one data set, with the intercept c, if any, minimised out."""

    name: ClassVar[str]  # as in the registry
    quadratic: ClassVar[bool] = False  # if so, it is ½‖z − b‖² and its own second-order model
    classifies: ClassVar[bool] = False  # if so, b codes classes
    multiclass: ClassVar[bool] = False  # if so, any number of them
    keywords: ClassVar[frozenset[str]] = frozenset()  # those of `fold`: offset, reference
    score_name: ClassVar[str]  # what the mean of `scores` is called
    loss_per_score: ClassVar[float] = 1.0  # a row's term of the loss over its score
    prediction_name: ClassVar[str]  # what z + c says of a class
    # Optional: `fit` as a kernel, with which small problems take Newton steps without Python.
    # It maps (z, b, sample_weight, has_intercept, out y, out curvatures) to (value, intercept).
    # That of a loss with several outputs is declared as `softmax.fit` is.
    compiled: ClassVar[Kernel | None] = None

    b: Floats
    sample_weight: Floats | None = None  # None also where `fold` has put them in the design
    has_intercept: bool = False
    outputs = 1  # z has so many predictions for each row, one output after another
    classes = 1  # with several outputs: their number, and one more for a reference
    coupled = False  # if so, `Fit.curvatures` and the intercept are not all of `curvature`

    @classmethod
    @abstractmethod
    def fold(cls, b: Floats, sample_weight: Floats | None, fit_intercept: bool) -> Folded:
        """Check b, and make the loss."""

    @abstractmethod
    def fit(self, z: Floats) -> Fit:
        """The value, the first two derivatives and the best intercept."""

    @abstractmethod
    def dual(self, fit: Fit, shrink: float) -> float:
        """−f*(shrink · fit.y), which bounds the optimum from below if that point is feasible."""

    def curvature(self, fit: Fit, covariates: Floats | None = None) -> Curvature:
        """The second derivative, with the intercept and any such lines minimised out."""
        diagonal = np.ones(fit.y.size) if fit.curvatures is None else fit.curvatures
        return Curvature(diagonal[None], self._free_lines(covariates))

    def _free_lines(self, covariates: Floats | None) -> Floats:
        ones = np.ones((int(self.has_intercept), self.b.size))
        return ones if covariates is None else np.concatenate([ones, covariates])

    @staticmethod
    @abstractmethod
    def scores(z: Floats, b: Floats) -> Floats:
        """Each held-out row's loss, as cross-validation reports it."""

    @staticmethod
    def means(z: Floats) -> Floats:
        """What z predicts of b; for classes, a row of probabilities for each."""
        return z

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """A valid b from a synthetic problem's real-valued response."""
        return values


def weighted_mean(b: Floats, shares: Floats | None) -> float:
    """Exact for a constant b, whose residual must be zero and not noise."""
    if shares is None:
        return float(b[0] + np.add.reduce(b - b[0]) / b.size)
    anchor = b[np.argmax(shares)]
    return float(anchor + shares @ (b - anchor) / shares.sum())
