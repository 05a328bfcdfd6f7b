"""The version that the pickle of a public class carries."""

from typing import Any

from slopebench.errors import InputError

# Version 1, of release 0.1, did not say so. Version 2 does, and has the estimators' later
# parameters, which version 1 gets at their defaults.
FORMAT_VERSION = 2
_KEY = "_format_version"


def stamped(state: dict[str, Any]) -> dict[str, Any]:
    """An object's state, as it is stored."""
    return state | {_KEY: FORMAT_VERSION}


def unstamped(state: dict[str, Any], kind: type) -> dict[str, Any]:
    """A stored state, as the object holds it. One from a later release is refused."""
    state = dict(state)
    if (version := state.pop(_KEY, 1)) > FORMAT_VERSION:
        raise InputError(
            f"this {kind.__name__} was pickled in format {version}, and this slopebench reads "
            f"up to {FORMAT_VERSION}: upgrade slopebench"
        )
    return state
