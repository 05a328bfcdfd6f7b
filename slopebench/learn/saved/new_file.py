"""Reading the file of new rows for `predict`, which may or may not be laid out as the fit's was."""

from pathlib import Path
from typing import Any

from slopebench.errors import InputError
from slopebench.learn.saved.positions import Positions
from slopebench.learn.saved.schema import Document
from slopebench.readers.dataset import Notify
from slopebench.readers.files import naming, table_reader
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.tables.table import Table

# These options of the fit could misread another file without any sign. So they are used only where
# the file itself leaves the question open.
_ONLY_AS_DEFAULTS = {"decimal", "encoding"}


def read_new_rows(
    document: Document, path: Path, given: ReadOptions, missing: str, notify: Notify
) -> Table:
    """Read the file with the options of the fit, or without them if that finds more of its columns.

    The options that are `given` hold either way. `missing` says what becomes of missing values.
    """
    own = given.model_dump(exclude_defaults=True)
    fitted = document.reading.model_dump(exclude_defaults=True, exclude={*_ONLY_AS_DEFAULTS, *own})
    attempts: list[tuple[int, Table, list[str]]] = []
    with table_reader(path) as read:
        for reused in (fitted, {}) if fitted else ({},):
            notices = _reuse_notice(reused)
            try:
                table = read(_options(document, reused | own, missing), notices.append)
                with naming(path):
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
    """Name the options that chose which part of the file is read, and how it is turned."""
    parts = [f"--{key} {reused[key]!r}" for key in ("member", "sheet", "matrix") if key in reused]
    parts += ["--transpose"] * ("transpose" in reused)
    return [f"The file is read with the fit's {', '.join(parts)}."] if parts else []
