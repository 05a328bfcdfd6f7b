"""Read the file of new rows for `predict`. Its layout may differ from the training file's."""

from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.learn.saved.positions import Positions
from slopebench.learn.saved.schema import Document
from slopebench.readers.dataset import Notify
from slopebench.readers.files import errors_naming_file, table_reader
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.tables.table import Table

# These options of the fit could misread another file without any error. So they are used only where
# the new file's content does not settle them.
_ONLY_AS_DEFAULTS = {"decimal", "encoding"}


def read_new_rows(
    document: Document, path: Path, given: ReadOptions, missing: str, notify: Notify
) -> Table:
    """Read the file with the fit's options, or without them if that finds more model columns.

    The user's options, `given`, apply either way. `missing` is the policy for missing values.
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
            if found and found >= set(document.needed_columns):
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
        reading.encoding or Defaults().encoding, reading.decimal, missing != "error"
    )
    return ReadOptions(**implied | chosen).assuming(defaults)


def _reuse_notice(reused: dict[str, Any]) -> list[str]:
    """Return a notice of reused options that pick a part of the file or transpose it, if any."""
    parts = [f"--{key} {reused[key]!r}" for key in ("member", "sheet", "matrix") if key in reused]
    parts += ["--transpose"] * ("transpose" in reused)
    return [f"The file is read with the fit's {', '.join(parts)}."] if parts else []
