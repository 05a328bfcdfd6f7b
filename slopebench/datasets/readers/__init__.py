"""Files as people save them, read into a `Dataset`. Catalogue, configs and `fit` all come here."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from slopebench.datasets.coding import Purpose
from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.arff import looks_like_arff, read_arff
from slopebench.datasets.readers.arrays.large import read_hdf5, read_npy
from slopebench.datasets.readers.arrays.matlab import read_mat
from slopebench.datasets.readers.arrays.npz import read_npz
from slopebench.datasets.readers.arrays.r import read_rdata
from slopebench.datasets.readers.delimited import read_delimited
from slopebench.datasets.readers.errors import unsupported
from slopebench.datasets.readers.frames import read_feather, read_parquet, read_stata
from slopebench.datasets.readers.libsvm import looks_like_libsvm, read_libsvm
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.roles.assemble import Assembly
from slopebench.datasets.readers.roles.target import own_target
from slopebench.datasets.readers.roles.target_file import matched_target
from slopebench.datasets.readers.spreadsheet import read_spreadsheet
from slopebench.datasets.readers.tables.faults import Faults
from slopebench.datasets.readers.tables.table import Response, Table
from slopebench.datasets.readers.tables.transpose import transposed
from slopebench.datasets.readers.text import opening_text
from slopebench.datasets.readers.unpack import is_workbook, source_name, unpacked
from slopebench.datasets.sniff import SNIFF_BYTES, is_web_page
from slopebench.errors import InputError

_READERS: dict[str, Callable[[IO[bytes], ReadOptions, Notify], Table]] = {
    "csv": read_delimited,
    "libsvm": read_libsvm,
    "arff": read_arff,
    "npz": read_npz,
    "mat": read_mat,
    "rdata": read_rdata,
    "npy": read_npy,
    "hdf5": read_hdf5,
    "excel": read_spreadsheet,
    "parquet": read_parquet,
    "feather": read_feather,
    "stata": read_stata,
}
_MAGIC = {
    rb"PK\x03\x04": "npz",
    rb"\x93NUMPY": "npy",
    rb"\x89HDF": "hdf5",
    rb"MATLAB \d\.\d|MATLAB .{119}(IM|MI)": "mat",
    rb"RD[ABX]\d\r?\n|[BX]\n[\0-\3]\0\0[\0-\3]|A\r?\n[23]\r?\n\d{6}\r?\n": "rdata",
    rb"\xd0\xcf\x11\xe0": "excel",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\0|FEA1\0": "feather",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": "stata",
}
_UNSUPPORTED = {
    rb"# Created by Octave|Octave-1-[LB]": ("in Octave's own format", "save it with -v7"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": ("packed by zstd, 7-Zip or RAR", "unpack it first"),
}
_ANY_PURPOSE = Purpose()


def read_file(
    path: Path, options: ReadOptions, notify: Notify, purpose: Purpose = _ANY_PURPOSE
) -> Dataset:
    """Read a file, compressed or not. `notify` hears of everything that is skipped or assumed."""
    own, key = options.keeping_text(purpose.groups), None
    if options.target_file:
        shared = _column_names(options.target_file, options)
        own = own.keeping_text("", *shared).model_copy(update={"target": None})
    table = read_table(path, own, notify)
    if options.target_file:
        response, key = _target_from(options.target_file, table, own.verbatim, options, notify)
    with naming(path):
        target = None
        if not options.target_file:
            response, target = own_target(table, options, notify)
        return Assembly(table, options, purpose, notify).dataset(response, target, key)


def read_table(path: Path, options: ReadOptions, notify: Notify) -> Table:
    """A file's columns, with no role yet. The path "-" is standard input."""
    with naming(path), unpacked(path, options) as (file, name):
        _require_supported(file)
        kind = options.format or _format(file, name, options)
        if options.sheet is not None and kind != "excel":
            raise InputError("--sheet is for a spreadsheet, which it is not")
        if not options.transpose:
            return _READERS[kind](file, options, notify)
        return transposed(_READERS[kind](file, options.keeping_text(""), notify))


@contextmanager
def naming(path: Path, role: str = "") -> Iterator[None]:
    """Put the file's name before whatever goes wrong with it."""
    name = role + source_name(path)
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise Faults(f"{name}{joint}{error}", getattr(error, "settled_by", ())) from error
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error


def _column_names(path: Path, options: ReadOptions) -> Sequence[str]:
    """Those of a target file. One of them may name the rows, in which 007 is not 7."""
    own = ReadOptions(target=options.target, encoding=options.encoding)
    try:
        return read_table(path, own, lambda _: None).names or ()
    except InputError:  # it is reported when the file is read in earnest
        return ()


def _target_from(
    path: Path, features: Table, verbatim: Sequence[str], options: ReadOptions, notify: Notify
) -> tuple[Response, int | None]:
    own = ReadOptions(target=options.target, encoding=options.encoding).keeping_text(*verbatim)
    if own.target is None:  # a lone column is told from its header by the number of rows
        plain = read_table(path, own.model_copy(update={"header": False}), lambda _: None)
        extra = plain.shape[0] - features.shape[0]
        own = own.model_copy(
            update={"header": bool(extra) if plain.shape[1] == 1 and extra in (0, 1) else None}
        )
    other = read_table(path, own, notify)
    with naming(path, "the target file "):
        return matched_target(features, other, options.target, notify)


def _opening(file: IO[bytes]) -> bytes:
    start = file.read(SNIFF_BYTES)
    file.seek(0)
    return start


def _require_supported(file: IO[bytes]) -> None:
    start = _opening(file)
    if is_web_page(start):
        raise InputError("it is a web page, not data: download the raw file")
    for magic, (what, fix) in _UNSUPPORTED.items():
        if re.match(magic, start):
            raise unsupported("it", what, fix)


def _format(file: IO[bytes], name: str, options: ReadOptions) -> str:
    """Judge by the content; by the name only where the content could be either."""
    start = _opening(file)
    for magic, found in _MAGIC.items():
        if re.match(magic, start, re.DOTALL):
            return "excel" if found == "npz" and is_workbook(file) else found
    suffix = Path(name).suffix.lower()
    if suffix == ".npz" or (suffix == ".mat" and b"\0" in start):  # `save -ascii` writes a table
        return suffix[1:]
    text = opening_text(file, options)
    if looks_like_arff(text):
        return "arff"
    return "libsvm" if suffix not in (".csv", ".tsv") and looks_like_libsvm(text) else "csv"
