"""A new family is one file and one line. It then works wherever the others do."""

import io
import json
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pseudo_huber import PseudoHuber, PseudoHuberLoss
from scipy.optimize import minimize

from slopebench import (
    SlopeRegressor,
    SlopeRegressorCV,
    SlopeSelector,
    bh_weights,
    load_model,
    solve,
    solve_path,
)
from slopebench.model.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*smallest alpha", "ignore:Solution may")

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 30))
# Every target is negative, so that no rule for counts can pass unnoticed.
Y = X[:, :12] @ np.full(12, 2.0) + rng.standard_t(2, 200) - 100
WEIGHTS, OFFSET = rng.uniform(0.5, 2, 200), rng.normal(size=200)


class Huber(SlopeRegressor):
    _loss_name = "huber"


class HuberCV(SlopeRegressorCV):
    _loss_name = "huber"


class MidpointLoss(PseudoHuberLoss):
    name = "midpoint"

    @classmethod
    def prepare(cls, b, *arguments, **options):
        return super().prepare(b.mean(axis=1), *arguments, **options)


class Midpoint(PseudoHuber):
    """The target is an interval. A fold's score is no mean, and needs the training rows."""

    loss, target_columns = MidpointLoss, 2

    def held_out_score(self, held_out, training):
        worst = [np.abs(rows.z - rows.y.mean(axis=1)).max() for rows in (held_out, training())]
        return worst[0] + worst[1]


class MidpointCV(SlopeRegressorCV):
    _loss_name = "midpoint"


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "huber", "pseudo_huber:PseudoHuber")
    monkeypatch.setitem(FAMILIES, "midpoint", f"{__name__}:Midpoint")
    monkeypatch.delitem(sys.modules, "slopebench.cli.fit", raising=False)  # it lists the families
    yield
    sys.modules.pop("slopebench.cli.fit", None)


def optimum(weights, rows=slice(None), kept=0):
    """Return CVXPY's least objective, and its coefficients and intercept."""
    x, c = cp.Variable(30), cp.Variable()
    residuals = X[rows] @ x + c + OFFSET[rows] - Y[rows]
    roots = cp.norm(cp.vstack([np.ones(residuals.size), residuals]), axis=0)
    objective = WEIGHTS[rows] @ (roots - 1) + cp.dotsort(cp.abs(x[kept:]), weights)
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL), x.value, c.value


@pytest.mark.parametrize("solver", ["newt-sieve", "newt-alm"])
def test_it_is_solved(solver):
    weights = 10 * bh_weights(30)
    model = {"loss": "huber", "fit_intercept": True, "sample_weight": WEIGHTS, "offset": OFFSET}
    path = solve_path(X, Y, [t * weights for t in (2, 1.6, 1.3, 1)], solver, **model)
    expected = optimum(weights)[0]
    for result in (solve(X, Y, weights, solver, **model), path[-1]):
        assert (result.converged, result.objective) == (True, pytest.approx(expected, rel=2e-6))


def test_it_is_fitted_and_cross_validated():
    _, x, c = optimum(0.05 * WEIGHTS.sum() * bh_weights(29), kept=1)
    model = Huber(0.05, unpenalized=[0], tol=1e-10).fit(X, Y, WEIGHTS, OFFSET)
    assert_allclose(model.predict(X, OFFSET), X @ x + c + OFFSET, atol=2e-3)
    train, test = np.arange(150), np.arange(150, 200)
    model = HuberCV(alphas=[0.2, 0.05], cv=[(train, test)], tol=1e-10)
    model.fit(X, Y, WEIGHTS, offset=OFFSET)
    _, x, c = optimum(0.05 * WEIGHTS[train].sum() * bh_weights(30), train)
    losses = np.hypot(1, X @ x + c + OFFSET - Y) - 1
    assert model.alpha_ == 0.05
    assert model.loss_path_[1] == pytest.approx(np.average(losses[test], 0, WEIGHTS[test]), 1e-3)


def test_the_command_selects_saves_and_predicts(cli):
    frame = pd.DataFrame(X).add_prefix("x").assign(y=Y)
    frame.to_csv("d.csv", index=False)
    fit = ["fit", "d.csv", "--target", "y", "--loss", "huber", "--keep", "x29"]
    assert "held-out mean pseudo-Huber loss" in cli(*fit, "--gamma", 0.5).stdout
    found = cli(*fit, "--select", "split", "--splits", 6, "--json", "--save", "m.json").stdout
    selected = {each["feature"] for each in json.loads(found)["selected"]}
    assert len(selected) <= 14 and selected >= set(frame.columns[:12])
    A = np.c_[frame[[*selected, "x29"]], np.ones(200)]
    refit = minimize(lambda w: np.hypot(1, A @ w - Y).sum(), np.linalg.lstsq(A, Y)[0]).x
    result = cli("predict", "m.json", "d.csv")
    assert_allclose(pd.read_csv(io.StringIO(result.stdout)).prediction, A @ refit, atol=1e-3)
    expected = np.mean(np.hypot(1, A @ refit - Y) - 1)
    assert load_model("m.json").scores(frame)["mean_deviance"] == pytest.approx(expected)


def test_a_target_may_have_two_columns_and_a_score_need_not_be_a_mean():
    intervals, train, test = np.c_[Y - WEIGHTS, Y + WEIGHTS], np.arange(150), np.arange(150, 200)
    model = MidpointCV(alphas=[0.05], cv=[(train, test)], tol=1e-10).fit(X, intervals)
    assert_allclose(model.coef_, Huber(0.05, tol=1e-10).fit(X, Y).coef_, atol=1e-6)
    errors = np.abs(Huber(0.05, tol=1e-10).fit(X[train], Y[train]).predict(X) - Y)
    assert model.loss_path_[0] == pytest.approx(errors[test].max() + errors[train].max())
    selector = SlopeSelector(loss="midpoint", n_splits=6).fit(X, intervals)
    assert set(selector.selected_) >= set(range(12))
