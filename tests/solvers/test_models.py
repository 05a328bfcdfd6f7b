"""Counts, many classes, offsets and unpenalised columns in `solve`, against CVXPY."""

import numpy as np
import pytest
import scipy.sparse as sp
from counted_arrays import Counted
from numpy.testing import assert_allclose
from oracle import model_by_cvxpy
from scipy.special import softmax

from slopebench import InputError, bh_weights, solve, solve_path
from slopebench.model.families import family_named, loss_named
from slopebench.model.preparation import make_problem

rng = np.random.default_rng(0)
A = rng.normal(0.5, 1, (60, 12)) * (rng.random((60, 12)) < 0.5)
ETA = A[:, :3] @ [1, -1, 0.7] + rng.normal(size=60) / 2
TARGETS = {
    "squared": ETA,
    "logistic": 1.0 * (np.median(ETA) < ETA),
    "poisson": 1.0 * rng.poisson(np.exp(ETA)),
    "multinomial": 1.0 * (ETA.argsort().argsort() // 20),
}
OFFSET, SHARES = rng.normal(size=60), 1.0 * (np.arange(60) % 4)
EVERYTHING = {"fit_intercept": True, "sample_weight": SHARES, "unpenalized": [2, 11]}
MODELS = [
    ("squared", {"unpenalized": [5]}),
    ("squared", EVERYTHING | {"offset": OFFSET}),
    ("logistic", {"fit_intercept": True, "offset": OFFSET}),
    ("logistic", EVERYTHING | {"offset": OFFSET}),
    ("poisson", {}),
    ("poisson", {"fit_intercept": True, "offset": OFFSET + 30, "sample_weight": SHARES}),
    ("poisson", EVERYTHING),
    ("multinomial", {}),
    ("multinomial", {"fit_intercept": True, "sample_weight": SHARES}),
    ("multinomial", {"fit_intercept": True, "reference": 1}),
    ("multinomial", EVERYTHING),
    ("multinomial", {"reference": 0, "unpenalized": [2]}),
]


def weights_at(share, A, b, **model):
    problem = make_problem(A, b, bh_weights, **model)
    return share * problem.zeroing_multiple() * problem.penalty.weights[: problem.penalised]


def solve_with_many_weightless_rows(b, weights, model):
    """The same problem, but so tall and sparse that the Newton steps are not taken in a kernel."""
    extra = 30_000
    by_row = {"sample_weight": np.ones(60)} | model
    padded = {
        key: np.pad(by_row[key], (0, extra)) for key in by_row.keys() & {"offset", "sample_weight"}
    }
    tall = sp.vstack([sp.csc_array(A), sp.csc_array((extra, 12))], "csc")
    return solve(tall, np.pad(b, (0, extra)), weights, **model | padded)


@pytest.mark.parametrize(("loss", "model"), MODELS)
def test_every_way_to_solve_agrees_with_cvxpy(loss, model):
    b, model = TARGETS[loss], model | {"loss": loss}
    weights = weights_at(0.15, A, b, **model)
    X, c, least = model_by_cvxpy(A, b, weights, **model)
    if loss == "multinomial" and "reference" not in model:  # of all answers, ours sums to zero
        free = model.get("unpenalized", [])
        X[:, free], c = X[:, free] - X[:, free].mean(axis=0), c - c.mean()
    model["tol"] = 1e-9
    results = [
        solve(A, b, weights, **model),
        solve(sp.csr_array(A), b, weights, **model),
        solve(Counted(A, (7, 12)), b, weights, **model),
        solve(A, b, weights, "newt-alm", **model),
        solve(A, b, weights, x0=X, **model)
        if len(X) > 1
        else solve(A, b, weights, x0=X[0], **model),
        solve_path(A, b, [t * weights for t in np.geomspace(7, 1, 9)], **model)[-1],
    ]
    for result in (*results, solve_with_many_weightless_rows(b, weights, model)):
        assert result.converged and result.objective == pytest.approx(least, rel=1e-7)
        assert_allclose(result.x, X.ravel(), atol=2e-3)
        assert_allclose(result.intercept, c if len(X) > 1 else c[0], atol=2e-3)


@pytest.mark.parametrize(("loss", "model"), MODELS)
def test_the_gap_of_an_early_stop_is_a_true_bound(loss, model):
    b, model = TARGETS[loss], model | {"loss": loss}
    weights = weights_at(0.15, A, b, **model)
    least = solve(A, b, weights, tol=1e-10, **model).objective
    for tol in (0.9, 0.1, 0.01):
        rough = solve(A, b, weights, tol=tol, **model)
        assert rough.objective * (1 - rough.gap) <= least * (1 + 1e-12)


def violation(gradient, weights):
    """At the optimum, the gradient lies on the edge of the dual ball."""
    return max(np.cumsum(-np.sort(-abs(gradient.ravel()))) / np.cumsum(weights)) - 1


@pytest.mark.parametrize("level", [-3, 2, 8, 14])
@pytest.mark.parametrize("share", [0.3, 1e-3])
def test_counts_from_zero_to_millions(level, share):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(150, 200))
    y = 1.0 * rng.poisson(np.exp(level + X[:, :3].sum(axis=1)))
    y[::10] = 0
    model = {"loss": "poisson", "fit_intercept": True}
    result = solve(X, y, weights := weights_at(share, X, y, **model), tol=1e-8, **model)
    excess = np.exp(X @ result.x + result.intercept) - y
    assert result.converged and abs(excess.sum()) < 1e-9 * y.sum()
    assert abs(violation(X.T @ excess, weights)) < 1e-6


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("shape", [(90, 700), (1500, 40)])
def test_many_classes_meet_the_optimality_conditions(shape, form):
    rng = np.random.default_rng(2)
    X = rng.normal(size=shape) * (rng.random(shape) < 0.2)
    y = 1.0 * (3 * X[:, :6] + rng.gumbel(size=(shape[0], 6))).argmax(axis=1)
    model = {"loss": "multinomial", "fit_intercept": True}
    result = solve(form(X), y, weights := weights_at(0.05, X, y, **model), tol=1e-8, **model)
    errors = softmax(X @ result.x.reshape(6, -1).T + result.intercept, axis=1)
    errors[np.arange(y.size), y.astype(int)] -= 1
    assert result.converged and abs(errors.sum(axis=0)).max() < 1e-8
    assert abs(violation(X.T @ errors, weights)) < 1e-6


@pytest.mark.parametrize("size", [1e-3, 1, 40, 300])
def test_the_multinomial_loss_is_exact_to_rounding(size):
    rng = np.random.default_rng(3)
    z, b = size * rng.normal(size=(3, 60)), TARGETS["multinomial"]
    for intercept in (False, True):
        fit = loss_named("multinomial").prepare(b, SHARES, intercept).loss.fit(z.ravel())
        scores = family_named("multinomial").row_scores(z + fit.intercept[:, None], b)
        assert fit.value == pytest.approx(SHARES @ scores, rel=1e-12)
        assert not intercept or abs(fit.gradient.reshape(3, -1).sum(axis=1)).max() < 1e-10


@pytest.mark.parametrize(("loss", "model"), [("poisson", {}), ("multinomial", {"reference": 2})])
def test_sortedl1_solves_the_same_problem(loss, model):
    b, model = TARGETS[loss], model | {"loss": loss, "fit_intercept": True}
    weights = weights_at(0.3, A, b, **model)
    ours, theirs = (solve(A, b, weights, each, **model) for each in ("newt-sieve", "sortedl1"))
    assert theirs.converged and theirs.objective == pytest.approx(ours.objective, rel=2e-6)


def test_unpenalised_columns_may_be_constant_or_the_same():
    X = np.c_[np.full(60, 0.1), A[:, 0], A]
    result = solve(X, ETA, bh_weights(11), fit_intercept=True, unpenalized=[0, 1, 2], tol=1e-10)
    once = solve(A, ETA, bh_weights(11), fit_intercept=True, unpenalized=[0], tol=1e-10)
    assert_allclose(result.x, [0, once.x[0] / 2, once.x[0] / 2, *once.x[1:]], atol=1e-7)


@pytest.mark.parametrize(
    ("b", "size", "model", "message"),
    [
        (-SHARES, 12, {"loss": "poisson"}, r"counts from 0 up, but b\[1\] = -1"),
        (0 * SHARES, 12, {"loss": "poisson", "fit_intercept": True}, "a count above 0"),
        (SHARES, 12, {"loss": "poisson", "offset": 1e3 * SHARES}, "log of the exposure"),
        (SHARES / 2, 12, {"loss": "multinomial"}, r"number its classes.*b\[1\] = 0.5"),
        (SHARES * 2, 12, {"loss": "multinomial"}, "b has no 1"),
        (
            SHARES,
            12,
            {"loss": "multinomial"},
            "48 penalised coefficients: 12 for each of 4 classes",
        ),
        (SHARES, 36, {"loss": "multinomial", "reference": 4}, "a class below 4"),
        (SHARES, 48, {"loss": "multinomial", "offset": OFFSET}, "takes no offset"),
        (SHARES, 48, {"loss": "multinomial", "solver": "sortedl1"}, "fixes the last class"),
        (SHARES, 12, {"reference": 0}, "takes no reference"),
        (SHARES, 12, {"unpenalized": [1]}, "there are 11 penalised"),
        (SHARES, 11, {"unpenalized": [12]}, "has 12, but there are 12 columns"),
        (SHARES, 11, {"unpenalized": [1.5]}, "positions"),
        (SHARES, 11, {"unpenalized": range(12)}, "every column"),
        (SHARES, 11, {"unpenalized": [1], "solver": "admm"}, "admm takes no unpenalized"),
        (
            1.0 * (A[:, 0] > 0.3),
            11,
            {"loss": "logistic", "fit_intercept": True, "unpenalized": [0]},
            "separate the classes",
        ),
    ],
)
def test_bad_arguments(b, size, model, message):
    with pytest.raises(InputError, match=message):
        solve(A, b, np.ones(size), **model)
