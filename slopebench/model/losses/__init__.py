"""The losses by name. A new one is a file in this folder and a line below.

They are imported on first use, so that the command line can list them without NumPy.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from slopebench.errors import InputError

if TYPE_CHECKING:
    from slopebench.model.losses.base import Loss

LOSSES = {
    "squared": "squared.SquaredLoss",
    "logistic": "logistic.LogisticLoss",
    "poisson": "poisson.PoissonLoss",
    "multinomial": "multinomial.MultinomialLoss",
}
DEFAULT_LOSS = "squared"


def loss_named(name: str) -> "type[Loss]":
    """The class of a loss."""
    if not isinstance(name, str) or name not in LOSSES:
        raise InputError(f"unknown loss {name!r}; the choices are {', '.join(LOSSES)}")
    return _imported(LOSSES[name])


@cache
def _imported(place: str) -> "type[Loss]":
    module, _, kind = place.partition(".")
    return getattr(import_module(f"{__name__}.{module}"), kind)
