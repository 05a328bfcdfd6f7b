"""The base of every mapping in a config, which reads keys and keywords as people type them."""

import difflib
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator


class BadKey(ValueError):
    """A fault of one key in a mapping."""

    def __init__(self, key: Any, message: str) -> None:
        super().__init__(message)
        self.key = key


class Schema(BaseModel):
    """A mapping whose every key must be known. An empty key counts as one that is left out."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        types = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
        if not isinstance(given, dict):
            raise ValueError(f"expected a mapping with keys from {', '.join(types)}")
        tidy, seen = {}, set()
        for typed, value in given.items():
            if (key := spelled(typed, types)) not in types:
                raise BadKey(typed, unknown("key", typed, list(types)))
            if key in seen:
                raise BadKey(typed, f"the key {key!r} is given twice")
            seen.add(key)
            allowed = _allowed(types[key]) if value is None or isinstance(value, str) else []
            if value is not None or NoneType in allowed:
                tidy[key] = _keyword(value, allowed)
        return tidy


def _allowed(annotation: Any) -> list[Any]:
    """The types and the literal values that an annotation admits."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _allowed(parts[0])
    if origin in (Union, UnionType):
        return [each for part in parts for each in _allowed(part)]
    return list(parts) if origin is Literal else [annotation]


def _keyword(value: Any, allowed: list[Any]) -> Any:
    """A keyword in its proper case. `none` stands for no number."""
    if {float, NoneType} == set(allowed) and spelled(value, ["none"]) == "none":
        return None
    return spelled(value, [each for each in allowed if isinstance(each, str)])


def spelled(given: Any, choices: Iterable[str]) -> Any:
    """The choice that differs from `given` in case or outer spaces only; or else `given`."""
    choices = list(choices)
    if not isinstance(given, str) or given in choices:
        return given
    return next((each for each in choices if each.lower() == given.strip().lower()), given)


def as_list(given: Any) -> Any:
    """Lets one item stand for a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def unknown(kind: str, given: Any, choices: list[str]) -> str:
    """The message for a name that is none of the choices."""
    close = difflib.get_close_matches(str(given).lower(), map(str.lower, choices), 1, 0.75)
    hint = f" (did you mean {spelled(close[0], choices)}?)" if close else ""
    return f"unknown {kind} {given!r}{hint}; the choices are {', '.join(choices)}"
