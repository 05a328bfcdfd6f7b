"""YAML from a user: bounded in size, with no key given twice, and checked against a schema."""

import difflib
import re
from collections.abc import Hashable
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from slopebench.errors import InputError

MAX_BYTES = 2_000_000
# Aliases let a short file describe an enormous tree. This bounds the tree.
MAX_NODES = 1_000_000
MAX_DEPTH = 30
# More complaints than this bury the first, which is usually the cause of the rest.
MAX_COMPLAINTS = 5

_Model = TypeVar("_Model", bound=BaseModel)


class Schema(BaseModel):
    """A mapping whose every key must be known."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(given, dict):
            raise ValueError(f"expected a mapping with keys from {', '.join(keys)}")
        for key in given:
            if key not in keys:
                raise ValueError(unknown("key", key, keys))
        return given


def as_list(given: Any) -> Any:
    """Lets one item stand for a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def unknown(kind: str, given: Any, choices: list[str]) -> str:
    """The message for a name that is none of the choices."""
    close = difflib.get_close_matches(str(given), choices, 1, 0.75)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return f"unknown {kind} {given!r}{hint}; the choices are {', '.join(choices)}"


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 takes 1e-3 for text. Nobody who writes it means that.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def parse_yaml(content: bytes | str, model: type[_Model], source: str) -> _Model:
    """The validated document. Errors name `source`, and the line or the key."""
    try:
        loader = _Loader(content)
        root = loader.get_single_node()
        if root is not None and (count := _count(root, {}, 0)) > MAX_NODES:
            raise ValueError(f"its aliases expand to {count:,} values; the limit is {MAX_NODES:,}")
        document = None if root is None else loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: {error.problem}") from error
    except RecursionError as error:
        raise InputError(f"{source}: it is nested more than {MAX_DEPTH} deep") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: {' '.join(str(error).split())}") from error
    return validated(document, model, source)


def validated(document: Any, model: type[_Model], source: str) -> _Model:
    """The document as the model, or an error that names each faulty key."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        complaints = [f"{source}: {_complaint(each)}" for each in error.errors()[:MAX_COMPLAINTS]]
        raise InputError("\n".join(complaints)) from error


def _count(node: yaml.Node, known: dict[int, int], depth: int) -> int:
    """The size of the tree that a node stands for, without building it."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, or contains itself")
    if id(node) not in known:
        pairs = isinstance(node, yaml.MappingNode)
        children = [child for pair in node.value for child in pair] if pairs else node.value
        known[id(node)] = 1 + sum(_count(child, known, depth + 1) for child in children)
    return known[id(node)]


def _complaint(error: Any) -> str:
    # A part in angle brackets names a branch of a union, not a key.
    parts = [part for part in error["loc"] if not str(part).startswith("<")]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)
    message = error["msg"].removeprefix("Value error, ").replace("Field required", "it is missing")
    if error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        message = f"{message[0].lower()}{message[1:]}, not {error['input']!r}"
    return f"{place.lstrip('.')}: {message}" if place else message
