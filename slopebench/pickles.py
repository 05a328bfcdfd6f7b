"""The version that the pickle of a public class carries."""

from typing import Any

from slopebench.errors import InputError, newer_format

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
        raise InputError(newer_format(f"this pickled {kind.__name__}", version, FORMAT_VERSION))
    return state
