"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from slopebench import pickles
from slopebench.model.arrays import Floats, Indices
from slopebench.model.certificate import Certificate

Status = Literal["solved", "max_iter", "time_limit", "stalled"]


class Progress(NamedTuple):
    """The accuracy on the whole problem after some time."""

    seconds: float
    iteration: int
    objective: float
    gap: float
    eta_g: float
    eta_d: float


@dataclass(frozen=True, eq=False)
class Result(Certificate):
    """A solution, with its certificate (see `Certificate` for the measures).

    Attributes
    ----------
    status : str
        "solved" if the stopping rule holds. Otherwise "max_iter", "time_limit", or "stalled" when
        the solver can get no further in float64.
    iterations, inner_iterations : int
        The solver's own iterations, and the steps inside them.
    seconds : float
        The time taken, with all set-up but without compilation.
    support, values : arrays
        The positions of the nonzeros, by falling magnitude, and their values. Those of unpenalised
        columns come last.
    n_features : int
        The length of x.
    trace : tuple
        The accuracy at each check of the stopping rule, thinned for long runs.
    """

    status: Status
    iterations: int
    inner_iterations: int
    seconds: float
    n_features: int
    support: Indices = field(repr=False)
    values: Floats = field(repr=False)
    trace: tuple[Progress, ...] = field(repr=False)

    __eq__ = object.__eq__  # the measures alone do not make two results the same
    __hash__ = object.__hash__

    def __getstate__(self) -> dict[str, Any]:
        return pickles.with_version(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.without_version(state, type(self)))

    @classmethod
    def of(cls, fields: dict[str, Any], seconds: float, trace: tuple[Progress, ...]) -> "Result":
        """Build a result without the frozen dataclass's constructor, which slows a small path."""
        result = object.__new__(cls)
        vars(result).update(fields, seconds=seconds, trace=trace)
        return result

    @property
    def converged(self) -> bool:
        """Whether the stopping rule holds."""
        return self.status == "solved"

    @property
    def x(self) -> Floats:
        """The coefficients, as a new dense vector. Only the nonzeros are stored."""
        x = np.zeros(self.n_features)
        x[self.support] = self.values
        return x
