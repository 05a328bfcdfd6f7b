"""The families of models, by the name of their loss. `base` defines what a family is.

A new family is a file in this folder and an entry in FAMILIES. The classes are imported on first
use, so that the command line can list the names without NumPy.
"""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from slopebench.errors import InputError

if TYPE_CHECKING:
    from slopebench.model.families.base import Family
    from slopebench.model.losses.base import Loss

FAMILIES = {
    "squared": "slopebench.model.families.gaussian:Gaussian",
    "logistic": "slopebench.model.families.binomial:Binomial",
    "poisson": "slopebench.model.families.poisson:Poisson",
    "multinomial": "slopebench.model.families.multinomial:Multinomial",
}
DEFAULT_LOSS = "squared"

_imported = cache(resolve_name)


def family_named(name: str, reference: int | None = None) -> "Family":
    """Return the family whose loss has this name, or raise an error that lists the names.

    `reference` is the number of a class whose coefficients are fixed at zero.
    """
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f"unknown loss {name!r}; the choices are {', '.join(FAMILIES)}")
    return _imported(FAMILIES[name])(reference)


def loss_named(name: str) -> "type[Loss]":
    """Return the class of the loss with this name."""
    return family_named(name).loss
