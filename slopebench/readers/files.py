"""The entry point of the readers: from the user's files to a `Dataset`.

The catalogue, configs and the `fit` command all read their files through `read_file`.
"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from slopebench.errors import InputError
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.pairing.covariates import covariate_columns
from slopebench.readers.pairing.pairing import paired
from slopebench.readers.pairing.second_file import read_second_files
from slopebench.readers.plink.fileset import bed_of
from slopebench.readers.roles.assemble import Assembly
from slopebench.readers.roles.named import with_lists_expanded
from slopebench.readers.roles.target import target_of_table
from slopebench.readers.source import conventions_of, errors_naming_file, read_table
from slopebench.readers.tables.table import Table

_ANY_PURPOSE = Purpose()


def read_file(path: Path, options: ReadOptions, purpose: Purpose = _ANY_PURPOSE) -> Dataset:
    """Read a file, compressed or not. The user is told of all that is skipped or assumed."""
    path = file_to_read(path, options, purpose.covariates)
    table = _read_features(path, options, purpose)
    files = read_second_files(table, options, purpose.covariates)  # the target file comes last
    seconds = [each.table for each in files]
    options, purpose = with_lists_expanded(options, purpose, [table, *seconds])
    named = [*purpose.columns, *options.categorical, *options.numeric]
    with files[0].named_in_errors() if files else nullcontext():
        conventions_of(table).check_names(named, options, seconds)

    # Find the target, and pair the rows of each second file with the features'.
    column = target = None  # the target's position in the target file, and in `table`
    if options.target_file:
        with files[-1].named_in_errors():
            column = files[-1].target_column(table, options.target)
    pairings = [paired(table, each, column, options) for each in files]
    if column is None:
        with errors_naming_file(path):
            response, target = target_of_table(conventions_of(table), options)
    else:
        response = pairings[-1].response(column)

    # Borrow the columns that are needed from the second files.
    if purpose.covariates:
        borrowed, kept = covariate_columns(pairings[0], response, options, purpose)
        table = pairings[0].added_to(table, borrowed)
        purpose = replace(purpose, keep=(*purpose.keep, *kept))
    if options.target_file:
        borrowed = pairings[-1].columns_to_borrow(table, named)
        if column in borrowed:  # so that the options that name it are checked against its use
            target = table.shape[1] + sorted(borrowed).index(column)
        table = pairings[-1].added_to(table, borrowed)
    key = list(dict.fromkeys(j for each in pairings for j in each.our_key))
    with errors_naming_file(path):
        return Assembly(table, options, purpose).dataset(response, target, key)


def _read_features(path: Path, options: ReadOptions, purpose: Purpose) -> Table:
    """Read the data file. With a target file, --target says nothing about its header."""
    defaults = Defaults(columns_in_use=(options.target or "", *purpose.columns))
    if options.target_file:
        options = options.model_copy(update={"target": None})
    return read_table(path, options.assuming(defaults))


def file_to_read(path: Path, options: ReadOptions, covariates: Path | None) -> Path:
    """Check the options that pair two files, and return the file of features that `path` means."""
    if options.key and options.in_order:
        raise InputError("--key and --in-order cannot go together")
    if not (options.target_file or covariates) and (options.key or options.in_order):
        raise InputError(
            "--key and --in-order pair the rows with those of a --target-file or of --covariates"
        )
    # Of PLINK's files that belong together, `path` may name any.
    return bed_of(path) if options.format in (None, "plink") else path
