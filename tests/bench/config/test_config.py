from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import zeroing

from slopebench import bh_weights
from slopebench.bench.config.loading import load_config
from slopebench.bench.config.weights import Sequences, Weights
from slopebench.model.preparation import make_problem
from slopebench.report.paper import reference

HEAD = "solvers: [admm]\nweights: {kind: bh}\n"
TINY = "problems: [{synthetic: {rows: 5, columns: 4}}]\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}]\n" for k in range(25)
)
SWEEP = {"tau": [1] * 400, "max_iter": [1] * 400}
RANGE = "{from: 1, to: 2, points: 100000}"


def weighted(weights):
    return f"solvers: [admm]\nweights: {weights}\n{TINY}"


def solved_by(solvers):
    return f"solvers: {solvers}\nweights: {{kind: bh}}\n{TINY}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + TINY + "timelimit: 3", "unknown key 'timelimit' (did you mean time_limit?)"),
        (HEAD + TINY + "stop: kkt", "stop: input should be 'gap' or 'paper', not 'kkt'"),
        (HEAD + TINY + "tol: -1", "tol: input should be greater than 0"),
        (HEAD + TINY + "tol: 1\ntol: 2", "line 5: the key 'tol' is given twice"),
        (HEAD + "problems: [{dataset: p99}]", "problems[0].dataset: unknown data set 'p99'"),
        (HEAD + "problems: [{name: x}]", "exactly one of"),
        (HEAD + "problems: [{dataset: p14, matrix_free: true}]", "needs a degree"),
        (HEAD + "problems: [{dataset: p4, degree: 9}]", "would need"),
        (HEAD + "problems: [{dataset: p8}, {dataset: p8, degree: 2}]", "give one of them a name"),
        (HEAD + "problems: [{dataset: p8}, {dataset: p8}]", "listed twice"),
        (HEAD + "problems: [{synthetic: {rows: 9999999, columns: 9999999}}]", "would need"),
        (HEAD + "problems: [{dataset: p14, loss: logistic}]", "admm takes the squared loss"),
        (HEAD + "problems: [", "line 3"),
        ("", "expected a mapping"),
        (TINY, "has no solvers"),
        (LAUGHS, "aliases expand to"),
        ("a: &a [*a]", "contains itself"),
        ("a: " + "[" * 5000, "nested more than"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
        (solved_by("[adm]"), "solvers[0]: unknown solver 'adm' (did you mean admm?); the choices"),
        (solved_by("[{name: admm, options: {rho: 1}}]"), "no option 'rho'; the choices are tau"),
        (solved_by("[{name: admm, options: {tau: [1, 2]}}]"), "golden ratio"),
        (solved_by(f"[{{name: admm, options: {SWEEP}}}]"), "160,000 runs or more"),
        (solved_by("['no.py:f']"), "no Python file"),
        (weighted("{kind: bh, a: 1}"), "bh weights take the keys fraction, q"),
        (weighted("{kind: oscar, w1: 1}"), "oscar weights take the keys a; or"),
        (weighted("{kind: oscar, a: [1, 0]}"), "all zero"),
        (weighted("{kind: oscar, a: {from: 1, to: 2}}"), "weights[0].a.points: it is missing"),
        (
            weighted(f"{{kind: oscar, w1: {RANGE}, w2: {RANGE}}}"),
            "10,000,000,000 points would need",
        ),
        (weighted("{kind: explicit, values: [1, 2]}"), "increasing"),
        (weighted("{kind: explicit, values: [2, 1]}"), "2 values, but the data have 4 columns"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_bad_config_is_refused_before_any_work(bench, text, message):
    Path("c.yaml").write_text(text)
    assert message in bench.run(status=1).stderr
    assert [path.name for path in Path().iterdir()] == ["c.yaml"]


def test_a_bad_choice_on_the_command_line_lists_the_good_ones(cli):
    run = ("run", "--config", "quickstart.yaml")
    assert "the choices are p8" in cli(*run, "--dataset", "p9", status=1).stderr
    assert "admm, apg" in cli(*run, "--solver", "fista", status=1).stderr
    assert "table1.yaml" in cli("run", "--config", "nothing", status=1).stderr
    for option in ("--time-limit", "--memory-limit", "--jobs"):
        assert option in cli(*run, option, "0", status=2).stderr


@pytest.mark.parametrize("name", ["table1", "peers"])
def test_the_shipped_table_has_the_papers_rows(name):
    problems = load_config(name).settings.problems
    rows = [(problem.dataset, a) for problem in problems for a in problem.weights[0].a]
    assert rows == [(row.problem, row.a) for row in reference.ROWS]


A, B = np.array([[1.0, 0, 2, 1], [0, 3, 1, 1]]), np.array([2.0, -4])  # ‖Aᵀb‖∞ = 12


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kind": "oscar", "a": 0.5}, [[[15, 12, 9, 6]]]),
        ({"kind": "oscar", "w1": [1, 2], "w2": 0, "absolute": True}, [[[1] * 4], [[2] * 4]]),
        ({"kind": "oscar", "w1": 0, "w2": 4, "w2_over": "n^2"}, [[[9, 6, 3, 0]]]),
        (
            {
                "kind": "oscar",
                "w1": {"from": 1, "to": 0.5, "points": 2},
                "w2": {"from": 1, "to": 0, "points": 2},
                "w2_over": "n",
            },
            [[[21, 18, 15, 12], [15, 12, 9, 6]], [[12] * 4, [6] * 4]],
        ),
        ({"kind": "explicit", "values": [4, 3, 2, 1]}, [[[4, 3, 2, 1]]]),
        (
            {
                "kind": "bh",
                "q": 0.2,
                "fraction": {"from": 1, "to": 0.01, "points": 3, "spacing": "log"},
            },
            [np.outer([1, 0.1, 0.01], zeroing(A, B, bh_weights(4, 0.2)) * bh_weights(4, 0.2))],
        ),
    ],
)
def test_weights_follow_their_formulas(keys, expected):
    problem = make_problem(A, B, np.ones(4))
    sweeps = Weights.model_validate(keys).sweeps()
    assert_allclose([list(Sequences(sweep, problem)) for sweep in sweeps], expected)
