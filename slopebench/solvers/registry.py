"""The solvers by name, and their options."""

from collections.abc import Mapping
from typing import Any

from slopebench.errors import InputError
from slopebench.model.families import DEFAULT_LOSS, FAMILIES, loss_named
from slopebench.model.losses.adjusted import Adjusted
from slopebench.solvers.method import Method
from slopebench.solvers.paper.admm import Admm
from slopebench.solvers.paper.apg import Apg
from slopebench.solvers.paper.newt_alm import NewtAlm
from slopebench.solvers.peers import PEERS
from slopebench.solvers.peers.method import PeerMethod
from slopebench.solvers.sieve.rounds import NewtSieve

METHODS: dict[str, type[Method]] = {
    "newt-sieve": NewtSieve,
    "newt-alm": NewtAlm,
    "admm": Admm,
    "apg": Apg,
}


def losses_of(name: str) -> list[str]:
    """Return the names of the losses that one of our solvers, or a peer, takes."""
    solver = PEERS.get(name) or METHODS[name]
    return [loss for loss in FAMILIES if solver.takes(loss_named(loss))]


def make_method(
    name: str,
    options: Mapping[str, Any] | None,
    loss: str = DEFAULT_LOSS,
    *,
    adjusted: bool = False,
) -> Method:
    """Check the name and the options, and return a new solver.

    `adjusted` says that some features are unpenalised, which not every solver allows.
    """
    if name not in (choices := (*METHODS, *PEERS)):
        raise InputError(f"unknown solver {name!r}; the choices are {', '.join(choices)}")
    kind, peer = METHODS.get(name, PeerMethod), PEERS.get(name)
    for option in () if peer else options or ():
        if option not in kind.defaults:
            known = (
                f"the choices are {', '.join(kind.defaults)}" if kind.defaults else "it has none"
            )
            raise InputError(f"{name} has no option {option!r}; {known}")
    loss_class = loss_named(loss)
    if not (peer or kind).takes(loss_class):
        raise InputError(f"{name} takes the {' or '.join(losses_of(name))} loss, not {loss!r}")
    if adjusted and not (peer or kind).takes(loss_class := Adjusted):
        raise InputError(f"{name} takes no unpenalized columns")
    if peer:
        return PeerMethod(peer.with_options(options or {}))
    return kind.for_loss(loss_class, options or {})
