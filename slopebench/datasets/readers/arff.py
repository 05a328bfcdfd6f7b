"""Weka's ARFF, dense or sparse. SciPy's reader takes neither sparse rows nor string columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import IO, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.columns import choose_columns, fold
from slopebench.datasets.readers.numbers import is_missing_label, is_number
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.table import Place, Response, finish, read_cells, row_values
from slopebench.datasets.readers.text import read_lines
from slopebench.errors import InputError

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s++({_QUOTED}|[^\s{{]++)\s*+(\S.*)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|[^\s,{{}}%]++|[,{{}}]|%.*")

Lines = Iterator[tuple[int, str]]


class _Attribute(NamedTuple):
    name: str
    zero: str = "0"  # what a sparse row leaves out: 0, or the first of the declared labels
    labels: frozenset[str] = frozenset()  # of a nominal attribute
    is_string: bool = False

    def means(self, cell: str) -> bool:
        """Whether a cell is a value of this attribute, however much it looks like a missing one."""
        return cell in self.labels or (self.is_string and cell not in ("", "?"))

    def response(self, name: str, cells: list[str]) -> Response:
        """The attribute as the target."""
        if not (self.labels or self.is_string):
            return Response.of_cells(name, cells)
        cells = [cell.strip() for cell in cells]
        missing = {cell for cell in set(cells) if is_missing_label(cell) and not self.means(cell)}
        response = Response.of_labels(name, ["" if cell in missing else cell for cell in cells])
        return replace(response, cased=len(set(map(fold, self.labels))) < len(self.labels))


def looks_like_arff(text: str) -> bool:
    """Whether the first line that is no comment opens an ARFF header."""
    lines = (line.strip().lower() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith("%")), "")
    return first.startswith(("@relation", "@attribute"))


def read_arff(file: IO[bytes], options: ReadOptions, notify: Notify) -> Dataset:
    """Read the rows. The target is by default the last attribute, as in Weka."""
    stripped = enumerate(map(str.strip, read_lines(file, options, notify)), 1)
    lines: Lines = ((number, line) for number, line in stripped if line and line[0] != "%")
    attributes = _read_header(lines)
    names = [attribute.name for attribute in attributes]
    if options.target is None:
        notify(f"The target is the last attribute, {names[-1]!r}; --target names another.")
    columns = choose_columns(names, options.target or "-1", options.drop)
    first = next(lines, None)
    lines = chain([first] if first else [], lines)
    if first and first[1].startswith("{"):
        return finish(*_read_sparse(lines, attributes, columns), options, notify)
    rows = _dense_rows(lines, attributes, columns[1])
    respond = attributes[columns[0]].response
    return finish(*read_cells(rows, names, columns, respond), options, notify)


def _read_header(lines: Lines) -> list[_Attribute]:
    attributes = []
    for number, line in lines:
        if found := _ATTRIBUTE.match(line):
            attributes.append(_attribute(number, _unquoted(found[1]), found[2]))
        elif line.lower().startswith("@data") and attributes:
            return attributes
        elif not line.lower().startswith("@relation"):
            raise InputError(f"line {number}: expected @attribute NAME TYPE, not {line[:40]!r}")
    raise InputError("it has no @data line")


def _attribute(number: int, name: str, declared: str) -> _Attribute:
    kind = declared.split()[0].lower()
    if kind == "relational":
        raise InputError(f"line {number}: relational attributes are unsupported")
    if not declared.startswith("{"):
        return _Attribute(name, is_string=kind == "string")
    tokens = _TOKEN.findall(declared)
    labels = [_unquoted(token).strip() for token in tokens if token[0] not in "{},%"]
    return _Attribute(name, labels[0] if labels else "0", frozenset(labels) - {""})


def _cell(token: str) -> str:
    """A value of a row; empty if it is missing. In quotes, even ? can be a label."""
    return "" if token.strip() == "?" else _unquoted(token)


def _require_numbers(number: int, cells: Iterable[tuple[_Attribute, str]]) -> None:
    """Refuse a feature's label that a table's reader would take for a missing value."""
    for attribute, cell in cells:
        if attribute.means(cell.strip()) and not is_number(cell):
            raise InputError(
                f"line {number}, column {attribute.name!r}: the label {cell.strip()[:40]!r} is not "
                f"a number; leave the column out with --drop {attribute.name!r}, or code it as "
                "numbers"
            )


def _worded(attributes: list[_Attribute], features: list[int]) -> list[int]:
    """The features that may hold words."""
    numeric = cache(is_number)
    return [
        j
        for j in features
        if attributes[j].is_string or not all(map(numeric, attributes[j].labels))
    ]


def _unquoted(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", token[1:-1])
    return token


def _tokens(number: int, line: str) -> list[str]:
    """The words of a row, with its commas and braces but without its comment."""
    tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]
    if "{" in tokens[1:]:
        raise InputError(f"line {number}: weights of rows, in braces, are not supported")
    return tokens


def _dense_rows(
    lines: Lines, attributes: list[_Attribute], features: list[int]
) -> Iterator[tuple[int, list[str]]]:
    worded = _worded(attributes, features)
    for number, line in lines:
        row = _dense_row(number, line, attributes)
        _require_numbers(number, ((attributes[j], row[j]) for j in worded))
        yield number, row


def _dense_row(number: int, line: str, attributes: list[_Attribute]) -> list[str]:
    if line.startswith("{"):
        given = _sparse_row(number, line, len(attributes))
        return [given.get(j, attribute.zero) for j, attribute in enumerate(attributes)]
    cells = line.removesuffix(",").split(",")
    if len(cells) != len(attributes) or re.search(r"""['"%{]""", line):
        cells = [_cell(token) for token in _tokens(number, line) if token != ","]
    elif "?" in line:
        cells = list(map(_cell, cells))
    if len(cells) != len(attributes):
        raise InputError(f"line {number} has {len(cells)} values for {len(attributes)} attributes")
    return cells


def _sparse_row(number: int, line: str, width: int) -> dict[int, str]:
    tokens = _tokens(number, line)
    if tokens[:1] != ["{"]:
        return dict(enumerate(_dense_row(number, line, [_Attribute("")] * width)))
    words = [token for token in tokens[1:-1] if token != ","]
    indices = [int(word) if re.fullmatch("[0-9]{1,12}", word) else width for word in words[::2]]
    sound = tokens[-1] == "}" and len(words) == 2 * len(set(indices))
    if not sound or max(indices, default=0) >= width:
        raise InputError(
            f"line {number}: expected {{index value, …}}, each index from 0 to {width - 1} and "
            "given once"
        )
    return dict(zip(indices, map(_cell, words[1::2]), strict=True))


def _read_sparse(
    lines: Lines, attributes: list[_Attribute], columns: tuple[int, list[int]]
) -> tuple[Dataset, Response, Place]:
    target, features = columns
    position = {j: k for k, j in enumerate(features)}
    implied = {j: attributes[j].zero for j in (target, *features) if attributes[j].zero != "0"}
    worded = set(_worded(attributes, features))
    values, indices, starts, labels, numbers = [], [], [0], [], []
    for number, line in lines:
        row = implied | _sparse_row(number, line, len(attributes))
        kept = sorted(row.keys() & position.keys())
        _require_numbers(number, ((attributes[j], row[j]) for j in kept if j in worded))
        values += row_values(
            [row[j] for j in kept], [attributes[j].name for j in kept], ".", number
        )
        indices += [position[j] for j in kept]
        starts.append(len(values))
        labels.append(row.get(target, "0"))
        numbers.append(number)
    A = sp.csr_array((np.array(values), indices, starts), shape=(len(labels), len(features)))
    response = attributes[target].response(attributes[target].name, labels)
    data = Dataset(A, response.values, tuple(attributes[j].name for j in features))
    return data, response, lambda i: f"line {numbers[i]}"
