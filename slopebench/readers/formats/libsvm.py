"""LIBSVM's sparse format: `label index:value …`, a line for each sample."""

import re
from array import array
from typing import IO

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.polynomial import VECTORS_PER_SOLVE
from slopebench.notices import notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.typed import Variable, response_of
from slopebench.readers.text import read_lines
from slopebench.runtime.memory import size_text

# The limit is above the widest data set on the LIBSVM site. With so many columns, a solve needs
# some 5 GB for its vectors alone.
MAX_INDEX = 100_000_000

_VALUE = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:e[-+]?+\d++)?+|nan|inf(?:inity)?+)"
_FLAGS = re.ASCII | re.IGNORECASE
_LABEL = re.compile(rf"({_VALUE})(?:\s++qid:\S++)?+(?=\s|$)", _FLAGS)
_PAIRS = re.compile(rf"(?:\s++\d++:{_VALUE}(?=\s|$))*+", _FLAGS)


def looks_like_libsvm(text: str) -> bool:
    """Whether the first line of two or more words has `index:value` as its second word.

    A time of day after a date, as in "2024-01-30 12:00", does not count.
    """
    for line in text.splitlines():
        words = line.partition("#")[0].split(maxsplit=2)
        if len(words) > 1:
            in_table = re.search(r";|\d[-/.]\w+[-/.]\d+,?$", words[0])
            return bool(re.match(r"(-?\d+|qid):", words[1]) and not in_table)
    return False


def read_libsvm(file: IO[bytes], options: ReadOptions) -> Table:
    """Read into CSR. Indices count from 1, unless one is 0 or the options say so."""
    if options.target is not None:
        notify("--target is ignored: a LIBSVM line begins with its response.")
    values, indices, starts = array("d"), array("i"), array("q", [0])
    labels, lines = array("d"), array("q")
    for number, line in enumerate(read_lines(file, options), 1):
        if line := line.partition("#")[0].replace("\u00a0", " ").strip():
            try:
                label, index, row = _parse_line(line, options.index_base or 0)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
            values.frombytes(row.tobytes())
            indices.frombytes(index.astype(np.intc).tobytes())
            starts.append(len(values))
            labels.append(label)
            lines.append(number)
    columns = np.frombuffer(indices, np.intc)
    base = int(columns.min(initial=1)) if options.index_base is None else options.index_base
    columns -= base
    pointers = np.array(starts, np.intc if len(values) < 2**31 else np.int64)
    shape = (len(labels), int(columns.max(initial=-1)) + 1)
    A = sp.csr_array((np.frombuffer(values), columns, pointers), shape=shape)
    response = response_of(Variable("label", np.array(labels)))
    return Table(A, None, lambda i: f"line {lines[i]}", response=response, index_base=base)


def _parse_line(line: str, base: int) -> tuple[float, Floats, Floats]:
    """Return a line's label, and its indices and values in rising order of index."""
    label = _LABEL.match(line)
    if label is None:
        raise InputError(f"the label {line.split()[0][:40]!r} is not one number")
    pairs = _PAIRS.match(line, label.end())
    assert pairs is not None  # the pattern also matches the empty string
    if pairs.end() < len(line):
        raise InputError(f"{line[pairs.end() :].split()[0][:40]!r} is not of the form index:value")
    numbers = np.array(pairs[0].replace(":", " ").split(), dtype=np.float64)
    index, row = numbers[::2], numbers[1::2]
    if (index[1:] <= index[:-1]).any():
        order = np.argsort(index)
        index, row = index[order], row[order]
        if (repeated := index[1:][index[1:] == index[:-1]]).size:
            raise InputError(f"the index {repeated[0]:.0f} is repeated")
    if index.size and index[0] < base:
        raise InputError("the index 0 cannot occur with --index-base 1")
    if index.size and index[-1] > MAX_INDEX:
        raise InputError(
            f"the index {index[-1]:,.0f} is above the limit of {MAX_INDEX:,}; so many columns "
            f"would need {size_text(8 * VECTORS_PER_SOLVE * min(float(index[-1]), 1e300))}"
        )
    return float(label[1]), index, row
