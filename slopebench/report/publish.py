"""Publishing: the records go to a folder, and the reports there are made from them."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from slopebench.bench.records.published import copy_records, read_index, write_index
from slopebench.bench.records.store import Results, holds_results, load_results
from slopebench.display.text import counted
from slopebench.errors import InputError
from slopebench.model.memory import size_text
from slopebench.readers.dataset import Notify
from slopebench.report.build import write_report

# Made by the scripts in benchmarks/ and not from records, so they are copied.
_COPIED = (
    *("resources.md", "entry-points.md", "large-data.md", "reading.md"),
    *("discovery.md", "discovery.png"),
)
# The files of a report that are read where they lie. The rest is rebuilt by whoever wants it.
_KEPT = (".gitignore", "report.html", "report.md", "runs.csv", "*.png", *_COPIED)
# Every clone carries the folder.
MAX_BYTES = 15_000_000


def publish(
    results: Path, target: Path, reports: Mapping[str, Sequence[str]], notify: Notify
) -> None:
    """Replace each report in `target`, given with its configs, unless none of them was run."""
    if results.resolve() == target.resolve():
        raise InputError(f"{target} cannot be published into itself")
    ready = {}
    for name, configs in reports.items():
        if any(holds_results(results / config) for config in configs):
            ready[name] = {config: _load(results / config, notify) for config in configs}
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
        notify(f"Warning: that is more than the {size_text(MAX_BYTES)} that a clone should carry.")


def _load(folder: Path, notify: Notify) -> Results:
    found = load_results(folder)
    if found.damaged:
        raise InputError(f"{folder} has a damaged record, {found.damaged[0]}: run its config again")
    if loose := sum(not r.commit or r.commit.dirty for r in found.records.values()):
        notify(
            f"Warning: no commit holds the code that made {counted(loose, 'record')} in {folder}."
        )
    return found


def _replace_report(folders: list[Path], output: Path, original: Path) -> None:
    for stale in output.glob("*.png"):
        if stale.name not in _COPIED:
            stale.unlink()
    write_report(folders, output)
    for name in _COPIED:
        if (original / name).is_file():
            shutil.copyfile(original / name, output / name)
    (output / ".gitignore").write_text("*\n" + "".join(f"!{pattern}\n" for pattern in _KEPT))
    for path in set(output.iterdir()).difference(*map(output.glob, _KEPT)):
        path.unlink()
