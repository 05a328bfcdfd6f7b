"""The losses f(z) of the predictions z = Ax, by name.

`base` defines the interface. A new loss is a file in this folder and an entry in LOSSES. The
classes are imported on first use, so that the command line can list the names without NumPy.
"""

from typing import TYPE_CHECKING

from slopebench.model.families import family_named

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
    """Return the class of the loss with this name, or raise an error that lists the names."""
    return family_named(name).loss
