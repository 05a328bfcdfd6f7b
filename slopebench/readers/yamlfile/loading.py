"""Loading a user's YAML into a pydantic model, with errors that name the line and the key."""

from collections.abc import Sequence
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from slopebench.errors import InputError
from slopebench.readers.yamlfile.schema import BadKey
from slopebench.readers.yamlfile.syntax import compose, construct

# The largest config file that is read.
MAX_BYTES = 2_000_000
# At most this many errors are shown. More would bury the first, which often causes the rest.
MAX_ERRORS_SHOWN = 5

_Model = TypeVar("_Model", bound=BaseModel)


def parse_yaml(content: bytes | str, model: type[_Model], source: str) -> _Model:
    """Parse YAML and validate it as `model`. Errors name `source`, the line and the key."""
    root = compose(content, source)
    try:
        return model.model_validate(construct(root, source))
    except ValidationError as error:
        # YAML takes `yes` for a truth value and `2024-05-01` for a date, even where text is wanted.
        for each in error.errors():
            node = _find(root, each["loc"])[1] if each["type"] == "string_type" else None
            if isinstance(node, yaml.ScalarNode) and each["input"] is not None:
                node.tag = "tag:yaml.org,2002:str"
    return validated(construct(root, source), model, source, root)


def validated(
    document: Any, model: type[_Model], source: str, root: yaml.Node | None = None
) -> _Model:
    """Validate plain values as `model`, or raise an error that names each faulty key.

    If `root`, the document's tree of nodes, is given, the error also names each key's line.
    """
    try:
        return model.model_validate(document)
    except ValidationError as error:
        errors = error.errors()
        # A list whose items are at fault is also called too short, which would mislead.
        parents = {each["loc"][:k] for each in errors for k in range(len(each["loc"]))}
        causes = [each for each in errors if each["loc"] not in parents][:MAX_ERRORS_SHOWN]
        messages = [f"{source}{_line(root, each)}: {_error_message(each)}" for each in causes]
        raise InputError("\n".join(messages)) from error


def _find(node: yaml.Node | None, path: Sequence[Any]) -> tuple[int | None, yaml.Node | None]:
    """Follow a path of keys and indices as far as it exists, and return that line and node.

    An index is skipped where the document has a single item in place of a list.
    """
    line = None
    for part in path:
        if isinstance(node, yaml.SequenceNode) and isinstance(part, int):
            node = node.value[part] if part < len(node.value) else node
            line = node.start_mark.line + 1
        elif isinstance(node, yaml.MappingNode):
            children = {str(key.value).strip().lower(): (key, value) for key, value in node.value}
            if found := children.get(str(part).strip().lower()):
                line, node = found[0].start_mark.line + 1, found[1]
    return line, node


def _line(root: yaml.Node | None, error: Any) -> str:
    """Return ", line N" for one of pydantic's errors, or "" if its line is unknown."""
    cause = error.get("ctx", {}).get("error")
    line, _ = _find(root, [*error["loc"], *([cause.key] if isinstance(cause, BadKey) else [])])
    return f", line {line}" if line else ""


def _error_message(error: Any) -> str:
    """Reword one of pydantic's errors as "key.path: what is wrong"."""
    # A part in angle brackets names a branch of a union, not a key.
    parts = [part for part in error["loc"] if not str(part).startswith("<")]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)
    message = error["msg"].removeprefix("Value error, ").replace("Field required", "it is missing")
    if error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        given = "empty" if error["input"] is None else repr(error["input"])
        message = f"{message[0].lower()}{message[1:]}, not {given}"
    return f"{place.lstrip('.')}: {message}" if place else message
