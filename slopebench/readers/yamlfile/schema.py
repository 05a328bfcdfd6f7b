"""The base class of every mapping in a config. It accepts keys and keywords in any case."""

import difflib
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator


class BadKey(ValueError):
    """An error about one key of a mapping. It carries the key, so that its line can be found."""

    def __init__(self, key: Any, message: str) -> None:
        super().__init__(message)
        self.key = key


class Schema(BaseModel):
    """A mapping that refuses unknown keys.

    A key with no value counts as left out, unless its field allows None.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        if not isinstance(given, dict):
            raise ValueError(f"expected a mapping with keys from {', '.join(types)}")
        tidy, seen = {}, set()
        for typed, value in given.items():
            if (key := matching_choice(typed, types)) not in types:
                raise BadKey(typed, unknown_name_message("key", typed, list(types)))
            if key in seen:
                raise BadKey(typed, f"the key {key!r} is given twice")
            seen.add(key)
            allowed = _allowed(types[key]) if value is None or isinstance(value, str) else []
            if value is not None or NoneType in allowed:
                tidy[key] = _keyword(value, allowed)
        return tidy


def _allowed(annotation: Any) -> list[Any]:
    """Return the types and the literal values that an annotation admits."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _allowed(parts[0])
    if origin in (Union, UnionType):
        return [each for part in parts for each in _allowed(part)]
    return list(parts) if origin is Literal else [annotation]


def _keyword(value: Any, allowed: list[Any]) -> Any:
    """Return a keyword in its proper case. For an optional number, `none` becomes None."""
    if {float, NoneType} == set(allowed) and matching_choice(value, ["none"]) == "none":
        return None
    return matching_choice(value, [each for each in allowed if isinstance(each, str)])


def matching_choice(given: Any, choices: Iterable[str]) -> Any:
    """Return the choice that equals `given` but for case and outer spaces, or else `given`."""
    choices = list(choices)
    if not isinstance(given, str) or given in choices:
        return given
    return next((each for each in choices if each.lower() == given.strip().lower()), given)


def as_list(given: Any) -> Any:
    """Wrap a single item in a list, so that a config may give one item without brackets."""
    return given if isinstance(given, list | tuple) else [given]


def unknown_name_message(kind: str, given: Any, choices: list[str]) -> str:
    """Return the message for a name that is none of the choices, with the closest as a hint."""
    close = difflib.get_close_matches(str(given).lower(), map(str.lower, choices), 1, 0.75)
    hint = f" (did you mean {matching_choice(close[0], choices)}?)" if close else ""
    return f"unknown {kind} {given!r}{hint}; the choices are {', '.join(choices)}"
