"""What the user asks of `slopebench fit`, and what it finds."""

from collections.abc import Callable
from dataclasses import dataclass, field

from slopebench.learn.command.held_out import Folds
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.procedures import Outcome
from slopebench.learn.quality import Quality
from slopebench.learn.selection.select import Plan
from slopebench.model.preparation import Preparation
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset


@dataclass(frozen=True)
class Request:
    """The options of `slopebench fit`, other than the ones for reading the file."""

    settings: Settings
    preparation: Preparation  # without the parts that come from the file's columns
    select: str  # the rule: "cv", "1se", "fdr", "split", or "alpha" if it is given
    alpha: float | None = None
    sigma: float | None = None  # the noise level for "fdr"; None to estimate it
    gamma: float = 1.0  # below 1, the fit is relaxed
    degree: int | None = None  # the degree of polynomial features, if any
    reference: str | None = None  # the label of the reference class
    folds: Folds = field(default_factory=Folds)
    plan: Plan = field(default_factory=Plan)  # for "split"
    purpose: Purpose = field(default_factory=Purpose)  # the columns that have special roles
    with_path: bool = False  # whether to fit the whole path too, for a plot
    verbose: bool = False


@dataclass(kw_only=True, eq=False)
class Analysis(Outcome):
    """The chosen model, with the request and the data that it answers."""

    request: Request
    data: Dataset
    name: Callable[[int], str]  # gives the name of a feature from its index
    quality: Quality | None  # on held-out rows
    path: list[LinearFit]  # fitted to all rows; empty without `Request.with_path`

    @property
    def certified(self) -> bool:
        """Whether every fit that the model rests on has reached the tolerance."""
        return self.fit.result.converged and not (self.selection and self.selection.unsolved)

    @property
    def gamma(self) -> float:
        """The share of the penalised fit in the model. The rest is an unpenalised refit."""
        return 1.0 if self.fit.no_refit_reason else 0.0 if self.selection else self.request.gamma

    @property
    def classes(self) -> tuple[str, ...] | None:
        """The class labels in the order of their codes, or None if the target is numeric."""
        return self.data.classes

    @property
    def features(self) -> int:
        """The number of features, including the unpenalised but not the excluded ones."""
        excluded = self.training.preparation.excluded
        return self.fit.shape[1] - (0 if excluded is None else excluded.size)
