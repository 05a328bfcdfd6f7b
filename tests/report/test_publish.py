"""From a run to the published folder, and from there to a user's reports."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner

from slopebench.bench.records.published import MAX_NONZEROS
from slopebench.bench.records.schema import Commit
from slopebench.bench.records.store import ResultStore, load_results
from slopebench.cli.publish import command

PUBLISHED = Path("results/published")
CONFIG = """
solvers: [newt-sieve, apg]
problems:
  - synthetic: {rows: 20, columns: 30}
    weights: {kind: bh, fraction: {from: 0.5, to: 0.1, points: 4}}
"""
RUN = [("p8", 1e-3, "admm", "solved", 8.0)]


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    """Figures take most of a report's time, and are tested elsewhere."""
    monkeypatch.setattr("slopebench.report.sections.drawing.render", lambda *_: (b"png", b"pdf"))


def publish(*configs, status=0):
    result = CliRunner().invoke(command, [str(PUBLISHED), *configs], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stderr


def contents():
    return {path: path.read_bytes() for path in PUBLISHED.rglob("*") if path.is_file()}


def test_published_records_rebuild_both_reports_and_serve_a_comparison(cli, monkeypatch):
    Path("c.yaml").write_text(CONFIG)
    commit = Commit(hash="0123456789abcdef", dirty=True)
    monkeypatch.setattr("slopebench.bench.plan.commit_of", lambda package: commit)
    cli("run", "--config", "c.yaml")
    original = load_results(Path("results/c"))
    for name in ("table1", "table3", "figure3"):
        shutil.copytree("results/c", f"results/{name}")
    Path("results/c/records/unlisted.zip").write_text("")
    assert "no commit holds the code that made 2 records" in publish("c")

    published = load_results(PUBLISHED / "c")
    assert published.records == original.records
    assert all((published.solutions(k) != original.solutions(k)).nnz == 0 for k in original.records)
    assert len(list((PUBLISHED / "c/records").iterdir())) == 2
    first = contents()
    assert not [path for path in first if path.suffix == ".pdf"]
    publish("c")
    assert contents() == first

    for report in ("reproduction", "bench"):
        assert b"0123456789-dirty" in first[PUBLISHED / report / "report.html"]
        for path in (PUBLISHED / report).glob("[a-z]*"):
            path.unlink()
    cli("report", "--results", PUBLISHED)
    assert contents().items() >= first.items()

    # A user, whose records have other keys and come from another machine.
    mine = ResultStore(Path("mine/c"))
    runs = [run.model_copy(update={"key": run.key[::-1]}) for run in original.manifest.runs]
    mine.write_manifest(original.manifest.model_copy(update={"runs": runs}))
    for key, record in original.records.items():
        machine = record.machine.model_copy(update={"fingerprint": "other"})
        changes = {"key": key[::-1], "machine": machine, "seconds": record.seconds / 2}
        mine.write(record.model_copy(update=changes), original.solutions(key))
    assert "different machines" in cli("report", "--results", "mine", "--compare", PUBLISHED).stdout
    rows = csv.DictReader(Path("mine/c/compare-summary.csv").read_text().splitlines())
    assert [(row["In both"], row["Speed-up"]) for row in rows] == [("1", "2.00")] * 2
    said = cli("run", "--config", "c.yaml", "--results", PUBLISHED, status=1).stderr
    assert "holds published results" in said


def test_the_benchmarks_own_files_are_copied_and_outlast_a_run_without_them(cli, results):
    results(RUN)
    (made := Path("results/bench")).mkdir()
    for name in ("reading.md", "discovery.png", "private.md"):
        (made / name).write_text(name)
    publish("c")
    (PUBLISHED / "bench/stale.png").write_text("")
    shutil.rmtree(made)
    publish("c")
    kept = {path.name: text for path, text in contents().items() if path.parent.name == "bench"}
    assert (kept["reading.md"], kept["discovery.png"]) == (b"reading.md", b"discovery.png")
    assert not {"private.md", "stale.png"} & kept.keys()


def test_what_is_not_whole_is_not_published(cli, results):
    assert "nothing to publish" in publish("c", status=1)
    folder = results(RUN)
    assert "results/d holds no results" in publish("c", "d", status=1)
    (folder / "records/0.zip").write_text("cut")
    assert "damaged record, 0.zip" in publish("c", status=1)
    assert not PUBLISHED.exists()


def test_a_large_solution_and_the_machines_folders_are_left_out(cli, results):
    store = ResultStore(results(RUN))
    record = store.read("0").model_copy(update={"message": "in /home/me/own.py"})
    store.write(record, sp.csr_array(np.ones((1, MAX_NONZEROS + 1))))
    assert "reproduction stays as it is" in publish("c")
    published = load_results(PUBLISHED / "c")
    assert (published.records["0"].message, published.solutions("0").nnz) == ("in …/own.py", 0)
