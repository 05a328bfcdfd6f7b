"""Loading a user's YAML into a pydantic model, with errors that name the line and the key."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from slopebench.errors import InputError
from slopebench.readers.sniff import marked_encoding
from slopebench.readers.yamlfile.schema import BadKey

# The largest config file that is read.
MAX_BYTES = 2_000_000
# At most this many errors are shown. More would bury the first, which often causes the rest.
MAX_ERRORS_SHOWN = 5
# Aliases let a short file describe an enormous tree, so its size and depth are limited.
MAX_NODES = 1_000_000
MAX_DEPTH = 30

# Signs that text which is not UTF-8 is not Windows-1252 either: bytes that this code page lacks, a
# word of another script, or pieces of UTF-8.
_NOT_CP1252 = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}|^\xef\xbb\xbf|[\xc2\xc3\xe2][\x80-\xbf]"
)
_NO_WIDTH = re.compile("[\u200b\u2060\ufeff]")
_ODD_SPACE = re.compile("[\t\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INDENT = re.compile(r"^[^\S\n]++(?=[^\s#])", re.MULTILINE)
_BETWEEN_WORDS = re.compile(r"(?<=\S)[^\S\n]++(?=\S)")
# Parts of PyYAML's error messages, each with the advice that is added to the message.
_ADVICE = {
    r"character '\t'": "indent with spaces, not tabs",
    "mapping values are not allowed": "check the indentation, and quote a value that holds ': '",
    "expected <block end>": "check the indentation",
    "could not find expected ':'": "a key needs a colon, and a space after it",
    "escape": "write a path with / or in single quotes",
}

_Model = TypeVar("_Model", bound=BaseModel)


class _Loader(yaml.SafeLoader):
    """A safe loader that reports the line of an invalid value, and reads 1e-3 as a number.

    YAML 1.1 reads 1e-3 as text. The resolver that is added below overrides that.
    """

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError) as error:  # as for the date 2024-13-01
            problem = f"{node.value!r} is no valid {node.tag.rpartition(':')[2]}: put it in quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from error


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def parse_yaml(content: bytes | str, model: type[_Model], source: str) -> _Model:
    """Parse YAML and validate it as `model`. Errors name `source`, the line and the key."""
    root = _compose(content, source)
    try:
        return model.model_validate(_construct(root, source))
    except ValidationError as error:
        # YAML takes `yes` for a truth value and `2024-05-01` for a date, even where text is wanted.
        for each in error.errors():
            node = _find(root, each["loc"])[1] if each["type"] == "string_type" else None
            if isinstance(node, yaml.ScalarNode) and each["input"] is not None:
                node.tag = "tag:yaml.org,2002:str"
    return validated(_construct(root, source), model, source, root)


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
        messages = [_error_message(each, source, root) for each in causes]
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


def _error_message(error: Any, source: str, root: yaml.Node | None) -> str:
    """Reword one of pydantic's errors as "source, line N: key.path: what is wrong"."""
    cause = error.get("ctx", {}).get("error")
    line, _ = _find(root, [*error["loc"], *([cause.key] if isinstance(cause, BadKey) else [])])
    where = f"{source}, line {line}" if line else source
    # A part in angle brackets names a branch of a union, not a key.
    parts = [part for part in error["loc"] if not str(part).startswith("<")]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)
    message = error["msg"].removeprefix("Value error, ").replace("Field required", "it is missing")
    if error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        given = "empty" if error["input"] is None else repr(error["input"])
        message = f"{message[0].lower()}{message[1:]}, not {given}"
    return f"{where}: {place.lstrip('.')}: {message}" if place else f"{where}: {message}"


def _compose(content: bytes | str, source: str) -> yaml.Node | None:
    """Parse a document into a tree of nodes, or None if it is empty.

    A tree that is too large or too deep, or that gives a key twice, is refused.
    """
    text = _decoded(content, source) if isinstance(content, bytes) else content
    text = re.sub(r"\r\n?", "\n", _NO_WIDTH.sub("", text)).rstrip("\x1a")
    if odd := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"{source}, line {line}: the control character {odd[0]!r} is not allowed")
    with _explained(source):
        root = _tree(text)
        if root is not None and (count := _count(root, {}, 0)) > MAX_NODES:
            raise ValueError(f"its aliases expand to {count:,} values; the limit is {MAX_NODES:,}")
    return root


def _construct(root: yaml.Node | None, source: str) -> Any:
    """Return the lists, dicts and scalars that a tree of nodes stands for."""
    with _explained(source):
        return None if root is None else _Loader("").construct_document(root)


def _decoded(content: bytes, source: str) -> str:
    """Decode a file as its byte-order mark says, or as UTF-8, or failing that as Windows-1252."""
    encoding = marked_encoding(content) or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and not _NOT_CP1252.search(content):
            return content.decode("cp1252")
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{source}, line {line}: it is not valid {encoding} text; save it as UTF-8"
        ) from error


def _tree(text: str) -> yaml.Node | None:
    """Parse the text, accepting tabs and no-break spaces where plain spaces were meant."""
    if not _ODD_SPACE.search(text):
        return yaml.compose(text, _Loader)
    try:
        return yaml.compose(_with_plain_spaces(text), _Loader)
    except yaml.YAMLError:
        with suppress(yaml.YAMLError):  # a no-break space after a colon may be part of a value
            if isinstance(root := yaml.compose(text, _Loader), yaml.MappingNode):
                return root
        raise


def _with_plain_spaces(text: str) -> str:
    """Replace tabs and no-break spaces by plain spaces, except within a value.

    A tab in an indent is kept, for PyYAML to refuse, because its width cannot be known.
    """
    plain = list(_ODD_SPACE.sub(" ", text))
    for indent in _INDENT.finditer(text):
        if "\t" in indent[0]:
            plain[indent.start() : indent.end()] = indent[0]
    for token in yaml.scan("".join(plain), _Loader):
        if isinstance(token, yaml.ScalarToken):
            for gap in _BETWEEN_WORDS.finditer(text, token.start_mark.index, token.end_mark.index):
                if not (token.plain and "\t" in gap[0]):  # which PyYAML would refuse
                    plain[gap.start() : gap.end()] = gap[0]
    return "".join(plain)


@contextmanager
def _explained(source: str) -> Iterator[None]:
    """Turn PyYAML's errors into an `InputError` with the line and some advice."""
    try:
        yield
    except yaml.MarkedYAMLError as error:
        problem, mark = error.problem or "", error.problem_mark
        if error.context and error.context_mark and mark and error.context_mark.line < mark.line:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        problem += next((f"; {fix}" for sign, fix in _ADVICE.items() if sign in problem), "")
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{source}{line}: {problem}") from error
    except RecursionError as error:
        raise InputError(f"{source}: it is nested more than {MAX_DEPTH} deep") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: {' '.join(str(error).split())}") from error


def _count(node: yaml.Node, known: dict[int, int], depth: int) -> int:
    """Count the nodes below and including this one, as if every alias were expanded.

    `known` caches the counts by the nodes' ids, so that no alias is really expanded.
    """
    if isinstance(node, yaml.ScalarNode):
        return 1
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep, or contains itself")
    if id(node) not in known:
        children = node.value
        if isinstance(node, yaml.MappingNode):
            _require_distinct_keys(node)
            children = [child for pair in node.value for child in pair]
        known[id(node)] = 1 + sum(_count(child, known, depth + 1) for child in children)
    return known[id(node)]


def _require_distinct_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode) and key.value != "<<":
            if key.value in seen:
                problem = f"the key {key.value!r} is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(key.value)
