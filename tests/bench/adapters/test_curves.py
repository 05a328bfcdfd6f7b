"""Callbacks and ladders: a stopping test and a curve for every solver."""

import csv
import itertools
from pathlib import Path

import pytest
from oracle import measures

from slopebench import bh_weights
from slopebench.bench.records.schema import TracePoint
from slopebench.bench.records.store import load_results
from slopebench.bench.task import Outcome
from slopebench.bench.timing import monitor
from slopebench.bench.workers import supervisor
from slopebench.datasets.synthetic import Synthetic

EXAMPLE = (Path(__file__).parents[3] / "examples/my_solver.py").read_text()
CODE = (
    EXAMPLE
    + """

def by_tol(A, b, weights, tol):
    last = [np.inf]
    def small_step(x):
        last.append(x)
        return np.linalg.norm(x - last[-2]) <= tol
    return fista(A, b, weights, small_step), len(last) - 1

def both(A, b, weights, tol, callback):
    count = iter(range(10**6))
    return fista(A, b, weights, lambda x: callback(x) or next(count) > 1e-6 / tol)

def returns_nothing(A, b, weights, callback):
    fista(A, b, weights, lambda x: callback(7, x, note="text"))

def never(A, b, weights, callback):
    while not callback(0 * weights):
        pass
    return 0 * weights

def scribbles(A, b, weights, callback):
    def check(x):
        stop = callback(copy := x.copy())
        copy[:] = np.nan
        return stop
    fista(A, b, weights, check)

def stuck_after_five(A, b, weights, callback):
    for k in range(5):
        callback(ista(A, b, weights, steps=k + 1)[0])
    if len(b) > 4:
        __import__("time").sleep(600)

def stuck_when_tight(A, b, weights, tol):
    if tol < 5e-5:
        print("about to hang")
        __import__("time").sleep(600)
    return ista(A, b, weights, steps=round(-np.log10(tol)))
"""
)
WEIGHTS = 3 * bh_weights(30)
PROBLEM = {
    "synthetic": {"rows": 20, "columns": 30},
    "weights": {"kind": "explicit", "values": WEIGHTS.tolist()},
}


def gaps_of_fista(count):
    """By the tests' own certificate."""
    names, data, gaps = {}, Synthetic(rows=20, columns=30).generate(), []
    exec(EXAMPLE, names)

    def note(x):
        gaps.append(measures(data.A, data.b, WEIGHTS, x)["gap"])
        return len(gaps) == count

    names["fista"](data.A, data.b, WEIGHTS, note)
    return gaps


@pytest.mark.parametrize("name", ["fista", "returns_nothing", "scribbles", "both"])
def test_a_callback_stops_at_the_first_certified_iterate(bench, name):
    bench.write([f"own.py:{name}"], [PROBLEM], CODE)
    (record,) = bench.in_process()
    count, gaps = record.points[0].iterations, [point.gap for point in record.trace]
    assert record.status == "solved"
    assert [point.iteration for point in record.trace] == list(range(1, count + 1))
    assert gaps == pytest.approx(gaps_of_fista(count), rel=1e-6)
    assert min(gaps[:-1]) > 1e-6 >= gaps[-1]
    assert record.trace[-1].seconds == record.seconds


def test_the_clock_stops_for_the_certificate(bench, monkeypatch):
    now, certify = [0.0], monitor.certify

    def slow(*arguments):
        now[0] += 100
        return certify(*arguments)

    ticks = itertools.count()
    monkeypatch.setattr(monitor, "perf_counter", lambda: now[0] + 1e-6 * next(ticks))
    monkeypatch.setattr(monitor, "certify", slow)
    bench.write(["own.py:fista"], [PROBLEM], CODE, time_limit=1)
    (record,) = bench.in_process()
    assert (record.status, record.seconds < 0.1, now[0] > 1000) == ("solved", True, True)


def test_a_callback_follows_the_points_of_a_path(bench):
    path = {"kind": "bh", "fraction": {"from": 0.9, "to": 0.3, "points": 4}}
    bench.write(["own.py:fista"], [PROBLEM | {"weights": path}], CODE)
    (record,) = bench.in_process()
    assert (record.status, len(record.points)) == ("solved", 4)


def test_a_callback_ends_a_solver_that_does_not_converge(bench, monkeypatch):
    bench.write(["own.py:never"], [PROBLEM], CODE, time_limit=0.001)
    assert bench.in_process()[0].status == "time_limit"
    monkeypatch.setattr(monitor, "MAX_ITERATIONS", 50)
    bench.write(["own.py:never"], [PROBLEM], CODE)
    (record,) = bench.in_process()
    assert (record.status, len(record.trace)) == ("max_iter", 50)


def test_tol_climbs_the_ladder_unless_it_is_an_option(bench):
    fixed = {"name": "own.py:by_tol", "options": {"tol": 1e-2}}
    bench.write(["own.py:by_tol", fixed], [PROBLEM], CODE)
    climbed, pinned = bench.in_process()
    budgets, gaps = zip(*((point.budget, point.gap) for point in climbed.trace), strict=True)
    assert (climbed.status, pinned.status) == ("solved", "uncertified")
    assert budgets == pytest.approx([10.0**-k for k in range(2, 2 + len(budgets))])
    assert min(gaps[:-1]) > 1e-6 >= gaps[-1]
    assert f"its own tol={budgets[-1]:g}" in climbed.message
    assert [point.gap for point in pinned.trace] == [gaps[0]]


def test_a_peers_ladder_is_its_curve_and_it_takes_options(bench):
    pytest.importorskip("sortedl1")
    options = {"solver": ["hybrid", "pgd"]}
    bench.write([{"name": "sortedl1", "options": options}], [PROBLEM])
    hybrid, gradient = bench.in_process()
    assert (hybrid.status, gradient.status, gradient.trace[0].budget) == ("solved", "solved", 1e-2)
    assert gradient.points[0].iterations > 2 * hybrid.points[0].iterations
    for wrong, message in (({"solver": "newton"}, "one of hybrid"), ({"alpha": 2}, "no option")):
        bench.write([{"name": "sortedl1", "options": wrong}])
        assert message in bench.run(status=1).stderr


def test_the_curve_is_that_of_the_median_repeat():
    def repeat(seconds):
        step = TracePoint(seconds=seconds, iteration=1, objective=1, gap=0, eta_g=0, eta_d=0)
        return Outcome("solved", times=[seconds], curves=[[step]])

    outcome = repeat(9).followed_by(repeat(2)).followed_by(repeat(1))
    assert [step.seconds for step in outcome.trace] == [2]


def test_a_killed_run_keeps_what_it_had_reached(bench, undrawn):
    bench.write(["own.py:stuck_after_five", "own.py:stuck_when_tight"], [PROBLEM], CODE)
    said = bench.run("--time-limit", 0.3).stderr
    results, data = load_results(Path("results/c")), Synthetic(rows=20, columns=30).generate()
    for (key, record), count in zip(results.records.items(), (5, 3), strict=True):
        x = results.solutions(key).toarray()[0]
        assert (record.status, len(record.trace)) == ("time_limit", count)
        assert record.trace[-1].gap == pytest.approx(measures(data.A, data.b, WEIGHTS, x)["gap"])
    (log,) = Path("results/c/logs").iterdir()
    assert (f"see {log}" in said, log.read_text()) == (True, "about to hang\n")
    bench.cli("report")
    rows = list(csv.DictReader(Path("results/c/curves.csv").read_text().splitlines()))
    # The last rung was killed, so the earlier rung's iterations and gap are not shown as its own.
    assert [(row["iterations"], bool(row["gap"])) for row in bench.rows()] == [
        ("5", True),
        ("", False),
    ]
    least = min(float(row["objective"]) for row in rows)
    assert [row["budget"] for row in rows] == [""] * 5 + ["0.01", "0.001", "0.0001"]
    assert [float(row["suboptimality"]) for row in rows] == pytest.approx(
        [float(row["objective"]) / least - 1 for row in rows], rel=1e-3
    )


def test_a_run_that_is_killed_in_its_import_gives_no_ratio(bench, undrawn, monkeypatch):
    # The worker reports its warm-up's limit, and this cuts short the wait for it.
    monkeypatch.setattr(supervisor, "with_grace", lambda limit: 2 if limit == 11 else 600)
    code = f"{CODE}\nimport time\ntime.sleep(600)\n"
    bench.write(["own.py:fista", "own_too.py:fista"], [PROBLEM], code, time_limit=1)
    Path("own_too.py").write_text(CODE)
    bench.run()
    said = " ".join(bench.cli("report", "--reference", "own_too.py:fista").stdout.split())
    assert "has no time, and gives no ratio. It was killed in its import or warm-up" in said
    assert "×" not in said
    assert (bench.rows()[0]["status"], bench.rows()[0]["seconds"]) == ("time_limit", "")
