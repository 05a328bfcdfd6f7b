"""The published results, which come with slopebench: records, and an index of their reports."""

import shutil
from pathlib import Path

from slopebench.bench.records.schema import PublishedIndex, Record
from slopebench.bench.records.store import Results, ResultStore, holds_results, parse
from slopebench.display.text import redacted
from slopebench.errors import InputError

# The name of the published results' folder, which lies beside the configs' results folders. No run
# writes to it or resumes from it.
PUBLISHED = "published"
INDEX = "reports.json"
# No report reads the solution of a single instance, so it is published only if it has at most this
# many nonzeros, which take some 40 kB.
MAX_NONZEROS = 5000


def read_index(folder: Path) -> dict[str, list[str]]:
    """Return the configs of each published report; empty if `folder` has no published results."""
    path = folder / INDEX
    if not path.is_file():
        return {}
    try:
        return parse(PublishedIndex, path.read_bytes(), path).reports
    except ValueError as error:
        raise InputError(f"{path} is damaged: it should list each report's configs") from error


def write_index(folder: Path, reports: dict[str, list[str]]) -> None:
    """Write the index, which lists the configs that each report covers."""
    text = PublishedIndex(reports=reports).model_dump_json(indent=2)
    (folder / INDEX).write_text(text + "\n", encoding="utf-8")


def config_folders(results: Path) -> list[Path]:
    """Return the folders that hold a config's records: `results` itself, and its subfolders."""
    return [path for path in [results, *sorted(results.glob("*"))] if holds_results(path)]


def copy_records(results: Results, target: Path) -> None:
    """Replace `target` by compressed copies of the manifest's records, with local paths removed."""
    shutil.rmtree(target, ignore_errors=True)
    store = ResultStore(target)
    runs = [
        run.model_copy(update={"not_run": run.not_run and redacted(run.not_run)})
        for run in results.manifest.runs
    ]
    store.write_manifest(results.manifest.model_copy(update={"runs": runs}))
    for key, record in results.records.items():
        solutions = results.solutions(key)
        needed = record.instance.kind != "single" or solutions.nnz <= MAX_NONZEROS
        store.write(_shareable(record), solutions if needed else None, small=True)


def _shareable(record: Record) -> Record:
    cleaned: dict[str, object] = {"message": redacted(record.message), "plugin_files": {}}
    if warm_up := record.warm_up:
        cleaned["warm_up"] = warm_up.model_copy(update={"error": redacted(warm_up.error)})
    return record.model_copy(update=cleaned)
