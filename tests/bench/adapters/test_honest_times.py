"""What is on a plug-in's clock, and what the report doubts. The clock is a made-up one."""

import itertools
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from slopebench.bench.adapters import benchopt
from slopebench.bench.timing import monitor
from slopebench.report.analysis.doubts import doubts
from slopebench.report.analysis.run import Run

CODE = (
    (Path(__file__).parents[3] / "examples/my_solver.py").read_text()
    + """
from slopebench_test_clock import spend

def exact(A, b, weights):
    return ista(A, b, weights, steps=300)[0]

class Lazy:
    def __init__(self, x):
        self.x_later = x
    def __array__(self, dtype=None, copy=None):
        spend(2)
        return self.x_later

def lazy_result(A, b, weights):
    return Lazy(exact(A, b, weights))

def lazy_pair(A, b, weights):
    return Lazy(exact(A, b, weights)), 300

def lazy_iterate(A, b, weights, callback):
    loss = Lazy(None)
    loss.shape = ()
    callback(0, loss, Lazy(exact(A, b, weights)))

SEEN = {}

def compiles_for_each_shape(A, b, weights):
    spend(0.01 if A.shape in SEEN else 2)
    SEEN[A.shape] = True
    return exact(A, b, weights)

def remembers_answers(A, b, weights):
    if (key := (A.T @ A).tobytes()) not in SEEN:
        spend(2)
        SEEN[key] = exact(A, b, weights)
    return SEEN[key]

def refuses_small_problems(A, b, weights):
    assert len(b) > 4, "too small"
    return exact(A, b, weights)

def caches_on_disk(A, b, weights):
    spend(0.02 if (cache := __import__("pathlib").Path(f"cache{len(b)}")).exists() else 0.6)
    cache.touch()
    return exact(A, b, weights)

def stalls(A, b, weights, tol):
    return exact(A, b, weights) * (1 + max(tol, 1e-3) + 1e-12 * np.log(tol))

def needs_a_tight_tolerance(A, b, weights, tol):
    return exact(A, b, weights) * (tol < 5e-13)

class Solver:
    sampling_strategy = "callback"
    def set_objective(self, X, y, alphas, fit_intercept):
        self.problem, self.seed = (X, y, alphas * len(y)), self.get_seed(use_repetition=True)
    def warm_up(self):
        spend(9)
        self.ready = exact(*self.problem)
    def run(self, go_on):
        self.beta = np.zeros(self.ready.size + 1)
        while go_on():
            self.beta = Lazy(np.r_[0, self.ready])
        self.beta = np.r_[0, self.ready]
    def get_result(self):
        return dict(beta=np.asarray(self.beta))

class SkippingSolver(Solver):
    def skip(self, X, **_):
        return len(X) > 4, "too large"
    def set_objective(self, **_):
        raise SystemExit("it was not asked first")
"""
)
PROBLEM = {"synthetic": {"rows": 40, "columns": 5}, "weights": {"kind": "bh", "fraction": 0.3}}


@pytest.fixture
def run(bench, monkeypatch):
    """Runs one solver. Time passes only when it calls `spend`, and it then uses two cores."""
    spent, ticks = [], itertools.count()
    clock = SimpleNamespace(spend=spent.append)
    monkeypatch.setitem(sys.modules, "slopebench_test_clock", clock)
    for module in (monitor, benchopt):
        monkeypatch.setattr(module, "perf_counter", lambda: sum(spent) + 1e-7 * next(ticks))
    monkeypatch.setattr(monitor, "process_time", lambda: 2 * sum(spent))

    def run(name, **keys):
        bench.write([{"name": f"own.py:{name}", **keys}], [PROBLEM], CODE)
        (record,) = bench.in_process()
        return record

    return run


def doubts_about(record):
    run = Run(record.instance, "own", records=(record,), complete=True)
    return " ".join(f"{cause}. {evidence}" for cause, evidence in doubts(run))


@pytest.mark.parametrize("name", ["lazy_result", "lazy_pair", "lazy_iterate"])
def test_a_lazy_array_is_computed_once_and_on_the_clock(run, name):
    record = run(name)
    assert (record.status, doubts_about(record)) == ("solved", "")
    assert (record.seconds, record.cpu_seconds) == pytest.approx((2, 4), abs=1e-3)


def test_compiling_for_each_shape_is_reported_or_left_out(run):
    record = run("compiles_for_each_shape")
    assert "2.00 s, and then 0.010 s. With `warm_up_shape: real`" in doubts_about(record)
    warmed = run("compiles_for_each_shape", warm_up_shape="real")
    assert (warmed.seconds, doubts_about(warmed)) == (pytest.approx(0.01, abs=1e-3), "")
    assert warmed.key != record.key


def test_a_warm_up_at_the_real_shape_gives_nothing_away(run):
    record = run("remembers_answers", warm_up_shape="real")
    assert (record.status, record.seconds) == ("solved", pytest.approx(2, abs=1e-3))


def test_only_a_plug_in_takes_the_shape_of_its_warm_up(bench):
    bench.write([{"name": "admm", "warm_up_shape": "real"}])
    assert "warm_up_shape is for your own solver" in bench.run(status=1).stderr


def test_a_warm_up_that_raises_is_reported(run):
    record = run("refuses_small_problems")
    assert record.status == "solved"
    assert "AssertionError: too small (own.py, line" in doubts_about(record)
    assert doubts_about(run("refuses_small_problems", warm_up_shape="real")) == ""


def test_repeats_that_are_far_apart_are_reported(run):
    assert "They took 0.60, 0.020, 0.020 s." in doubts_about(run("caches_on_disk"))


def test_a_ladder_ends_once_tolerances_below_the_configs_gain_nothing(run):
    record = run("stalls")
    assert (record.status, record.trace[-1].budget) == ("uncertified", 1e-10)
    assert "4 rungs gained nothing" in record.message
    assert run("needs_a_tight_tolerance").status == "solved"


def test_a_class_gets_a_seed_and_keeps_what_its_untimed_warm_up_made(run):
    record = run("Solver")
    assert (record.status, record.seconds) == ("solved", pytest.approx(2, abs=1e-3))
    assert "They took 9.00 s, and the solve 2.00 s." in doubts_about(record)


def test_a_class_is_asked_to_skip_before_its_warm_up_and_then_has_no_time(run):
    record = run("SkippingSolver")
    assert (record.status, record.message, record.seconds) == ("skipped", "too large", None)
