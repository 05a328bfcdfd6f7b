"""What the solvers, the estimators and the benchmarks may ask of a loss."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from slopebench.model.arrays import Floats
from slopebench.model.jit import Kernel


class Fit(NamedTuple):
    """A loss at the predictions z."""

    value: float
    y: Floats  # the gradient in z, which is the dual point
    intercept: float = 0.0  # the best one, if the loss has one of its own
    curvatures: Floats | None = None  # each row's second derivative; None if all are 1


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
    score_name: ClassVar[str]  # what the mean of `scores` is called
    prediction_name: ClassVar[str]  # what z + c says of a class
    # Optional: `fit` as a kernel, with which small problems take Newton steps without Python.
    # It maps (z, b, sample_weight, has_intercept, out y, out curvatures) to (value, intercept).
    compiled: ClassVar[Kernel | None] = None

    b: Floats
    sample_weight: Floats | None = None  # None also where `fold` has put them in the design
    has_intercept: bool = False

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

    @staticmethod
    @abstractmethod
    def scores(z: Floats, b: Floats) -> Floats:
        """Each held-out row's loss, as cross-validation reports it."""

    @staticmethod
    def synthetic_response(values: Floats) -> Floats:
        """A valid b from a synthetic problem's real-valued response."""
        return values
