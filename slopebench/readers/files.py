"""The entry point of the readers: from a path to a `Dataset`, or to a `Table`.

The catalogue, configs and the `fit` command all read their files through `read_file`.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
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
from slopebench.readers.plink.fileset import bed_of, read_fileset
from slopebench.readers.plink.phenotypes import id_headings, with_implied_header, with_missing_codes
from slopebench.readers.plink.raw import with_variants
from slopebench.readers.roles.assemble import Assembly
from slopebench.readers.roles.target import target_of_table
from slopebench.readers.roles.target_file import paired, target_column
from slopebench.readers.tables.columns import abbreviated, is_among, is_position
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
    "plink": read_fileset,
}
_ANY_PURPOSE = Purpose()


def read_file(
    path: Path, options: ReadOptions, notify: Notify, purpose: Purpose = _ANY_PURPOSE
) -> Dataset:
    """Read a file, compressed or not. `notify` is told of all that is skipped or assumed."""
    path = file_to_read(path, options, notify)
    if options.target_file is None:
        table = read_table(path, options, notify)
        with errors_naming_file(path):
            response, target = target_of_table(table, options, notify)
            return Assembly(table, options, purpose, notify).dataset(response, target)
    table = read_table(path, options.model_copy(update={"target": None}), notify)
    targets = read_targets(options.target_file, table, options, notify)
    with errors_naming_file(options.target_file, "the target file "):
        column = target_column(table, targets, options.target)
        pairing = paired(table, targets, column, options, notify)
        named = [*purpose.columns, *options.categorical, *options.numeric]
        for name in named if table.variants else ():
            if not (is_position(name) or is_among(name, table.all_names)):
                targets.find(name, "a covariate")  # its error lists these columns, not the variants
        borrowed = pairing.columns_to_borrow(named)
        if column is None:
            response, target = target_of_table(table, options, notify)
        else:
            response, target = pairing.response(column), None
        if column in borrowed:  # so that the options that name it are checked against its use
            target = table.shape[1] + sorted(borrowed).index(column)
    with errors_naming_file(path):
        assembly = Assembly(pairing.borrowing(borrowed), options, purpose, notify)
        is_plink = column is None or bool(id_headings(targets))
        return assembly.dataset(response, target, pairing.key, plink_codes=is_plink)


def file_to_read(path: Path, options: ReadOptions, notify: Notify) -> Path:
    """Check the options that pair two files, and return the file of features that `path` means."""
    if options.target_file is None and (options.key or options.in_order):
        raise InputError("--key and --in-order pair the rows with those of a --target-file")
    return bed_of(path, notify) if options.format in (None, "plink") else path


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
        if kind == "csv" and name.endswith(".bed") and options.format is None:
            notify(f"{name} is text, and holds none of PLINK's genotypes. It is read as a table.")
        return with_variants(_READERS[kind](file, options, notify), options)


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


def read_targets(path: Path, features: Table, options: ReadOptions, notify: Notify) -> Table:
    """Read the target file that belongs to a table of features.

    Of the user's options, only the target, the encoding and the decimal mark apply to it.
    """
    target_options = ReadOptions(target=options.target, encoding=options.encoding)
    target_options = target_options.assuming(Defaults(decimal=options.decimal, one_column=True))
    with table_reader(path) as read:
        targets = None
        notices: list[str] = []
        with suppress(InputError):  # a real fault recurs below, where the header is known
            if target_options.target is None or features.variants:
                headless = read(target_options.model_copy(update={"header": False}), notices.append)
                targets = with_implied_header(headless, features) if features.variants else None
                if target_options.target is None:
                    header = _has_header(headless, features.shape[0])
                    target_options = target_options.model_copy(update={"header": header})
        if targets is None:
            targets = read(target_options, notify)
        else:
            for notice in notices:
                notify(notice)
            notify(
                f"The target file has no header. Its columns are {abbreviated(targets.all_names)}."
            )
    return with_missing_codes(targets, notify) if features.variants else targets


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
