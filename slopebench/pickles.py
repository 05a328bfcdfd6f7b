"""The format version that the pickle of each public class carries.

A class calls `with_version` when it is pickled and `without_version` when it is unpickled.
"""

from typing import Any

from slopebench.errors import InputError, newer_format_message

# A pickle without a version is of version 1, from release 0.1. Version 2 stores its number, and has
# more estimator parameters. Version 3 adds `class_weight`, which an earlier release would ignore.
# Version 4 adds the variants of a fit on `Genotypes`, and those that a .bim file excludes.
# An estimator from an older pickle gets the parameters that it lacks at their defaults.
FORMAT_VERSION = 4
_KEY = "_format_version"


def with_version(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of an object's state, with the format version added."""
    return state | {_KEY: FORMAT_VERSION}


def without_version(state: dict[str, Any], kind: type) -> dict[str, Any]:
    """Return a copy of a pickled state, without the format version.

    Raises InputError, naming the class `kind`, if the version is newer than this release reads.
    """
    state = dict(state)
    if (version := state.pop(_KEY, 1)) > FORMAT_VERSION:
        raise InputError(
            newer_format_message(f"this pickled {kind.__name__}", version, FORMAT_VERSION)
        )
    return state
