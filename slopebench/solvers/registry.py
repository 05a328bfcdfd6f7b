"""The solvers by name, and their options."""

from collections.abc import Mapping
from typing import Any

from slopebench.errors import InputError
from slopebench.model.loss import LOSSES
from slopebench.solvers.admm import Admm
from slopebench.solvers.apg import Apg
from slopebench.solvers.method import Method
from slopebench.solvers.newt_alm import NewtAlm
from slopebench.solvers.peer_method import PeerMethod
from slopebench.solvers.peers import PEERS
from slopebench.solvers.prox_newton import ProxNewton
from slopebench.solvers.sieve import NewtSieve

METHODS: dict[str, type[Method]] = {
    "newt-sieve": NewtSieve,
    "newt-alm": NewtAlm,
    "admm": Admm,
    "apg": Apg,
}


def make_method(name: str, options: Mapping[str, Any] | None, loss: str = "squared") -> Method:
    """A solver with no state yet."""
    if name not in (choices := (*METHODS, *PEERS)):
        raise InputError(f"unknown solver {name!r}; the choices are {', '.join(choices)}")
    kind = METHODS.get(name, PeerMethod)
    for option in options or ():
        if option not in kind.defaults:
            known = (
                f"the choices are {', '.join(kind.defaults)}" if kind.defaults else "it has none"
            )
            raise InputError(f"{name} has no option {option!r}; {known}")
    if loss in LOSSES and loss not in kind.losses:
        raise InputError(f"{name} takes the {' or '.join(kind.losses)} loss, not {loss!r}")
    if name in PEERS:
        return PeerMethod(PEERS[name])
    method = kind(**(options or {}))
    return ProxNewton(method) if kind is NewtAlm and loss == "logistic" else method
