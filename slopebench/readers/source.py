"""From a path to a `Table`: opening and unpacking a file, and calling its format's reader."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.conventions import Conventions
from slopebench.readers.detection import find_format
from slopebench.readers.formats.arff import read_arff
from slopebench.readers.formats.arrays.hdf5 import read_hdf5
from slopebench.readers.formats.arrays.matlab import read_mat
from slopebench.readers.formats.arrays.npy import read_npy, read_npz
from slopebench.readers.formats.arrays.r import read_rdata
from slopebench.readers.formats.arrow import read_feather, read_parquet, read_parquet_folder
from slopebench.readers.formats.delimited.reader import read_delimited
from slopebench.readers.formats.libsvm import read_libsvm
from slopebench.readers.formats.spreadsheet import read_spreadsheet
from slopebench.readers.formats.stata import read_stata
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.conventions import PlinkConventions
from slopebench.readers.plink.fileset import read_fileset
from slopebench.readers.plink.raw import with_variants
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.tables.faults import Faults
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.transpose import transposed
from slopebench.readers.unpack import STANDARD_INPUT, seekable, unpacked

_READERS: dict[str, Callable[[IO[bytes], ReadOptions], Table]] = {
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


def conventions_of(table: Table) -> Conventions:
    """Return the conventions that apply to a table, and to the files beside it."""
    return PlinkConventions(table) if isinstance(table, GenotypeTable) else Conventions(table)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a file's columns, with no role yet. The path "-" is standard input."""
    with table_reader(path) as read:
        return read(options)


@contextmanager
def table_reader(path: Path) -> Iterator[Callable[[ReadOptions], Table]]:
    """Yield a `read_table` for this path that may be called again, even if the file is a pipe."""
    with ExitStack() as stack:
        with errors_naming_file(path):
            packed = None if path.is_dir() else stack.enter_context(seekable(path))

        def read(options: ReadOptions) -> Table:
            with errors_naming_file(path):
                if packed is None:
                    table = read_parquet_folder(path, options)
                else:
                    table = _read_content(packed, path.name, options)
                if options.transpose and isinstance(table, GenotypeTable):
                    raise InputError(
                        "--transpose is not for PLINK's files, whose rows are read as people"
                    )
                return transposed(table) if options.transpose else table

        yield read


def _read_content(packed: IO[bytes], name: str, options: ReadOptions) -> Table:
    with unpacked(packed, name, options) as (file, name):
        kind = find_format(file, name, options)
        if options.sheet is not None and kind != "excel":
            raise InputError("--sheet is for a spreadsheet, which it is not")
        if kind == "csv" and name.endswith(".bed") and options.format is None:
            notify(f"{name} is text, and holds none of PLINK's genotypes. It is read as a table.")
        return with_variants(_READERS[kind](file, options), options)


@contextmanager
def errors_naming_file(path: Path, role: str = "") -> Iterator[None]:
    """Prefix the file's name, and its `role` if given, to any input error raised in the block."""
    name = role + ("standard input" if path == STANDARD_INPUT else str(path))
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise Faults(f"{name}{joint}{error}", getattr(error, "settled_by", ())) from error
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
