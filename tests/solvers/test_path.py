"""Points that are solved ahead and checked together are certified like any other."""

import inspect

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import measures, zeroing
from random_problems import random_problem

from slopebench import InputError, NotSolvedWarning, bh_weights, solve, solve_path
from slopebench.model.designs.dense.design import DenseDesign

rng = np.random.default_rng(0)
A, B = np.asfortranarray(rng.normal(size=(40, 3000))), rng.normal(size=40)
WEIGHTS = zeroing(A, B, bh_weights(3000)) * bh_weights(3000)
PATH = [t * WEIGHTS for t in np.geomspace(1, 0.05, 40)]


def assert_certified(A, b, path, results):
    for weights, result in zip(path, results, strict=True):
        expected = measures(A, b, weights, result.x)
        assert result.converged
        assert expected["gap"] <= 1e-6
        assert result.objective == pytest.approx(expected["objective"], rel=1e-9)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(["falling", "rising", "any"]))
def test_a_path_in_any_order(seed, order):
    A, b, weights = random_problem(seed, [(1, 30), (30, 1), (8, 8), (25, 2000), (200, 40)])
    levels = np.geomspace(20, 1, 12)
    levels = {"falling": levels, "rising": levels[::-1], "any": levels[[0, 5, 5, 1, 9, 2, 2, 11]]}[
        order
    ]
    path = [t * weights for t in levels]
    assert_certified(A, b, path, solve_path(A, b, path))


def test_one_pass_over_a_checks_many_points():
    passes = []

    class Counting(DenseDesign):
        def rmatvec(self, y):
            passes.append(1)
            return A.T @ y

        def rmatmat(self, Y):
            passes.append(1)
            return Y @ A

    assert_certified(A, B, PATH, solve_path(Counting(A), B, PATH))
    assert 0 < len(passes) <= len(PATH) / 3


def test_a_generator_may_reuse_its_array():
    def path():
        buffer = np.empty(3000)
        for weights in PATH:
            buffer[:] = weights
            yield buffer

    assert_certified(A, B, PATH, solve_path(A, B, path()))


def test_limits_and_checks_hold_for_every_point():
    with pytest.warns(NotSolvedWarning, match="at 3 of 3 points"):
        assert [r.iterations for r in solve_path(A, B, PATH[5:8], max_iter=0)] == [0, 0, 0]
    with pytest.warns(NotSolvedWarning):
        assert {r.iterations for r in solve_path(A, B, PATH[20::9], max_iter=1)} == {1}
    with pytest.raises(InputError, match="increasing"):
        solve_path(A, B, [*PATH[:5], WEIGHTS[::-1]])


def test_a_path_takes_the_arguments_of_solve_and_verbose(capsys):
    own, single = (list(inspect.signature(f).parameters) for f in (solve_path, solve))
    assert own == ["A", "b", "list_of_weights", *single[3:], "verbose"]
    solve_path(A, B, PATH, verbose=True)
    assert "40/40" in capsys.readouterr().err
    with pytest.raises(TypeError, match="tolerance"):
        solve_path(A, B, PATH, tolerance=1)
