"""Copy benchmark records into the folder of published results, and rebuild the reports there."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from slopebench.bench.records.published import copy_records, read_index, write_index
from slopebench.bench.records.store import Results, holds_results, load_results
from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.notices import notify, warn
from slopebench.report.build import write_report
from slopebench.runtime.memory import size_text

# The scripts in benchmarks/ make these files. They cannot be rebuilt from records, so are copied.
_COPIED_FILES = (
    *("resources.md", "entry-points.md", "first-fit.md", "large-data.md", "reading.md"),
    *("correlated.md", "ablation.md", "selection.md", "discovery.md", "discovery.png"),
)
# The report files that are published, because people read them directly in the repository. The
# others are deleted, and `slopebench report` can rebuild them.
_KEPT_PATTERNS = (".gitignore", "report.html", "report.md", "runs.csv", "*.png", *_COPIED_FILES)
# A published folder larger than this gives a warning, because every clone of the repository has it.
MAX_BYTES = 15_000_000


def publish(results: Path, target: Path, reports: Mapping[str, Sequence[str]]) -> None:
    """Copy records from `results` to `target`, and rebuild the reports in `target` from them.

    `reports` maps each report's name to the configs that it covers. A report is left unchanged if
    `results` holds none of its configs. Configs that no report covers any more are deleted.
    """
    if results.resolve() == target.resolve():
        raise InputError(f"{target} cannot be published into itself")
    ready = {}
    for name, configs in reports.items():
        if any(holds_results(results / config) for config in configs):
            ready[name] = {config: _load(results / config) for config in configs}
        else:
            notify(f"{name} stays as it is: {results} holds none of {', '.join(configs)}.")
    if not ready:
        raise InputError(
            f"{results} holds nothing to publish: run `make reproduce` or `make bench`"
        )
    before = read_index(target)
    index = before | {name: list(loaded) for name, loaded in ready.items()}
    for name, loaded in ready.items():
        for config, records in loaded.items():
            copy_records(records, target / config)
        _replace_report([target / config for config in loaded], target / name, results / name)
    for config in set().union(*before.values()).difference(*index.values()):
        shutil.rmtree(target / config, ignore_errors=True)
    write_index(target, index)
    size = sum(path.stat().st_size for path in target.rglob("*") if path.is_file())
    notify(f"Published {' and '.join(ready)}; {target} now has {size_text(size)}.")
    if size > MAX_BYTES:
        warn(f"that is more than the {size_text(MAX_BYTES)} that a clone should carry.")


def _load(folder: Path) -> Results:
    """Load a config's records. Refuse damaged ones, and warn of any made by uncommitted code."""
    found = load_results(folder)
    if found.damaged:
        raise InputError(f"{folder} has a damaged record, {found.damaged[0]}: run its config again")
    if uncommitted := sum(not r.commit or r.commit.dirty for r in found.records.values()):
        records = counted(uncommitted, "record")
        warn(f"no commit holds the code that made {records} in {folder}.")
    return found


def _replace_report(folders: list[Path], output: Path, original: Path) -> None:
    """Rebuild a report in `output`, add the scripts' files from `original`, and prune the rest."""
    for stale in output.glob("*.png"):
        if stale.name not in _COPIED_FILES:
            stale.unlink()
    write_report(folders, output)
    for name in _COPIED_FILES:
        if (original / name).is_file():
            shutil.copyfile(original / name, output / name)
    (output / ".gitignore").write_text(
        "*\n" + "".join(f"!{pattern}\n" for pattern in _KEPT_PATTERNS)
    )
    for path in set(output.iterdir()).difference(*map(output.glob, _KEPT_PATTERNS)):
        path.unlink()
