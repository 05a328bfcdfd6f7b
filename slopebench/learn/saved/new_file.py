"""Read the file of new rows for `predict`. Its layout may differ from the training file's."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.learn.saved.positions import Positions
from slopebench.learn.saved.schema import Document
from slopebench.readers.dataset import Notify
from slopebench.readers.files import errors_naming_file, read_targets, table_reader
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.roles.target_file import paired, target_column
from slopebench.readers.tables.columns import is_among
from slopebench.readers.tables.table import Table

# These options of the fit could misread another file without any error. So they are used only where
# the new file's content does not settle them.
_ONLY_AS_DEFAULTS = {"decimal", "encoding"}


def read_new_rows(
    document: Document, path: Path, given: ReadOptions, missing: str, notify: Notify
) -> Table:
    """Read the file of new rows, with the covariates and the target of any target file.

    `given` has the user's options, and `missing` is the policy for missing values.
    """
    # PLINK's SEX must not stand in for a covariate of that name, which may be coded otherwise.
    table = _read_features(document, path, given, missing, notify)
    table = table.renaming_clashes(document.borrowed)
    if given.target_file is None:
        return table
    # The file's own SEX and PHENOTYPE are the right ones, if the fit used them.
    own = {table.name(j) for j in table.on_request}
    wanted = [*document.needed_columns, *filter(None, [document.sample_weight])]
    # A covariate's name shows which line is the header. The target may have had no heading.
    heading = next((name for name in document.borrowed if name != document.target), None)
    targets = read_targets(
        given.target_file, table, given.model_copy(update={"target": heading}), notify
    )
    with errors_naming_file(given.target_file, "the target file "):
        name, target = document.target, None
        if not targets.names:
            with suppress(InputError):  # several columns could be the target
                target = target_column(table, targets, None)
        elif name and name not in own and is_among(name, targets.names):
            target = targets.find(name, "--target")
        pairing = paired(table, targets, target, given, notify)
        borrowed = pairing.columns_to_borrow(name for name in wanted if name not in own)
        table = pairing.borrowing(borrowed)
        if target is not None:
            return replace(table, response=pairing.response(target))
    if not borrowed:
        notify(f"The target file is not used: it has no covariate, and no column {name!r}.")
    return table


def _read_features(
    document: Document, path: Path, given: ReadOptions, missing: str, notify: Notify
) -> Table:
    """Read the file with the fit's options, or without them if that finds more model columns.

    The user's options apply either way.
    """
    explicit = given.model_dump(exclude_defaults=True)
    fitted = document.reading.model_dump(
        exclude_defaults=True, exclude={*_ONLY_AS_DEFAULTS, *explicit}
    )
    attempts: list[tuple[int, Table, list[str]]] = []
    with table_reader(path) as read:
        for reused in (fitted, {}) if fitted else ({},):
            notices = _reuse_notice(reused)
            try:
                table = read(_options(document, reused | explicit, missing), notices.append)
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
    for notice in notices:
        notify(notice)
    if table.empty_rows:
        notify(f"Rows of empty cells that are skipped: {len(table.empty_rows):,}.")
    return table


def _options(document: Document, chosen: dict[str, Any], missing: str) -> ReadOptions:
    """Return the `chosen` options, completed by what the model says of its training file."""
    layout, reading = document.unnamed, document.reading
    implied: dict[str, Any] = {}
    if layout and layout.index_base is not None:
        implied = {"index_base": layout.index_base}
    elif not chosen.get("transpose"):
        implied = {"target": document.target, "header": not layout}
    defaults = Defaults(
        reading.encoding or Defaults().encoding,
        reading.decimal,
        missing != "error",
        fill_calls=False,
    )
    return ReadOptions(**implied | chosen).assuming(defaults)


def _reuse_notice(reused: dict[str, Any]) -> list[str]:
    """Return a notice of reused options that pick a part of the file or transpose it, if any."""
    parts = [f"--{key} {reused[key]!r}" for key in ("member", "sheet", "matrix") if key in reused]
    parts += ["--transpose"] * ("transpose" in reused)
    return [f"The file is read with the fit's {', '.join(parts)}."] if parts else []
