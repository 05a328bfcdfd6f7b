"""Problems in which little or nothing is left for the penalised features to fit."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from slopebench import (
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePoissonRegressor,
    SlopePoissonRegressorCV,
    SlopeRegressor,
    SlopeRegressorCV,
    SlopeSelector,
    solve,
    solve_path,
)
from slopebench.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

ROWS = 60
FIXED = {"squared": SlopeRegressor, "poisson": SlopePoissonRegressor}
CV = {"squared": SlopeRegressorCV, "poisson": SlopePoissonRegressorCV}
RULES = [("--select", "cv"), ("--select", "1se"), ("--select", "split"), ("--alpha", 0.01)]


def features(columns, seed=0, rows=ROWS):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.7)


def stored(X, form, folder):
    if form == "disk":
        np.save(folder / "X.npy", X)
        return np.load(folder / "X.npy", mmap_mode="r")
    return sp.csr_array(X) if form == "sparse" else X


def exact_problem(kind, loss, X, rng):
    """Return y, the offset, the covariates and the coefficients. The intercept is 0.3."""
    w, offset, free = np.zeros(X.shape[1]), None, None
    if kind in ("covariates", "both"):
        w[:2], free = (0.5, -0.5), [0, 1]
    if kind in ("offset", "both"):
        offset = rng.uniform(0, 3, len(X))
    if kind == "idle covariates":
        free = [0, 1]
    z = 0.3 + X @ w + (0 if offset is None else offset)
    y = np.exp(z) if loss == "poisson" else z
    if kind != "constant":
        y = np.where(rng.random(len(X)) < 0.5, y, np.nextafter(y, np.inf))
    return y, offset, free, w


@pytest.mark.parametrize(
    "way", ["fit", "tiny alpha", "relaxed", "estimate", "path", "cv", "selector", "solve"]
)
@settings(max_examples=20)
@given(
    kind=st.sampled_from(
        ["constant", "rounded", "covariates", "idle covariates", "offset", "both"]
    ),
    loss=st.sampled_from(list(FIXED)),
    form=st.sampled_from(["dense", "sparse", "disk"]),
    columns=st.sampled_from([8, 700]),
    seed=st.integers(0, 99),
    weighted=st.booleans(),
)
def test_an_exact_fit_gives_the_model_of_the_covariates(
    tmp_path_factory, way, kind, loss, form, columns, seed, weighted
):
    loss, rng = "squared" if way == "estimate" else loss, np.random.default_rng(seed)
    y, offset, free, w = exact_problem(kind, loss, X := features(columns, seed), rng)
    X = stored(X, form, tmp_path_factory.mktemp("matrix"))
    rows = {"offset": offset, "sample_weight": rng.uniform(0.5, 2, ROWS) if weighted else None}
    if way == "solve":
        path = [np.full(columns - len(free or ()), size) for size in (1, 1e-3, 1e-9, 1e-30)]
        model = {"loss": loss, "fit_intercept": True, "unpenalized": free, **rows}
        for result in [*solve_path(X, y, path, **model), solve(X, y, path[-1], x0=w + 1, **model)]:
            assert result.converged and result.intercept == pytest.approx(0.3)
            np.testing.assert_allclose(result.x, w, atol=1e-12)
        return
    model = {
        "tiny alpha": FIXED[loss](1e-30),
        "relaxed": CV[loss](gamma=[0, 0.5], select="1se", alphas=4, cv=2),
        "estimate": SlopeRegressor("estimate", standardize=True),
        "cv": CV[loss](alphas=10, cv=3),
        "selector": SlopeSelector(loss=loss, n_splits=2),
    }.get(way, FIXED[loss]())
    model.set_params(unpenalized=free)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = model.path(X, y, **rows).at(1.0) if way == "path" else model.fit(X, y, **rows)
    messages = [str(each.message) for each in caught if "nothing is selected" not in str(each)]
    assert len(messages) == (kind not in ("constant", "rounded"))
    assert all("fits the target exactly" in each for each in messages)
    if way == "selector":
        assert not found.selected_.size and not found.candidates_.size
    else:
        assert not found.clusters_ and found.dual_gap_ == 0
        assert found.intercept_ == pytest.approx(0.3)
        np.testing.assert_allclose(found.coef_, w, atol=1e-12)


@pytest.mark.parametrize("form", ["dense", "sparse", "disk"])
def test_a_path_for_a_target_of_zeros_stays_at_zero(tmp_path, form):
    A, path = stored(features(700), form, tmp_path), np.geomspace(1, 1e-3, 6)[:, None]
    for x0 in (None, np.ones(700)):
        results = solve_path(A, np.zeros(ROWS), path * np.ones(700), x0=x0)
        assert all(each.converged and not each.x.any() for each in results)


def test_a_bare_memory_error_gets_a_cause():
    def weights():
        yield from np.ones((2, 8))
        raise MemoryError

    with pytest.raises(MemoryError, match="the memory ran out: larger weights"):
        solve_path(features(8), np.ones(ROWS), weights())


def test_a_large_constant_hides_only_its_own_rounding():
    X = features(8)
    assert not SlopeRegressorCV().fit(X, 1e9 + np.spacing(1e9) * (X[:, 3] > 0)).coef_.any()
    model = SlopeRegressorCV().fit(X, 1e9 + 1e-3 * (X[:, 3] + features(1, 5)[:, 0] / 10))
    assert model.coef_[3] == pytest.approx(1e-3, rel=0.1)


def test_a_difference_of_large_covariates_is_exact_up_to_their_rounding():
    X, change = features(8), features(1, 5)[:, 0]
    X[:, 0] += 1e8
    X[:, 1] = X[:, 0] + change
    with pytest.warns(UserWarning, match="fits the target exactly"):
        model = SlopeRegressorCV(unpenalized=[0, 1]).fit(X, change)
    np.testing.assert_allclose(model.coef_, [-1, 1, 0, 0, 0, 0, 0, 0], atol=1e-6)


def test_counts_that_a_dummy_fits_with_zeros_select_nothing():
    X = features(700)
    X[:, 0] = np.arange(ROWS) % 2
    with pytest.warns(UserWarning, match="fits the target exactly|separates counts of zero"):
        model = SlopePoissonRegressorCV(unpenalized=[0], alphas=10).fit(X, 3 * X[:, 0])
    assert not model.clusters_ and model.dual_gap_ == 0
    np.testing.assert_allclose(model.predict(X), 3 * X[:, 0], atol=1e-9)


@pytest.mark.parametrize("size", [1e-14, 1e-12, 1e-8, 1e-6, 3e-5, 1e-2])
@pytest.mark.parametrize("loss", FIXED)
def test_a_small_signal_beyond_the_covariates_is_found_if_it_can_be_certified(loss, size):
    X = features(20, rows=100)
    z = X[:, 0] - X[:, 1] + size * (X[:, 5] + features(1, 5, 100)[:, 0] / 10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = CV[loss](unpenalized=[0, 1], alphas=30, cv=3)
        model.fit(X, np.exp(z) if loss == "poisson" else z)
    assert ["exactly" in str(each.message) for each in caught] == [True] * (size < 1e-2)
    found = size > (1e-10 if loss == "squared" else 1e-7)
    assert model.coef_[5] / size == (pytest.approx(1, rel=0.1) if found else 0)


@pytest.mark.parametrize("size", [1e-13, 1e-12, 1e-11])
@pytest.mark.parametrize("seed", range(4))
def test_zero_is_certified_when_the_loss_that_is_left_is_mostly_rounding(seed, size):
    X = features(20, seed, rows=100)
    y = np.exp(X[:, 0] - X[:, 1] + size * X[:, 5])
    result = solve(X, y, np.ones(18), loss="poisson", fit_intercept=True, unpenalized=[0, 1])
    assert result.converged and result.gap == 0 and not result.x[2:].any()


@pytest.mark.filterwarnings("ignore:.*almost exactly")
@pytest.mark.parametrize("size", [1e-9, 3e-5])
def test_the_certificate_of_a_small_signal_holds_for_the_residuals_of_least_squares(size):
    X = features(700)
    y = X[:, 0] - X[:, 1] + size * (X[:, 5] + features(1, 5)[:, 0])
    model = SlopeRegressor(size / 10, unpenalized=[0, 1]).fit(X, y)
    free, x = np.c_[np.ones(ROWS), X[:, :2]], model.coef_[2:]
    residual = y - model.predict(X)
    residual -= free @ np.linalg.lstsq(free, residual, rcond=None)[0]
    g, weights = X[:, 2:].T @ residual, model.alpha * ROWS * model.weights_
    ratio = max(1, (np.sort(np.abs(g))[::-1].cumsum() / weights.cumsum()).max())
    loss, penalty = residual @ residual / 2, np.sort(np.abs(x))[::-1] @ weights
    assert x.any() and (1 - 1 / ratio) ** 2 * loss + penalty - g @ x / ratio < 1e-6 * (
        loss + penalty
    )


@pytest.mark.filterwarnings("ignore:.*nothing is selected", "ignore:.*smallest alpha")
@pytest.mark.parametrize("form", ["dense", "sparse", "disk"])
@pytest.mark.parametrize("kind", ["constant", "covariates"])
@pytest.mark.parametrize("loss", FIXED)
def test_a_target_may_be_fitted_exactly_in_one_fold_or_half(tmp_path, loss, kind, form):
    y, _, free, _ = exact_problem(kind, loss, X := features(700), np.random.default_rng(0))
    exact, X = y[0], stored(X, form, tmp_path)
    y[0] += 1
    model = CV[loss](unpenalized=free, alphas=4, eps=0.3, cv=3).fit(X, y)
    # The first fold trains on the exact rows, so it misses only row 0 of the 20 that it holds out.
    missed = 1 if loss == "squared" else 2 * (y[0] * np.log(y[0] / exact) - 1)
    np.testing.assert_allclose(model.loss_path_[:, 0], missed / 20)
    assert not SlopeSelector(loss=loss, unpenalized=free, n_splits=2).fit(X, y).selected_.size


@pytest.mark.filterwarnings("ignore:.*nothing is selected")
@pytest.mark.parametrize("form", ["dense", "sparse", "disk"])
@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic", "multinomial"])
def test_constant_features_give_the_mean(tmp_path, loss, form):
    X = stored(np.ones((ROWS, 1)) * np.arange(700) / 10, form, tmp_path)
    y = np.arange(ROWS) % (2 if loss == "logistic" else 3)
    model = CV.get(loss, SlopeClassifierCV)(alphas=5, cv=2, gamma=0.5).fit(X, y)
    assert not model.coef_.any()
    if loss in CV:
        assert model.predict(X) == pytest.approx(y.mean())
    else:
        assert model.predict_proba(X) == pytest.approx(1 / (1 + y.max()))
    assert not FIXED.get(loss, SlopeClassifier)().path(X, y, alphas=5).coefs.nnz
    if loss != "multinomial":
        assert not SlopeSelector(loss=loss, n_splits=2).fit(X, y).selected_.size


@pytest.mark.filterwarnings("ignore:.*nothing is selected")
@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic", "multinomial"])
def test_features_that_are_sums_of_the_covariates_are_not_selected(loss):
    X, y = features(2), np.arange(ROWS) % (2 if loss == "logistic" else 3)
    X = np.c_[X, X @ features(20, 1, rows=2)]
    assert not CV.get(loss, SlopeClassifierCV)(unpenalized=[0, 1], alphas=5).fit(X, y).clusters_
    if loss != "multinomial":
        selector = SlopeSelector(loss=loss, unpenalized=[0, 1], n_splits=2)
        assert not selector.fit(X, y).candidates_.size


def test_an_alpha_below_rounding_gives_the_exact_fit_without_a_certificate():
    X = features(8)
    with pytest.warns(ConvergenceWarning):
        model = SlopeRegressor(1e-300).fit(X, X[:, 0] / 3 - X[:, 1])
    np.testing.assert_allclose(model.coef_, [1 / 3, -1, 0, 0, 0, 0, 0, 0], atol=1e-9)


@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic", "multinomial"])
def test_too_many_covariates_for_a_fold_or_a_half_are_named(loss):
    X, y = features(100), np.arange(ROWS) % (2 if loss == "logistic" else 3) + 1
    if loss in CV:
        with pytest.raises(InputError, match="are too few for 50 unpenalised features"):
            CV[loss](unpenalized=range(50)).fit(X, y)
        with pytest.warns(UserWarning, match="fits the target exactly"):
            model = FIXED[loss](unpenalized=range(70)).fit(X, y)
        assert model.predict(X) == pytest.approx(y) and not model.clusters_
    else:
        with pytest.raises(InputError, match="separate the classes"):
            SlopeClassifierCV(unpenalized=range(70)).fit(X, y)
    if loss != "multinomial":
        with pytest.raises(InputError, match=r"for 29 unpenalised features.* 30 rows|separate"):
            SlopeSelector(loss=loss, unpenalized=range(29)).fit(X, y)


def test_copies_of_a_covariate_do_not_use_up_a_fold():
    X = features(60)
    X[:, :55] = X[:, :1]
    model = SlopeRegressorCV(unpenalized=range(55)).fit(X, X[:, 57] + features(1, 5)[:, 0] / 10)
    assert model.loss_path_.shape == (100, 5) and model.coef_[57] == pytest.approx(1, rel=0.1)


def test_impossible_requests_are_refused_at_once():
    X, y = features(8), features(1, 5)[:, 0]
    with pytest.raises(InputError, match="halving the groups leaves one with 1 row"):
        SlopeSelector().fit(X, y, groups=np.arange(ROWS) == 0)
    with pytest.raises(InputError, match="splits must be at most"):
        SlopeSelector(n_splits=10**8).fit(X, y)
    for fit in (
        SlopeRegressorCV(alphas=10**9).fit,
        lambda *a: SlopeRegressor().path(*a, alphas=10**9),
    ):
        with pytest.raises(InputError, match="alphas must be at most"):
            fit(X, y)


@pytest.mark.parametrize(
    ("loss", "rule"),
    [(loss, rule) for loss in FIXED for rule in RULES] + [("squared", ("--select", "fdr"))],
)
@pytest.mark.parametrize("kind", ["covariates", "rounded"])
def test_the_command_gives_the_model_of_the_covariates(cli, kind, loss, rule):
    y, _, free, w = exact_problem(kind, loss, X := features(600), np.random.default_rng(0))
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("d.csv", index=False)
    keep = ("--keep", "x0", "--keep", "x1") if free else ()
    splits = ("--splits", 2) if "split" in rule else ()
    result = cli("fit", "d.csv", "--target", "y", "--json", "--loss", loss, *rule, *keep, *splits)
    found = json.loads(result.stdout)
    assert found["certified"] and not found["selected"]
    assert found["intercept"] == pytest.approx(0.3)
    assert [each["coefficient"] for each in found["unpenalized"]] == pytest.approx(w[free or []])
    assert any("fits the target exactly" in each for each in found["warnings"]) == bool(free)


@pytest.mark.filterwarnings("ignore:.*nothing is selected")
@pytest.mark.parametrize("seed", range(4))
def test_a_difference_that_was_rounded_gives_the_model_of_the_covariates(seed):
    X = features(100, seed, rows=400)
    y = (X[:, 1] - X[:, 0]).round(4)
    with pytest.warns(UserWarning, match="almost exactly"):
        model = SlopeRegressorCV(unpenalized=[0, 1]).fit(X, y)
        assert not SlopeSelector(unpenalized=[0, 1], n_splits=2).fit(X, y).candidates_.size
    expected = np.linalg.lstsq(np.c_[X[:, :2], np.ones(400)], y)[0]
    np.testing.assert_allclose(model.coef_, np.r_[expected[:2], np.zeros(98)], atol=1e-12)
