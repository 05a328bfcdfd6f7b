"""A limit, or Ctrl-C, is seen inside long steps. The clock here counts how often it is read."""

import itertools
import threading
import warnings

import numpy as np
import pytest
from oracle import measures

from slopebench import NotSolvedWarning, SlopeRegressorCV, bh_weights, solve, solve_path
from slopebench.learn.validation.fold import Fold
from slopebench.runtime import clock, threads

rng = np.random.default_rng(0)
A, B, WEIGHTS = rng.normal(size=(120, 400)), rng.normal(size=120), 0.01 * bh_weights(400)


@pytest.fixture
def ticks(monkeypatch):
    counter = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(counter))
    return counter


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("newt-sieve", {}),
        ("newt-alm", {"linear_solver": "cg"}),
        ("admm", {"max_eigen_order": 0}),
        ("apg", {}),
    ],
)
def test_a_time_limit_ends_any_step(solver, options, ticks):
    with pytest.warns(NotSolvedWarning, match="time_limit"):
        result = solve(A, B, WEIGHTS, solver, time_limit=8, options=options)
    assert next(ticks) < 25
    assert result.gap == pytest.approx(measures(A, B, WEIGHTS, result.x)["gap"])


@pytest.mark.parametrize("limit", range(3, 40, 4))
def test_a_path_goes_on_after_a_step_that_was_cut(limit, ticks, monkeypatch):
    monkeypatch.setattr(clock, "SLICE_COST", 1000)
    monkeypatch.setattr(threads, "MIN_COST_PER_THREAD", 1000)
    monkeypatch.setattr(threads.serial_blas, "threads", lambda: 1)
    path = [t * WEIGHTS for t in np.geomspace(800, 300, 6)]
    with warnings.catch_warnings(action="ignore"):
        results = solve_path(A, B, path, time_limit=limit * 10)
    for weights, result in zip(path, results, strict=True):
        assert result.gap == pytest.approx(measures(A, B, weights, result.x)["gap"], abs=1e-12)


def test_ctrl_c_stops_the_folds_in_other_threads(monkeypatch):
    waiting, ended, fit_next = threading.Barrier(2), threading.Event(), Fold.fit_next

    def interrupted(fold, *arguments):
        if waiting.wait(30):
            raise KeyboardInterrupt
        clock.state.cancelled.wait(30)
        with pytest.raises(clock.Cancelled):
            fit_next(fold, *arguments)
        ended.set()

    monkeypatch.setattr(Fold, "fit_next", interrupted)
    with pytest.raises(KeyboardInterrupt):
        SlopeRegressorCV(cv=2, n_jobs=2).fit(A, B)
    assert ended.wait(30)
