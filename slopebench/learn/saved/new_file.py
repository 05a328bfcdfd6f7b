"""Read the file of new rows for `predict`. Its layout may differ from the training file's."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.learn.saved.positions import Positions
from slopebench.learn.saved.schema import Document
from slopebench.learn.saved.variants import fit_codes
from slopebench.notices import Notice, held_back, notify, pass_on
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.pairing.pairing import paired
from slopebench.readers.pairing.second_file import TARGET_FILE, SecondFile, read_second_files
from slopebench.readers.source import conventions_of, errors_naming_file, table_reader
from slopebench.readers.tables.columns import is_among
from slopebench.readers.tables.table import Table

# These options of the fit could misread another file without any error. So they are used only where
# the new file's content does not settle them.
_ONLY_AS_DEFAULTS = {"decimal", "encoding"}


def read_new_rows(
    document: Document, path: Path, given: ReadOptions, covariates: Path | None
) -> Table:
    """Read the file of new rows, with the covariates and the target of any second files.

    `given` has the user's options, and the policy for missing values that applies.
    """
    given = given.assuming(_defaults(document, given.missing))
    table = _read_features(document, path, given)
    # A column such as PLINK's SEX must not stand in for a borrowed one of that name, which may be
    # coded otherwise. But it is the right one if the fit used it.
    features = table = conventions_of(table).making_way_for(document.borrowed)
    own = set(map(table.name, conventions_of(table).on_request))
    wanted = {*document.needed_columns, *filter(None, [document.sample_weight])} - own
    # A covariate's name shows which line is the header. The target may have had no heading.
    heading = next((name for name in document.borrowed if name != document.target), None)
    given = given.model_copy(update={"target": None if covariates else heading})
    for file in read_second_files(features, given, covariates):
        target = None if document.target in own else _target_column(document, features, file)
        pairing = paired(features, file, target, given)
        borrowed = pairing.columns_to_borrow(table, wanted)
        table = pairing.added_to(table, borrowed)
        if target is not None:
            table = replace(table, response=pairing.response(target))
        elif not borrowed:
            lacks = f", and no column {document.target!r}" * (file.kind == TARGET_FILE)
            notify(f"The {file.kind} is not used: it has no covariate of the model{lacks}.")
    return table


def _target_column(document: Document, features: Table, file: SecondFile) -> int | None:
    """Return the position of the model's target in a target file, or None if it has none."""
    if file.kind != TARGET_FILE:
        return None
    if file.table.names:
        with file.named_in_errors():
            is_there = is_among(document.target, file.table.names)
            return file.target_column(features, document.target) if is_there else None
    with suppress(InputError):  # several columns could be the target
        return file.target_column(features, None)
    return None


def _defaults(document: Document, missing: str) -> Defaults:
    """Return what the training file suggests where the new files leave it open."""
    return Defaults(
        document.reading.encoding or Defaults().encoding,
        document.reading.decimal,
        keep_empty_rows=missing != "error",
        fit_codes=fit_codes(document),
    )


def _read_features(document: Document, path: Path, given: ReadOptions) -> Table:
    """Read the file with the fit's options, or without them if that finds more model columns.

    The user's options apply either way.
    """
    explicit = given.model_dump(exclude_defaults=True, exclude={"missing"})
    fitted = document.reading.model_dump(
        exclude_defaults=True, exclude={*_ONLY_AS_DEFAULTS, *explicit}
    )
    attempts: list[tuple[int, Table, list[Notice]]] = []
    with table_reader(path) as read:
        for reused in (fitted, {}) if fitted else ({},):
            try:
                options = _options(document, reused | explicit).assuming(given.defaults)
                with held_back() as notices:
                    _tell_of_reused(reused)
                    table = read(options)
                with errors_naming_file(path):
                    positions = Positions(document, table)
            except InputError:
                if reused or attempts:
                    continue
                raise
            found = {name for name in document.known_columns if positions.first(name) is not None}
            attempts.append((len(found), table, notices))
            if found and found >= set(document.needed_columns) - set(document.borrowed):
                break
    _, table, notices = max(attempts, key=lambda attempt: attempt[0])
    pass_on(notices)
    if table.empty_rows:
        notify(f"Rows of empty cells that are skipped: {len(table.empty_rows):,}.")
    return table


def _options(document: Document, chosen: dict[str, Any]) -> ReadOptions:
    """Return the `chosen` options, completed by what the model says of its training file."""
    layout = document.unnamed
    implied: dict[str, Any] = {}
    if layout and layout.index_base is not None:
        implied = {"index_base": layout.index_base}
    elif not chosen.get("transpose"):
        implied = {"target": document.target, "header": not layout}
    return ReadOptions(**implied | chosen)


def _tell_of_reused(reused: dict[str, Any]) -> None:
    """Name the reused options that pick a part of the file or transpose it, if there are any."""
    parts = [f"--{key} {reused[key]!r}" for key in ("member", "sheet", "matrix") if key in reused]
    parts += ["--transpose"] * ("transpose" in reused)
    if parts:
        notify(f"The file is read with the fit's {', '.join(parts)}.")
