"""A file that accompanies the features: the target file, or the file of covariates."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from slopebench.errors import InputError
from slopebench.notices import held_back, notify, pass_on
from slopebench.readers.conventions import Conventions
from slopebench.readers.options import ReadOptions
from slopebench.readers.pairing.key import key_sides
from slopebench.readers.source import conventions_of, errors_naming_file, table_reader
from slopebench.readers.tables.columns import abbreviated, is_among
from slopebench.readers.tables.identifiers import MIN_ROWS_FOR_EVIDENCE, is_identifier_heading
from slopebench.readers.tables.numbers import is_text
from slopebench.readers.tables.table import Table

TARGET_FILE, COVARIATE_FILE = "target file", "covariate file"


@dataclass(frozen=True, eq=False)
class SecondFile:
    """The columns of such a file, with its rows in their own order."""

    path: Path
    kind: str  # TARGET_FILE or COVARIATE_FILE, which is what messages call it
    table: Table
    unused: frozenset[int]  # the columns that only describe the row
    key: tuple[str, ...]  # the user's --key, if that applies to this file

    def named_in_errors(self) -> AbstractContextManager[None]:
        """Return a context in which input errors name this file."""
        return errors_naming_file(self.path, f"the {self.kind} ")

    def target_column(self, features: Table, given: str | None) -> int | None:
        """Return the column that --target gives, or else the only one that can be the response.

        None stands for a column that only the features' file has, and that is used on request.
        """
        table = self.table
        if given is not None:
            is_own = is_among(given, map(features.name, conventions_of(features).on_request))
            lacks_it = not is_among(given, table.all_names)
            return None if is_own and lacks_it else table.find(given, "--target")
        key = [theirs for _, theirs in key_sides(self.key, table)]
        others = [
            j
            for j, name in enumerate(table.all_names)
            if not (j in self.unused or is_among(name, key))
        ]
        measured = [j for j in others if not is_identifier_heading(table.name(j))]
        for candidates in (others, measured):
            if len(candidates) == 1:
                return candidates[0]
        if len(others) == table.shape[1] == 2 and table.row_names is None:
            return 1
        raise InputError(
            f"name the response with --target; the columns are {abbreviated(table.all_names)}"
        )


def read_second_files(
    features: Table, options: ReadOptions, covariates: Path | None
) -> list[SecondFile]:
    """Read the file of covariates and then the target file, as far as they are given.

    Of the user's options, the encoding and the decimal mark apply to both, and the target to the
    target file. --key applies to both, unless only one of them has its columns.
    """
    conventions = conventions_of(features)
    defaults = conventions.second_file_defaults._replace(decimal=options.decimal)
    files = []
    for kind, path in ((COVARIATE_FILE, covariates), (TARGET_FILE, options.target_file)):
        if path is not None:
            target = options.target if kind == TARGET_FILE else None
            given = ReadOptions(target=target, encoding=options.encoding).assuming(defaults)
            with table_reader(path) as read:
                table = _read(read, kind, conventions, given)
            table, unused = conventions.laid_out(conventions_of(table))
            files.append(SecondFile(path, kind, table, unused, options.key))
    keyed = list(filter(_has_key, files)) or files
    return [each if each in keyed else replace(each, key=()) for each in files]


def _has_key(file: SecondFile) -> bool:
    table = file.table
    names = (theirs for _, theirs in key_sides(file.key, table))
    return all(is_among(name, table.all_names) if name else table.row_names for name in names)


def _read(
    read: Callable[[ReadOptions], Table], kind: str, conventions: Conventions, options: ReadOptions
) -> Table:
    """Read a second file. Whether it has a header may show only beside the features."""
    table, stem = None, "PHENO" if kind == TARGET_FILE else "COVAR"  # for columns with no names
    headless = cache(partial(read, options.model_copy(update={"header": False})))
    # A real fault recurs below, where the header is known.
    with suppress(InputError), held_back() as notices:
        table = conventions.implied_header(headless, stem)
        if options.target is None:
            header = _has_header(headless(), conventions.table.shape[0])
            options = options.model_copy(update={"header": header})
    if table is None:
        table = read(options)
    else:
        pass_on(notices)
        notify(f"The {kind} has no header. Its columns are {abbreviated(table.all_names)}.")
    if kind == COVARIATE_FILE and not table.names:  # x1, x2, … may be the names of features
        table = replace(table, names=[f"{stem}{j + 1}" for j in range(table.shape[1])])
    return table


def _has_header(table: Table, rows: int) -> bool | None:
    """Tell by its length whether a second file has a header, or return None if that cannot tell.

    `table` is the file read with no header, and `rows` is the number of rows of the features.
    """
    surplus, width = table.shape[0] - rows, table.shape[1]
    if surplus not in (0, 1) or width not in (1, 2) or not table.shape[0]:
        return None
    if width == 2:  # pandas heads an unnamed series and its index with ",0"
        return True if surplus and table.written(0).codes[0] < 0 else None
    if surplus or rows < MIN_ROWS_FOR_EVIDENCE or 0 not in table.word_columns:
        return bool(surplus)
    # A first word that never recurs is a heading, in a file that lacks a row.
    cells = table.written(0).cells()
    return is_text(cells[0]) and cells.count(cells[0]) == 1
