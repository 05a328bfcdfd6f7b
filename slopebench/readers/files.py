"""The entry point of the readers: from the user's files to a `Dataset`.

The catalogue, configs and the `fit` command all read their files through `read_file`.
"""

from dataclasses import replace
from pathlib import Path

from slopebench.errors import InputError
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.pairing.covariates import covariate_columns
from slopebench.readers.pairing.pairing import paired
from slopebench.readers.pairing.second_file import COVARIATE_FILE, read_second_files
from slopebench.readers.plink.fileset import bed_of, warn_of_numbered_variants
from slopebench.readers.roles.assemble import Assembly
from slopebench.readers.roles.name_lists import with_lists_expanded
from slopebench.readers.roles.target import target_of_table
from slopebench.readers.source import errors_naming_file, read_table
from slopebench.readers.tables.columns import is_among, is_position

_ANY_PURPOSE = Purpose()


def read_file(path: Path, options: ReadOptions, purpose: Purpose = _ANY_PURPOSE) -> Dataset:
    """Read a file, compressed or not. The user is told of all that is skipped or assumed."""
    path = file_to_read(path, options, purpose.covariates)
    own_target = None if options.target_file else options.target
    target_name = options.target or ("" if options.target_file else "PHENOTYPE")
    defaults = Defaults(columns_in_use=(target_name, *purpose.columns))
    own_options = options.model_copy(update={"target": own_target}).assuming(defaults)
    table = read_table(path, own_options)
    files = read_second_files(table, options, purpose.covariates)
    tables = [table, *(each.table for each in files)]
    options, purpose = with_lists_expanded(options, purpose, tables)
    named = [*purpose.columns, *options.categorical, *options.numeric]
    warn_of_numbered_variants(table, [own_target, *named, *options.drop])
    for name in named if table.variants and files else ():
        if not (is_position(name) or any(is_among(name, each.all_names) for each in tables)):
            with files[0].named_in_errors():  # the error lists its columns, and not the variants
                files[0].table.find(name, "a covariate")

    column = target = None  # the target's position in the target file, and in `table`
    if options.target_file:
        with files[-1].named_in_errors():
            column = files[-1].target_column(table, options.target)
    pairings = [paired(table, each, column, options) for each in files]
    if column is None:
        with errors_naming_file(path):
            response, target = target_of_table(table, options)
    else:
        response = pairings[-1].response(column)

    for pairing in pairings:
        if pairing.file.kind == COVARIATE_FILE:
            borrowed, kept = covariate_columns(pairing, response, options, purpose)
            purpose = replace(purpose, keep=(*purpose.keep, *kept))
        else:
            borrowed = pairing.columns_to_borrow(table, named)
            if column in borrowed:  # so that the options that name it are checked against its use
                target = table.shape[1] + sorted(borrowed).index(column)
        table = pairing.added_to(table, borrowed)
    key = list(dict.fromkeys(j for each in pairings for j in each.our_key))
    with errors_naming_file(path):
        has_codes = column is None or pairings[-1].has_plink_codes
        assembly = Assembly(table, options, purpose)
        return assembly.dataset(response, target, key, plink_codes=has_codes)


def file_to_read(path: Path, options: ReadOptions, covariates: Path | None) -> Path:
    """Check the options that pair two files, and return the file of features that `path` means."""
    if options.key and options.in_order:
        raise InputError("--key and --in-order cannot go together")
    if not (options.target_file or covariates) and (options.key or options.in_order):
        raise InputError(
            "--key and --in-order pair the rows with those of a --target-file or of --covariates"
        )
    return bed_of(path) if options.format in (None, "plink") else path
