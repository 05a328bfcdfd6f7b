"""The entry point of the readers: from a path to a `Dataset`, or to a `Table`.

The catalogue, configs and the `fit` command all read their files through `read_file`.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from slopebench.errors import InputError
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset, Notify
from slopebench.readers.detection import find_format
from slopebench.readers.formats.arff import read_arff
from slopebench.readers.formats.arrays.hdf5 import read_hdf5
from slopebench.readers.formats.arrays.matlab import read_mat
from slopebench.readers.formats.arrays.npy import read_npy
from slopebench.readers.formats.arrays.npz import read_npz
from slopebench.readers.formats.arrays.r import read_rdata
from slopebench.readers.formats.arrow import read_feather, read_parquet, read_parquet_folder
from slopebench.readers.formats.delimited.reader import read_delimited
from slopebench.readers.formats.libsvm import read_libsvm
from slopebench.readers.formats.spreadsheet import read_spreadsheet
from slopebench.readers.formats.stata import read_stata
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.roles.assemble import Assembly
from slopebench.readers.roles.target import target_of_table
from slopebench.readers.roles.target_file import matched_target
from slopebench.readers.tables.faults import Faults
from slopebench.readers.tables.identifiers import MIN_ROWS_FOR_EVIDENCE
from slopebench.readers.tables.numbers import is_text
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.transpose import transposed
from slopebench.readers.unpack import seekable, source_name, unpacked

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
_ANY_PURPOSE = Purpose()


def read_file(
    path: Path, options: ReadOptions, notify: Notify, purpose: Purpose = _ANY_PURPOSE
) -> Dataset:
    """Read a file, compressed or not. `notify` is told of all that is skipped or assumed."""
    if options.target_file is None:
        if options.key or options.in_order:
            raise InputError("--key and --in-order pair the rows with those of a --target-file")
        table = read_table(path, options, notify)
        with errors_naming_file(path):
            response, target = target_of_table(table, options, notify)
            return Assembly(table, options, purpose, notify).dataset(response, target)
    table = read_table(path, options.model_copy(update={"target": None}), notify)
    targets = _read_targets(options.target_file, table.shape[0], options, notify)
    with errors_naming_file(options.target_file, "the target file "):
        response, key = matched_target(table, targets, options, notify)
    with errors_naming_file(path):
        return Assembly(table, options, purpose, notify).dataset(response, None, key)


def read_table(path: Path, options: ReadOptions, notify: Notify) -> Table:
    """Read a file's columns, with no role yet. The path "-" is standard input."""
    with table_reader(path) as read:
        return read(options, notify)


@contextmanager
def table_reader(path: Path) -> Iterator[Callable[[ReadOptions, Notify], Table]]:
    """Yield a `read_table` for this path that may be called again, even if the file is a pipe."""
    with ExitStack() as stack:
        with errors_naming_file(path):
            packed = None if path.is_dir() else stack.enter_context(seekable(path))

        def read(options: ReadOptions, notify: Notify) -> Table:
            with errors_naming_file(path):
                if packed is None:
                    table = read_parquet_folder(path, notify)
                else:
                    table = _read_content(packed, path.name, options, notify)
                return transposed(table) if options.transpose else table

        yield read


def _read_content(packed: IO[bytes], name: str, options: ReadOptions, notify: Notify) -> Table:
    with unpacked(packed, name, options) as (file, name):
        kind = find_format(file, name, options)
        if options.sheet is not None and kind != "excel":
            raise InputError("--sheet is for a spreadsheet, which it is not")
        return _READERS[kind](file, options, notify)


@contextmanager
def errors_naming_file(path: Path, role: str = "") -> Iterator[None]:
    """Prefix the file's name, and its `role` if given, to any input error raised in the block."""
    name = role + source_name(path)
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise Faults(f"{name}{joint}{error}", getattr(error, "settled_by", ())) from error
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error


def _read_targets(path: Path, rows: int, options: ReadOptions, notify: Notify) -> Table:
    """Read the target file that belongs to a table of features with this many `rows`.

    Of the user's options, only the target, the encoding and the decimal mark apply to it.
    """
    target_options = ReadOptions(target=options.target, encoding=options.encoding)
    target_options = target_options.assuming(Defaults(decimal=options.decimal, one_column=True))
    with table_reader(path) as read:
        if target_options.target is None:
            headless = read(target_options.model_copy(update={"header": False}), lambda _: None)
            target_options = target_options.model_copy(
                update={"header": _has_header(headless, rows)}
            )
        return read(target_options, notify)


def _has_header(targets: Table, rows: int) -> bool | None:
    """Tell by its length whether a target file has a header, or return None if that cannot tell.

    `targets` is the file read with no header, and `rows` is the number of rows of the features.
    """
    surplus, width = targets.shape[0] - rows, targets.shape[1]
    if surplus not in (0, 1) or width not in (1, 2) or not targets.shape[0]:
        return None
    if width == 2:  # pandas heads an unnamed series and its index with ",0"
        return True if surplus and targets.written(0).codes[0] < 0 else None
    if surplus or rows < MIN_ROWS_FOR_EVIDENCE or 0 not in targets.word_columns:
        return bool(surplus)
    # A first word that never recurs is a heading, in a file that lacks a row.
    cells = targets.written(0).cells()
    return is_text(cells[0]) and cells.count(cells[0]) == 1
