"""What the solvers, the estimators and the runner may ask of a loss."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design


class Fit(NamedTuple):
    """A loss at the predictions z."""

    value: float
    y: Floats  # the gradient in z, which is the dual point
    intercept: float = 0.0  # the best one, if the loss has one of its own


class Folded(NamedTuple):
    """A design and a loss that have taken in the sample weights and the intercept."""

    A: Design
    loss: "Loss"
    # If the design was centred: the means of its columns, and the constant taken out of b.
    means: tuple[Floats, float] | None = None


class Loss(ABC):
    """f(z) = Σ sᵢ ℓ(bᵢ, zᵢ + c) on one data set, with the intercept c, if any, minimised out."""

    name: ClassVar[str]  # as in the registry
    quadratic: ClassVar[bool] = False  # if so, it is ½‖z − b‖² and its own second-order model
    classifies: ClassVar[bool] = False  # if so, b codes classes
    score_name: ClassVar[str]  # what the mean of `scores` is called
    prediction_name: ClassVar[str]  # what z + c says of a class

    b: Floats
    sample_weight: Floats | None = None  # None also where `fold` has put them in the design
    has_intercept: bool = False

    @classmethod
    @abstractmethod
    def fold(
        cls, A: Design, b: Floats, sample_weight: Floats | None, fit_intercept: bool
    ) -> Folded:
        """Check b, and state the model as a design and a loss."""

    @abstractmethod
    def fit(self, z: Floats) -> Fit:
        """The value, the gradient and the best intercept."""

    @abstractmethod
    def curvatures(self, fit: Fit) -> Floats:
        """The second derivative of each row's term."""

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
