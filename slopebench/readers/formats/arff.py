"""Reading Weka's ARFF, dense or sparse. SciPy's reader supports no sparse rows or strings.

ARFF calls a column an attribute. A nominal attribute declares its labels in the header.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.readers.formats.delimited.cells import CELLS_PER_BATCH, convert, plain_numbers
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.labels import equal_numbers
from slopebench.readers.tables.numbers import is_missing_label, is_number
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.texts import Texts
from slopebench.readers.text import read_lines

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s++({_QUOTED}|[^\s{{]++)\s*+(\S.*)", re.IGNORECASE)
_TOKEN = re.compile(rf"{_QUOTED}|[^\s,{{}}%]++|[,{{}}]|%.*")

Lines = Iterator[tuple[int, str]]


class _Attribute(NamedTuple):
    name: str
    zero: str = "0"  # the value that a sparse row omits: 0, or the first declared label
    labels: tuple[str, ...] = ()  # the declared labels, if the attribute is nominal
    is_string: bool = False

    @property
    def holds_text(self) -> bool:
        """Whether the column is text. A nominal whose labels are distinct numbers is not."""
        numeric = all(map(is_number, self.labels)) and not equal_numbers(self.labels)
        return self.is_string or not numeric

    def literal(self, cell: str) -> str:
        """Return a cell's label, or "" if it is missing. A declared label, even NA, is kept."""
        cell = cell.strip()
        is_label = cell in self.labels or (self.is_string and cell != "?")
        return cell if is_label or not is_missing_label(cell) else ""


def looks_like_arff(text: str) -> bool:
    """Whether the first line that is no comment opens an ARFF header."""
    lines = (line.strip().lower() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith("%")), "")
    return first.startswith(("@relation", "@attribute"))


def read_arff(file: IO[bytes], options: ReadOptions) -> Table:
    """Read the rows. The target is by default the last attribute, as in Weka."""
    stripped = enumerate(map(str.strip, read_lines(file, options)), 1)
    lines: Lines = ((number, line) for number, line in stripped if line and line[0] != "%")
    attributes, texts = _read_header(lines), Texts()
    first = next(lines, None)
    lines = chain([first] if first else [], lines)
    read = _read_sparse if first and first[1].startswith("{") else _read_dense
    A, line_numbers = read(lines, attributes, texts)
    return Table(
        A,
        [attribute.name for attribute in attributes],
        lambda i: f"line {line_numbers[i]}",
        texts,
        texts.marks(A.shape),
        factors={j: a.labels for j, a in enumerate(attributes) if a.labels and a.holds_text},
        levels_order_classes=False,
        default_target="-1",
    )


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
    return _Attribute(
        name, labels[0] if labels else "0", tuple(dict.fromkeys(filter(None, labels)))
    )


def _cell(token: str) -> str:
    """Return a value without its quotes, or "" for the missing value ?. A quoted ? is a label."""
    return "" if token.strip() == "?" else _unquoted(token)


def _unquoted(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", token[1:-1])
    return token


def _tokens(number: int, line: str) -> list[str]:
    """Split line `number` into values, commas and braces, and drop its comment."""
    tokens = [token for token in _TOKEN.findall(line) if not token.startswith("%")]
    if "{" in tokens[1:]:
        raise InputError(f"line {number}: weights of rows, in braces, are not supported")
    return tokens


def _read_dense(lines: Lines, attributes: list[_Attribute], texts: Texts) -> tuple[Any, list[int]]:
    """Return the dense matrix of the rows, and the line number of each row."""
    is_text_column = np.array([attribute.holds_text for attribute in attributes])
    plain = np.flatnonzero(~is_text_column)
    parts: list[Any] = [np.empty((0, is_text_column.size))]
    line_numbers: list[int] = []
    while batch := list(islice(lines, 1 + CELLS_PER_BATCH // is_text_column.size)):
        cells = np.array([_dense_row(number, line, attributes) for number, line in batch], object)
        values, rows = np.empty(cells.shape), len(line_numbers) + np.arange(len(batch))
        places = np.repeat(rows, plain.size), np.tile(plain, rows.size)
        values[:, plain] = convert(cells[:, plain].ravel(), *places, texts).reshape(rows.size, -1)
        for j in np.flatnonzero(is_text_column).tolist():
            labels = list(map(cache(attributes[j].literal), cells[:, j]))
            values[:, j] = texts.add(rows, j, labels, literal=True)
        parts.append(values)
        line_numbers += [number for number, _ in batch]
    return np.concatenate(parts), line_numbers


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
    """Return the cells that a row gives, by column. A dense row may stand among sparse ones."""
    tokens = _tokens(number, line)
    if tokens[:1] != ["{"]:
        return dict(enumerate(_dense_row(number, line, [_Attribute("")] * width)))
    words = [token for token in tokens[1:-1] if token != ","]
    indices = [int(word) if re.fullmatch("[0-9]{1,12}", word) else width for word in words[::2]]
    valid = tokens[-1] == "}" and len(words) == 2 * len(set(indices))
    if not valid or max(indices, default=0) >= width:
        raise InputError(
            f"line {number}: expected {{index value, …}}, each index from 0 to {width - 1} and "
            "given once"
        )
    return dict(zip(indices, map(_cell, words[1::2]), strict=True))


def _read_sparse(lines: Lines, attributes: list[_Attribute], texts: Texts) -> tuple[Any, list[int]]:
    """Return the CSR matrix of the rows, and the line number of each row."""
    implied = {j: each.zero for j, each in enumerate(attributes) if each.zero != "0"}
    is_text_column = np.array([attribute.holds_text for attribute in attributes])
    cells, indices, starts, line_numbers = [], [], [0], []
    for number, line in lines:
        row = sorted((implied | _sparse_row(number, line, len(attributes))).items())
        cells += [attributes[j].literal(cell) if is_text_column[j] else cell for j, cell in row]
        indices += [j for j, _ in row]
        starts.append(len(cells))
        line_numbers.append(number)
    m, columns = len(line_numbers), np.array(indices, np.int64)
    rows, is_text = np.repeat(np.arange(m), np.diff(starts)), is_text_column[columns]
    every, (values, plain) = np.array(cells, object), plain_numbers(cells, ".")
    for mask, literal in ((is_text, True), (~is_text & ~plain, False)):
        values[mask] = texts.add(rows[mask], columns[mask], every[mask].tolist(), literal=literal)
    return sp.csr_array((values, columns, starts), shape=(m, len(attributes))), line_numbers
