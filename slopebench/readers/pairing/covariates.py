"""Choosing the columns of the file that --covariates names."""

from dataclasses import replace

import numpy as np

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.coding import Purpose
from slopebench.readers.options import ReadOptions
from slopebench.readers.pairing.pairing import Pairing
from slopebench.readers.roles.kinds import holds_dates
from slopebench.readers.roles.target import copy_of_target
from slopebench.readers.tables.columns import abbreviated, is_among
from slopebench.readers.tables.identifiers import is_identifier_heading, tells_rows_apart
from slopebench.readers.tables.table import Response, Table


def covariate_columns(
    pairing: Pairing, target: Response, options: ReadOptions, purpose: Purpose
) -> tuple[set[int], list[str]]:
    """Return the columns to take from the file, and the names to add to --keep.

    Unless --keep names a column of the file, all are kept that have no other use.
    """
    features, table = pairing.features, pairing.file.table
    kept = []
    if not any(is_among(name, table.all_names) for name in purpose.keep):
        others = [*replace(purpose, keep=()).columns, *options.drop]
        kept = [name for name in _measured(pairing) if not is_among(name, others)]
    named = [*kept, *purpose.columns, *options.categorical, *options.numeric, *options.drop]
    named = [name for name in named if not is_among(name, [target.name])]
    borrowed = pairing.columns_to_borrow(features, named)
    with pairing.file.named_in_errors():
        for name in kept:
            if is_among(name, [target.name]):
                _require_copy(pairing, name, target, "the target")
            elif table.find(name, "--keep") not in borrowed:
                feature = features.response_in(features.find(name, "--keep"))
                _require_copy(pairing, name, feature, "a feature")
        kept = [name for name in kept if not is_among(name, [target.name])]
        if not (kept or borrowed):
            raise InputError(f"it has no covariate; its columns are {abbreviated(table.all_names)}")
    if kept:
        notify(f"Covariates, which are not penalised: {abbreviated(kept)}.")
    return borrowed, kept


def _measured(pairing: Pairing) -> list[str]:
    """Return the names of the file's columns, other than the key, identifiers and dates."""
    table, key = pairing.file.table, pairing.key
    unused = pairing.file.unused | {each.j for each in (key.theirs if key else ())}
    columns = [j for j in range(table.shape[1]) if j not in unused]
    aside = [j for j in columns if holds_dates(table, j) or _is_identifier(table, j)]
    if aside:
        names = abbreviated([repr(table.name(j)) for j in aside])
        notify(f"Set aside in the covariate file, as identifiers or dates: {names}.")
    return [table.name(j) for j in columns if j not in aside]


def _is_identifier(table: Table, j: int) -> bool:
    """Whether a column names the rows. Numbers with some words are a faulty covariate."""
    has_only_words = j in table.word_columns and np.isnan(table.column(j)).all()
    return (has_only_words or is_identifier_heading(table.name(j))) and tells_rows_apart(table, j)


def _require_copy(pairing: Pairing, name: str, other: Response, what: str) -> None:
    """Refuse a covariate that has the name of another column in use, but not its values."""
    part = pairing.part([pairing.file.table.find(name, "--keep")])
    if copy_of_target(part, replace(other, name=name)) is None:
        raise InputError(
            f"its column {name!r} has the name of {what}, but other values: rename it, or name the "
            "covariates with --keep"
        )
