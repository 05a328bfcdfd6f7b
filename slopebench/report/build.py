"""Build a report from folders of benchmark records, and write its files."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path

from slopebench.bench.records.published import config_folders
from slopebench.errors import InputError
from slopebench.readers.yamlfile.schema import unknown_name_message
from slopebench.report import DEFAULT_SHIFT
from slopebench.report.analysis.study import Study
from slopebench.report.contents import assemble
from slopebench.report.document import Report
from slopebench.report.formats import csv
from slopebench.report.formats.templating import render
from slopebench.report.formats.terminal import DEFAULT_WIDTH, terminal_text
from slopebench.report.sections.compare import other_folder
from slopebench.runtime.atomic import atomic_write

# This file lists what the last report wrote to a folder, so that the next can delete stale files.
_FILE_LIST = ".report-files"


def write_report(
    folders: Sequence[Path],
    output: Path,
    *,
    shift: float = DEFAULT_SHIFT,
    compare: Path | None = None,
    reference: str | None = None,
) -> str:
    """Write one report on the configs in `folders` into `output`, and return its terminal text.

    `shift` is that of the shifted geometric mean, in seconds. `compare` is another results folder,
    or one config's folder in it. `reference` names the solver whose speed-up is the headline.
    """
    if not 0 <= shift < math.inf:
        raise InputError(f"the shift must be a number of seconds, 0 or more, not {shift}")
    if compare and not compare.is_dir():
        raise InputError(f"--compare: there is no folder {compare}")
    studies = [Study.load(folder) for folder in folders]
    if reference is not None:
        _choose_reference(studies, reference)
    found = {s: other_folder(compare, s.results.folder) for s in studies} if compare else {}
    others = {study: Study.load(folder) for study, folder in found.items() if folder}
    if compare and not others:
        names = " or ".join(study.name for study in studies)
        held = ", ".join(folder.name for folder in config_folders(compare))
        hint = f"; it has those of {held}" if held else ""
        raise InputError(f"{compare} holds no records of {names} to compare with{hint}")
    report = assemble(studies, shift, others)
    _replace_files(output, _files(report, studies))
    return terminal_text(report, shutil.get_terminal_size((DEFAULT_WIDTH, 0)).columns)


def _choose_reference(studies: Sequence[Study], name: str) -> None:
    """Make `name` the reference solver, whose speed-ups are reported, of each study that has it."""
    for study in studies:
        if len(solvers := study.solvers_named(name)) > 1:
            raise InputError(f"--reference: {name} could be {' or '.join(solvers)}")
        study.chosen_reference = solvers[0] if solvers else None


def require_reference(studies: Sequence[Study], name: str) -> None:
    """Raise `InputError` unless `name` refers to a solver in at least one of the studies."""
    if not any(study.solvers_named(name) for study in studies):
        known = dict.fromkeys(solver for study in studies for solver in study.planned_solvers)
        raise InputError(f"--reference: {unknown_name_message('solver', name, list(known))}")


def _files(report: Report, studies: Sequence[Study]) -> dict[str, bytes]:
    """Return the content of every file of the report, by file name."""
    texts = {
        f"report.{ext}": render(f"report.{ext}", report=report) for ext in ("html", "md", "tex")
    }
    texts |= csv.record_files(studies)
    images: dict[str, bytes] = {}
    for section in report.sections:
        for table in section.tables:
            texts[f"{table.name}.csv"] = csv.table_csv(table)
            for ext in ("md", "tex") if table.standalone else ():
                texts[f"{table.name}.{ext}"] = render(f"table.{ext}", table=table)
        for picture in section.pictures:
            images |= {f"{picture.name}.png": picture.png, f"{picture.name}.pdf": picture.pdf}
    return {name: text.encode() for name, text in texts.items()} | images


def _replace_files(output: Path, files: dict[str, bytes]) -> None:
    """Write the files into `output`, and delete those that only the previous report had."""
    output.mkdir(parents=True, exist_ok=True)
    listing = output / _FILE_LIST
    earlier = listing.read_text("utf-8", "replace").split() if listing.is_file() else []
    for path in output.iterdir():
        if path.name in earlier and path.name not in files:
            path.unlink(missing_ok=True)
    for name, content in ({_FILE_LIST: "\n".join(files).encode() + b"\n"} | files).items():
        with atomic_write(output / name) as temporary:
            temporary.write_bytes(content)
