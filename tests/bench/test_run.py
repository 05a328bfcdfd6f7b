"""What a run records, and when it is run again."""

import shutil
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import by_cvxpy

from slopebench.bench.config.loading import load_config
from slopebench.bench.plan import Planner, Request
from slopebench.bench.records.store import ResultStore, load_results
from slopebench.datasets.store import DataStore
from slopebench.solvers.peers import Peer

EXAMPLE = Path(__file__).parents[2] / "examples" / "my_solver.yaml"
IDENTITY = "a,b,c,d,y\n1,0,0,0,8\n0,1,0,0,6\n0,0,1,0,4\n0,0,0,1,2\n"
FILE = {
    "file": "i.csv",
    "read": {"target": "y"},
    "weights": {"kind": "explicit", "values": [4, 3, 2, 1]},
}


def test_a_record_holds_the_whole_run_and_is_reused_only_for_the_same_run(bench):
    Path("i.csv").write_text(IDENTITY)
    bench.write(["newt-sieve", "admm"], [FILE])
    assert bench.plan() == ["to run"] * 2
    assert not Path("results").exists()
    bench.run()
    record = bench.records()[0]
    assert (record.status, record.points[0].objective) == ("solved", pytest.approx(45))
    assert_allclose(load_results(Path("results/c")).solutions(record.key).toarray(), [[4, 3, 2, 1]])
    assert (record.identity.kind, record.identity.name) == ("built-in", "newt-sieve")
    assert len(record.times) >= 3
    assert record.seconds == np.median(record.times)
    assert record.trace[0].objective == 60
    assert record.peak_memory_bytes > 10**7
    assert record.machine.versions["numpy"] == np.__version__
    assert "0 runs to do" in bench.run().stderr
    assert bench.plan("--force") == ["to run"] * 2

    other_weights = FILE | {"weights": {"kind": "explicit", "values": [4, 3, 2, 0]}}
    for solvers, problem, keys, states in [
        (["admm", "newt-sieve"], FILE | {"name": "renamed"}, {}, ["done", "done"]),
        ([{"name": "admm", "options": {"tau": 1.2}}, "newt-sieve"], FILE, {}, ["to run", "done"]),
        (["admm"], FILE, {"tol": 1e-7}, ["to run"]),
        (["admm"], FILE, {"stop": "paper"}, ["to run"]),
        (["admm"], FILE | {"intercept": True}, {}, ["to run"]),
        (["admm"], other_weights, {}, ["to run"]),
    ]:
        bench.write(solvers, [problem], **keys)
        assert bench.plan() == states

    bench.write(["admm"], [FILE])
    bench.run()
    assert [row["solver"] for row in bench.rows()] == ["admm"]
    Path("i.csv").write_text(IDENTITY.replace("8", "9"))
    assert bench.plan() == ["to run"]


def test_a_damaged_record_is_named_and_run_again(bench):
    bench.write(["newt-sieve"])
    bench.run()
    (path,) = Path("results/c/records").iterdir()
    path.write_bytes(path.read_bytes()[:-30])
    assert f"Damaged record, left out: {path.name}" in bench.cli("report").stdout
    assert "is damaged" in bench.run().stderr
    assert [record.status for record in bench.records()] == ["solved"]


def test_what_is_missing_is_named_after_the_rest_has_run(bench, monkeypatch):
    monkeypatch.setattr(Peer, "installed", lambda self: False)
    weights = {"kind": "oscar", "a": 1e-3}
    problems = [{"dataset": "p1"}, {"file": "absent.csv"}, {"dataset": "p8"}]
    bench.write(["newt-sieve", "skglm"], problems, weights=weights, stop="paper")
    said = bench.run(status=1).stderr
    assert all(
        part in said for part in ("p1: ", "E2006.train.bz2", "absent.csv", "pip install skglm")
    )
    (row,) = bench.rows()
    assert (row["problem"], row["a"], row["status"], row["nnz"]) == ("p8", "0.001", "solved", "3")
    assert "Warning: skipped p1" in bench.run("--skip-missing").stderr
    bench.run("--dataset", "p8", "--solver", "newt-sieve")


def test_the_example_plugin_is_swept_and_its_answers_verified(bench, undrawn):
    shutil.copy(EXAMPLE, "c.yaml")
    code = Path(shutil.copy(EXAMPLE.with_suffix(".py"), "."))
    bench.run("--jobs", "2")
    assert [(row["solver"], row["status"], row["jobs"]) for row in bench.rows()] == [
        ("newt-sieve", "solved", "2"),
        ("ista[steps=5]", "uncertified", "2"),
        ("ista[steps=500]", "solved", "2"),
    ]
    assert "side-by-side" in Path("results/c/report.html").read_text()
    code.write_text(code.read_text() + "import helper\n")
    assert bench.plan() == ["done", "to run", "to run"]


def test_a_run_is_planned_as_its_solver_whatever_the_label(bench):
    solvers = [
        {"name": "apg", "label": "newt-alm"},
        {"name": "admm", "label": "same", "options": {"tau": 1.618, "max_iter": 50_000}},
        {"name": "admm", "label": "admm", "options": {"tau": 1.2}},
    ]
    bench.write(solvers)
    planner = Planner(load_config("c.yaml"), Request(), DataStore(Path("data")))
    manifest = planner.manifest(planner.steps(ResultStore(Path("results"))))
    found = [(run.solver, str(run.identity)) for run in manifest.runs]
    assert found == [("newt-alm", "apg"), ("same", "admm"), ("admm", "admm[tau=1.2]")]


def test_a_solver_behind_an_entry_point(bench, monkeypatch):
    info = Path("site/theirs-1.0.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[slopebench.solvers]\nshrink = theirs:shrink\n")
    Path("site/theirs.py").write_text("def shrink(A, b, weights):\n    return b - weights\n")
    monkeypatch.syspath_prepend(info.parent.resolve())
    monkeypatch.setenv("PYTHONPATH", str(info.parent.resolve()))
    assert metadata.version("theirs") == "1.0"
    Path("i.csv").write_text(IDENTITY)
    bench.write(["shrink"], [FILE])
    assert "theirs:shrink" in bench.cli("list").stdout
    bench.run()
    assert bench.records()[0].status == "solved"


def test_a_peer_is_timed_at_its_loosest_passing_tolerance(bench):
    pytest.importorskip("sortedl1")
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 12)), rng.choice([-1, 1], 30)
    np.savez("d.npz", A=A, b=b)
    weights = {"kind": "explicit", "values": list(np.linspace(2, 1, 12).tolist())}
    problem = {"file": "d.npz", "loss": "logistic", "intercept": True, "weights": weights}
    bench.write(["sortedl1", "newt-sieve"], [problem])
    bench.run()
    optimum = by_cvxpy(A, 1.0 * (b > 0), np.linspace(2, 1, 12), logistic=True, intercept=True)[1]
    assert_allclose([record.points[0].objective for record in bench.records()], optimum, rtol=2e-6)
    assert "at its own tol=" in bench.records()[0].message


def test_paths_and_grids_on_any_data_and_a_grid_resumes(bench):
    def span(points):
        return {"from": 0.5, "to": 0.05, "points": points}

    weights = [
        {"kind": "bh", "fraction": span(5)},
        {"kind": "oscar", "w1": span(4), "w2": span(3), "w2_over": "n"},
    ]
    problem = {"synthetic": {"rows": 20, "columns": 4}, "degree": 3, "matrix_free": True}
    bench.write(["newt-sieve", "admm"], [problem], weights=weights)
    bench.run()
    assert [(row["status"], row["points_solved"], row["n"]) for row in bench.rows()] == [
        *[("solved", "5", "35")] * 2,
        *[("solved", "12", "35")] * 2,
    ]
    made = {path.name for path in Path("results/c").iterdir()}
    assert {"table3.tex", "figure2.pdf", "figure3.png", "heat-maps.png", "points.csv"} <= made
    next(Path("results/c/records").glob(f"{bench.records()[-1].key}*")).unlink()
    assert bench.plan() == ["done"] * 7 + ["to run"]
