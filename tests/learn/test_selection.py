"""Choosing alpha for a false discovery rate, or among many candidates by cross-validation."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import plain_prox
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score

from slopebench import (
    InputError,
    SlopeClassifier,
    SlopeClassifierCV,
    SlopePoissonRegressor,
    SlopePoissonRegressorCV,
    SlopeRegressor,
    SlopeRegressorCV,
    bh_weights,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*smallest alpha")


def draw(m, n, seed=0, correlation=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n))
    for j in range(1, n if correlation else 0):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    return X, X[:, :10].sum(axis=1) / 2 + rng.normal(size=m)


def noise_level(X, y):
    residual = y - LinearRegression().fit(X, y).predict(X)
    return np.sqrt(residual @ residual / (len(y) - np.linalg.matrix_rank(X) - 1))


def test_with_enough_rows_the_noise_level_is_that_of_least_squares():
    X, y = draw(80, 40)
    X[:, 39] = X[:, 38]
    model = SlopeRegressor("estimate", standardize=True).fit(X, y)
    assert (model.sigma_, model.alpha_) == pytest.approx(noise_level(X, y) / np.sqrt([1, 80]))


@pytest.mark.parametrize("free", [[], [250, 251]])
def test_otherwise_it_is_that_of_least_squares_on_what_it_selects(free):
    X, y = draw(200, 300)
    model = SlopeRegressor("estimate", weights="gaussian", standardize=True, unpenalized=free)
    kept = model.fit(X, y).coef_ != 0
    assert kept[free].all() and model.sigma_ == pytest.approx(noise_level(X[:, kept], y))


def test_on_an_orthogonal_design_a_known_noise_level_gives_the_prox_of_the_z_scores():
    X, y = draw(100, 60)
    X = np.linalg.qr(X - X.mean(axis=0))[0] * 10
    model = SlopeRegressor("estimate", sigma=0.7, q=0.2, tol=1e-12).fit(X, y)
    assert model.coef_.any() and model.sigma_ == 0.7
    assert_allclose(
        model.coef_, plain_prox(X.T @ y / 10, 0.7 * bh_weights(60, 0.2)) / 10, atol=1e-9
    )


def test_independent_features_have_few_false_discoveries():
    model = SlopeRegressor("estimate", weights="gaussian", standardize=True)
    found = np.array([model.fit(*draw(200, 300, seed)).coef_ != 0 for seed in range(100)])
    assert np.mean(found[:, 10:].sum(axis=1) / found.sum(axis=1).clip(1)) <= 0.15
    assert found[:, :10].mean() > 0.9


def test_what_the_rule_cannot_do_is_said():
    X, y = draw(30, 200)
    with pytest.raises(InputError, match="no degrees of freedom"):
        SlopeRegressor("estimate", q=1).fit(X, y)
    assert_allclose(SlopeRegressor("estimate").fit(X.T, X[0]).coef_, np.eye(30)[0], atol=1e-5)
    with pytest.warns(UserWarning, match="unit variance"):
        SlopeRegressor("estimate", sigma=1).fit(X / 10, y)


def fit_file(cli, X, y, *arguments, status=0):
    header = ",".join([*(f"f{j}" for j in range(X.shape[1])), "y"])
    np.savetxt("t.csv", np.c_[X, y], delimiter=",", header=header, comments="")
    return cli("fit", "t.csv", "--target", "y", *arguments, status=status)


def test_the_command_says_what_each_rule_promises(cli):
    X, y = draw(150, 100)
    found = {}
    for rule in ("cv", "1se", "fdr"):
        result = fit_file(cli, X, y, "--select", rule, "--json")
        found[rule] = json.loads(result.stdout)
        assert ("does not control" in found[rule]["promise"]) == (rule != "fdr")
        assert found[rule]["promise"] in fit_file(cli, X, y, "--select", rule).stdout
        assert "correlated" not in result.stderr
    assert [each["weights"] for each in found.values()] == ["bh", "bh", "gaussian"]
    assert found["1se"]["alpha"] > found["cv"]["alpha"]
    assert found["fdr"]["sigma"] == pytest.approx(noise_level(X, y))
    known = json.loads(fit_file(cli, X, y, "--select", "fdr", "--sigma", 2, "--json").stdout)
    assert known["alpha"] == pytest.approx(2 / np.sqrt(150))


def test_the_json_has_the_warnings_of_reading(cli):
    X, y = draw(200, 10)
    X[:, 0] = np.arange(1, 201)
    result = fit_file(cli, X, y, "--alpha", 0.1, "--json")
    assert ["only numbers them" in each for each in json.loads(result.stdout)["warnings"]] == [True]


@pytest.mark.parametrize("kind", ["neighbours", "all a little"])
def test_the_command_and_the_estimator_warn_of_correlated_features(cli, kind):
    X, y = draw(200, 100, correlation=0.6 * (kind == "neighbours"))
    X += 0.4 * np.random.default_rng(1).normal(size=(200, 1)) * (kind != "neighbours")
    result = fit_file(cli, X, y, "--select", "fdr", "--json")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "too correlated" in warning and "--select split" in warning
    assert warning in result.stderr
    with pytest.warns(UserWarning, match="too correlated.*SlopeSelector, or --select split"):
        SlopeRegressor("estimate", weights="gaussian", standardize=True).fit(X, y)


def test_the_command_refuses_rules_that_do_not_apply(cli):
    X, y = draw(30, 12)
    for arguments, status, message in [
        ("--select fdr --loss poisson", 1, "for the squared loss"),
        ("--select cv --alpha 1", 2, "cannot go with --alpha"),
        ("--sigma 1", 2, "is for --select fdr"),
        ("--reference a", 1, "is for --loss multinomial"),
    ]:
        assert message in fit_file(cli, X, y, *arguments.split(), status=status).stderr


def test_the_command_fits_counts_and_classes(cli):
    X, y = draw(90, 12)
    counts, classes = np.round(np.exp(y / 2)), y.argsort().argsort() // 30 + 5
    options = ("--alpha", 0.03, "--gamma", 0.5, "--json", "--output", "o.csv", "--plot", "p.png")
    for model, target, more in [
        (SlopePoissonRegressor(), counts, ["poisson"]),
        (SlopeClassifier(reference=6), classes, ["multinomial", "--reference", 6]),
    ]:
        found = json.loads(fit_file(cli, X, target, *options, "--loss", *more).stdout)
        coef = model.set_params(alpha=0.03, gamma=0.5, standardize=True).fit(X, target).coef_
        assert_allclose(found["intercept"], model.intercept_, atol=1e-5)
        assert len(found["selected"]) == np.count_nonzero(coef) > 0
        for term in found["selected"]:
            row = np.atleast_2d(coef)[int(term.get("class", 5)) - 5]
            assert term["coefficient"] == pytest.approx(row[int(term["feature"][1:])], abs=1e-5)
    assert "Class" in fit_file(cli, X, classes, "--loss", "multinomial").stdout


def test_lists_of_q_and_gamma_give_the_losses_of_separate_fits():
    X, y = draw(60, 30)
    options = {"standardize": True, "tol": 1e-10, "unpenalized": [29]}
    model = SlopeRegressorCV(q=[0.05, 0.4], gamma=[0, 0.5, 1], alphas=4, eps=0.1, cv=3, **options)
    assert model.fit(X, y).loss_path_.shape == (2, 3, 4, 3) and model.alphas_.shape == (2, 4)
    for i, j, k in np.ndindex(2, 3, 4):
        one = SlopeRegressor(model.alphas_[i, k], q=model.q[i], gamma=model.gamma[j], **options)
        if k:  # at the first, a cluster may be just in or just out
            scores = cross_val_score(one, X, y, cv=3, scoring="neg_mean_squared_error")
            assert_allclose(model.loss_path_[i, j, k], -scores, rtol=1e-6)
    i, j, k = np.unravel_index(model.loss_path_.mean(axis=-1).argmin(), (2, 3, 4))
    assert (model.q_, model.gamma_, model.alpha_) == (
        model.q[i],
        model.gamma[j],
        model.alphas_[i, k],
    )
    one = SlopeRegressor(model.alpha_, q=model.q_, gamma=model.gamma_, **options)
    assert_allclose(model.coef_, one.fit(X, y).coef_, atol=1e-8)


def test_with_patience_a_q_that_ends_sooner_is_filled_with_nan():
    model = SlopeRegressorCV(q=[0.001, 1], gamma=[0, 1], patience=3).fit(*draw(200, 200))
    ends = np.isfinite(model.alphas_).sum(axis=1)
    assert ends.min() < ends.max() == model.alphas_.shape[1]
    assert (np.isfinite(model.loss_path_).sum(axis=2) == ends[:, None, None]).all()


def test_the_one_standard_error_rule():
    model = SlopeRegressorCV(alphas=30, select="1se").fit(*draw(100, 50))
    means, errors = model.loss_path_.mean(axis=1), model.loss_path_.std(axis=1, ddof=1) / np.sqrt(5)
    best = means.argmin()
    assert model.alpha_ == model.alphas_[means <= means[best] + errors[best]].max()
    assert model.alpha_ > model.alphas_[best]


@pytest.mark.parametrize(("scoring", "classes"), [("roc_auc", 2), ("accuracy", 3), (None, 3)])
def test_scoring_is_scikit_learn_s(scoring, classes):
    X, y = draw(90, 15)
    labels, cv = (
        np.array(["a", "b", "c"])[y.argsort().argsort() * classes // 90],
        StratifiedKFold(3),
    )
    model = SlopeClassifierCV(alphas=[0.05, 0.01], scoring=scoring, cv=cv, tol=1e-10).fit(X, labels)
    for alpha, losses in zip(model.alphas_, model.loss_path_, strict=True):
        one = SlopeClassifier(alpha, tol=1e-10)
        scores = cross_val_score(one, X, labels, cv=cv, scoring=scoring or "neg_log_loss")
        assert_allclose(losses, -scores, rtol=1e-5)


@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance"])
def test_each_fold_has_its_own_offsets(scoring):
    X, y = draw(60, 12)
    offset = np.arange(60) % 3 - 1.0
    counts = np.round(np.exp(y / 2 + offset))
    model = SlopePoissonRegressorCV(alphas=[0.1], cv=3, scoring=scoring, tol=1e-10)
    (losses,) = model.fit(X, counts, offset=offset).loss_path_
    for loss, (train, test) in zip(losses, KFold(3).split(X), strict=True):
        one = SlopePoissonRegressor(0.1, tol=1e-10).fit(
            X[train], counts[train], None, offset[train]
        )
        means = one.predict(X[test], offset[test])
        assert loss == pytest.approx(mean_poisson_deviance(counts[test], means), rel=1e-6)
