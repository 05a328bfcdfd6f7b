"""`estimator.path`, and the pictures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import lasso_path
from sklearn.metrics import d2_log_loss_score, log_loss, mean_poisson_deviance, mean_squared_error

from slopebench import SlopeClassifier, SlopePoissonRegressor, SlopeRegressor, SlopeRegressorCV

rng = np.random.default_rng(0)
X = rng.normal(size=(80, 12))
Y = X[:, :4] @ [1, 1, 1, -0.5] + rng.normal(size=80)
CASES = {
    "squared": (SlopeRegressor(standardize=True, gamma=0.5, unpenalized=[11]), Y),
    "poisson": (SlopePoissonRegressor(), np.round(np.exp(Y / 2))),
    "logistic": (SlopeClassifier(), Y > 0),
    "multinomial": (SlopeClassifier(reference=0), np.digitize(Y.argsort().argsort(), [22, 50])),
}


@pytest.mark.parametrize("case", CASES)
def test_each_point_is_the_estimator_s_fit(case):
    model, y = CASES[case]
    path = pickle.loads(pickle.dumps(model.set_params(tol=1e-10).path(X, y, alphas=6, eps=0.05)))
    assert not hasattr(model, "coef_") and len(path) == 6 and (path.dual_gaps <= 1e-10).all()
    assert path.clusters[0] == [] and path.clusters[1]
    for k, alpha in list(enumerate(path.alphas))[1:]:
        one = clone(model).set_params(alpha=alpha).fit(X, y)
        assert_allclose(path.coefs[[k]].toarray()[0], one.coef_.ravel(), atol=1e-6)
        assert_allclose(
            path.intercepts[k],
            one.intercept_.squeeze() if case == "logistic" else one.intercept_,
            atol=1e-6,
        )
        assert [*map(list, path.clusters[k])] == [*map(list, one.clusters_)]
        assert_allclose(path.predict(X, alpha).astype(float), one.predict(X), atol=1e-5)
        classes = hasattr(one, "classes_")
        explained = d2_log_loss_score(y, one.predict_proba(X)) if classes else one.score(X, y)
        assert path.deviance_explained[k] == pytest.approx(explained, abs=1e-6)


def test_with_lasso_weights_it_is_scikit_learn_s_path():
    alphas, coefs, _ = lasso_path(X, Y, eps=0.01, tol=1e-12)
    model = SlopeRegressor(weights="lasso", fit_intercept=False, tol=1e-12)
    path = model.path(X, Y, eps=0.01)
    assert_allclose(path.alphas, alphas[: len(path)])
    assert_allclose(path.coefs.toarray(), coefs.T[: len(path)], atol=1e-8)


def test_it_ends_early_unless_the_alphas_are_given():
    left = 1 - SlopeRegressor().path(X, Y).deviance_explained
    gains = 1 - left[1:] / left[:-1]
    assert left.size < 100 and gains[-1] < 1e-5 <= gains[:-1].min()
    exact = SlopeRegressor().path(X, X[:, 0]).deviance_explained
    assert exact[-2] <= 0.999 < exact[-1]
    assert len(SlopeRegressor().path(X, X[:, 0], alphas=np.geomspace(1e-5, 9, 40))) == 40


def test_between_two_points_it_interpolates_and_beyond_them_it_holds():
    path = SlopeRegressor().path(X, Y, alphas=5, eps=0.1)
    ends = [path.predict(X, alpha) for alpha in path.alphas]
    between = path.alphas[2] / 4 + 0.75 * path.alphas[3]
    assert_allclose(path.predict(X, between), ends[2] / 4 + 0.75 * ends[3])
    assert np.isnan(path.at(between).dual_gap_)
    assert_allclose(path.predict(X, 1e9), Y.mean())
    with pytest.warns(UserWarning, match="The path ends at"):
        assert_array_equal(path.predict(X, 1e-9), ends[-1])


def drawn(plot):
    axes = Figure().subplots()
    assert plot(ax=axes) is axes
    axes.figure.draw_without_rendering()
    return axes


def test_the_pictures_of_a_path():
    frame = pd.DataFrame(X + 3 * X[:, :1], columns=["$a$^{", "_b", *"cdefghijkl"])
    path = SlopeRegressor(weights="oscar").path(frame, Y, alphas=20, eps=0.05)
    axes = drawn(path.plot)
    assert {r"\$a\$^{", " _b"} < {text.get_text() for text in axes.get_legend().get_texts()}
    assert {line.get_linestyle() for line in axes.lines} == {"-", "--"}  # alone, and clustered
    top = [label.get_text() for label in axes.child_axes[0].get_xticklabels()]
    assert (top[0], top[-1]) == ("0", str(path.coefs[[-1]].nnz))
    cells = drawn(path.plot_clusters).collections[0].get_array()
    assert_array_equal(cells.count(axis=0), np.diff(path.coefs.indptr))
    for nothing in (
        SlopeRegressor().path(X, Y, alphas=[9.0]),
        CASES["multinomial"][0].path(X, Y > 0),
    ):
        drawn(nothing.plot), drawn(nothing.plot_clusters)


@pytest.mark.parametrize("gamma", [1, [0, 1]])
def test_the_picture_of_a_cross_validation(gamma):
    model = SlopeRegressorCV(alphas=9, gamma=gamma).fit(X, Y)
    lines = drawn(model.plot).lines
    assert min(lines[0].get_ydata()) == pytest.approx(model.loss_path_.mean(axis=-1).min())
    assert lines[-1].get_xdata()[0] == model.alpha_


def test_the_early_end_counts_from_the_model_of_the_covariates_or_the_offset():
    y = 60 * X[:, 0] + X[:, 1] + (Y - X[:, :4] @ [1, 1, 1, -0.5]) / 10
    for path in (
        SlopeRegressor(unpenalized=[0]).path(X, y),
        SlopeRegressor().path(X, y, offset=60 * X[:, 0]),
    ):
        assert len(path) > 30 and path.coefs[-1, 1] == pytest.approx(1, abs=0.05)
    left = 1 - SlopeRegressor(unpenalized=[0]).path(X, 60 * X[:, 0] + X[:, 1]).deviance_explained
    assert left[-1] <= left[0] / 1000 < left[-2]
    assert len(SlopeRegressor(unpenalized=[0]).path(X, 60 * X[:, 0])) == 1
    counts = np.round(np.exp(9 + 2.5 * X[:, 0] + X[:, 1] / 50))
    path = SlopePoissonRegressor(unpenalized=[0]).path(X, counts)
    assert path.deviance_explained[0] > 0.999 and path.coefs[-1, 1] == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("gamma", [1, 0.5])
@pytest.mark.parametrize("case", ["squared", "poisson", "logistic"])
def test_the_deviance_explained_counts_from_the_offset(case, gamma):
    (model, y), offset, weights = CASES[case], X[:, 0] + 2, 1 + np.arange(80) % 3
    model = clone(model).set_params(unpenalized=None, gamma=gamma)
    path = model.path(X, y, weights, offset, alphas=3, eps=0.2)
    measure = {"squared": mean_squared_error, "poisson": mean_poisson_deviance}.get(case, log_loss)
    predict = path.predict_proba if case == "logistic" else path.predict
    left = np.array([measure(y, predict(X, a, offset), sample_weight=weights) for a in path.alphas])
    assert_allclose(path.deviance_explained, 1 - left / left[0], atol=1e-9)
