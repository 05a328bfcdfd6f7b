"""What a release offered keeps working: its program runs, and its pickles load."""

import json
import os
import pickle
import runpy
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import clone, config_context, metrics
from sklearn.base import is_classifier
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import slopebench
from slopebench import pickles

STORED = Path(__file__).parent / "stored"
DATA = runpy.run_path(str(STORED / "make_pickles.py"))
X, Y, LABELS = DATA["X"], DATA["Y"], DATA["LABELS"]

RELEASE_0_2, RELEASE_0_3 = STORED / "release-0.2", STORED / "release-0.3"
MAKER_0_2, MAKER_0_3 = (runpy.run_path(str(STORED / f"make_release_0_{k}.py")) for k in (2, 3))
observe = MAKER_0_3["observe"]  # It passes the classes of release 0.2 on to that release's maker.
TABLE = pd.read_csv(RELEASE_0_2 / "inputs/table.csv")
# For each release, the function that turns a stored case into X, y and the keywords of `fit`.
ARGUMENTS = {
    RELEASE_0_2: partial(MAKER_0_2["arguments"], TABLE),
    RELEASE_0_3: partial(MAKER_0_3["arguments"], RELEASE_0_3 / "inputs"),
}

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:.*smallest alpha"
)


@pytest.fixture(params=sorted(STORED.glob("v*/pickles")), ids=lambda folder: folder.parent.name)
def load(request):
    def loaded(name):
        each = pickle.loads((request.param / f"{name}.pickle").read_bytes())
        assert type(each) is getattr(slopebench, name)
        return each

    return loaded


@pytest.mark.parametrize(
    "folder", ["v1", *(pytest.param(each.name, marks=pytest.mark.slow) for each in ARGUMENTS)]
)
def test_a_releases_program_runs(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(STORED / folder / "program.py"))
    assert Path("joint/report.html").exists()


def test_a_result_and_a_design_load(load):
    result, design = load("Result"), load("PolynomialDesign")
    assert_allclose([*result.x, result.objective, result.trace[0].objective], [4, 3, 2, 1, 45, 60])
    assert vars(result).keys() == vars(slopebench.solve([[1]], [2], [1])).keys()
    assert (design.toarray().tolist(), design.column_name(4)) == ([[1, 2, 3, 4, 6, 9]], "u*v")


@pytest.mark.parametrize("name", ["SlopeRegressor", "SlopeRegressorCV"])
def test_a_regressor_loads_predicts_and_clones(load, name):
    model = load(name)
    for each in (model, clone(model).fit(X, Y), pickle.loads(pickle.dumps(model))):
        assert_allclose(each.predict(X), X @ [2.5, -1.5, 0] + 1, atol=1e-8)
    assert model.get_params().keys() == type(model)().get_params().keys()
    assert name in repr(model)


@pytest.mark.parametrize("name", ["SlopeClassifier", "SlopeClassifierCV"])
def test_a_classifier_loads_predicts_and_clones(load, name):
    model = load(name)
    for each in (model, clone(model).fit(X, LABELS)):
        # The chance of the wrong class is alpha, where the loss pulls as hard as the penalty.
        assert_allclose(each.predict_proba(X)[:, 1], np.where(LABELS == "up", 0.8, 0.2), atol=1e-6)
        assert each.predict(X).tolist() == LABELS.tolist()


@pytest.mark.parametrize("name", ["Result", "PolynomialDesign", "SlopeRegressorCV"])
def test_a_pickle_from_a_later_release_is_refused(load, name, monkeypatch):
    each = load(name)
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "FORMAT_VERSION", pickles.FORMAT_VERSION + 1)
        later = pickle.dumps(each)
    with pytest.raises(slopebench.InputError, match="upgrade slopebench"):
        pickle.loads(later)


def test_the_current_format_is_frozen():
    assert (STORED / f"v{pickles.FORMAT_VERSION}" / "pickles").is_dir()


def unpickled(group, name, release=RELEASE_0_2):
    return pickle.loads((release / f"pickles/{group}/{name}.pickle").read_bytes())


def each_pickle_of(group, releases=tuple(ARGUMENTS)):
    """Gives a test each pickle's release and name, and what the release stored beside it."""
    cases = [
        pytest.param(release, name, stored, id=f"{release.name}-{name}")
        for release in releases
        for name, stored in json.loads((release / f"pickles/{group}.json").read_text()).items()
    ]
    return pytest.mark.parametrize(("release", "name", "stored"), cases)


def assert_holds(found, expected, tolerance=1e-10, place="seen"):
    """Compare nested values. A dict may have gained keys, as an estimator may gain parameters."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, tolerance, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for k, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, tolerance, f"{place}[{k}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance, nan_ok=True), place
    else:
        assert found == expected, place


def assert_solves_alike(found, expected):
    """Compare a new fit with a stored one, except in how the solver got there.

    Both have a relative gap of 1e-11, and the error of a coefficient is of the order of its root.
    """
    own = ("n_iter_", "at", "plot", "plot_clusters")
    assert_holds(found, {key: each for key, each in expected.items() if key not in own}, 1e-4)


@each_pickle_of("estimators")
def test_an_estimator_answers_as_it_did_and_fits_again(release, name, stored):
    model = unpickled("estimators", name, release)
    X, y, keywords = ARGUMENTS[release](stored["case"])
    kind, offset = type(model), keywords.get("offset")
    assert kind is getattr(slopebench, kind.__name__) and kind.__name__ in repr(model)
    assert model.get_params().keys() == kind().get_params().keys()
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_holds(observe(each, X, offset), stored["seen"])
    for each in (clone(model), model):
        assert_solves_alike(observe(each.fit(X, y, **keywords), X, offset), stored["seen"])


@each_pickle_of("estimators", [RELEASE_0_2])
def test_an_estimator_of_release_0_2_scores_as_scikit_learn_does(release, name, stored):
    model = unpickled("estimators", name, release)
    X, y, _ = ARGUMENTS[release](stored["case"])
    model = model.fit(X, y) if name == "unfitted" else model
    power = 1 if name.startswith("poisson") else 0
    measure = partial(metrics.d2_tweedie_score, power=power)
    measure = metrics.accuracy_score if is_classifier(model) else measure
    expected = measure(y, model.predict(X), sample_weight=TABLE.weight)
    assert model.score(X, y, TABLE.weight) == pytest.approx(expected)


def test_the_lasso_of_release_0_2_is_that_of_scikit_learn():
    X, y, weight = TABLE[MAKER_0_2["FEATURES"]].to_numpy(), TABLE.level, TABLE.weight
    path, unfitted = unpickled("paths", "lasso"), unpickled("estimators", "unfitted")
    for model, sample_weight in [
        (unpickled("estimators", "lasso"), weight),
        (unfitted.fit(X, y), None),
        *((path.at(alpha), weight) for alpha in path.alphas),
    ]:
        lasso = Lasso(model.alpha, tol=1e-12).fit(X, y, sample_weight)
        assert_allclose(model.predict(X), lasso.predict(X), atol=1e-4)


def test_an_estimator_of_release_0_2_keeps_its_requests_for_metadata():
    X, y, weight = TABLE[MAKER_0_2["FEATURES"]], TABLE.level, TABLE.weight
    model = unpickled("estimators", "routed")
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(clone(model)).fit(X, y, sample_weight=weight)
    assert_allclose(pipeline.predict(X), model.fit(X, y, weight).predict(X))


@each_pickle_of("paths")
def test_a_path_answers_as_it_did_and_is_found_again(release, name, stored):
    path = unpickled("paths", name, release)
    X, y, keywords = ARGUMENTS[release](stored["case"])
    offset = keywords.get("offset")
    assert type(path) is slopebench.SlopePath and "SlopePath" in repr(path)
    for each in (path, pickle.loads(pickle.dumps(path))):
        assert_holds(observe(each, X, offset), stored["seen"])
    again = unpickled("estimators", name, release).path(X, y, **keywords, alphas=4, eps=0.05)
    assert_solves_alike(observe(again, X, offset), stored["seen"])
    refitted = clone(path.at(path.alphas[-1])).fit(X, y, **keywords)
    assert_allclose(refitted.coef_.ravel(), path.coefs.toarray()[-1], atol=1e-4)


@each_pickle_of("solver")
def test_a_result_or_design_answers_as_it_did(release, name, stored):
    loaded = unpickled("solver", name, release)
    for each in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert_holds(observe(each), stored)
        assert ("PolynomialDesign" if name == "design" else "Result") in repr(each)


def test_the_results_and_the_design_of_release_0_2_have_their_closed_forms():
    # With A = I, x is b = (8, 6, 4, 2) less the weights.
    results = [unpickled("solver", "traced"), *unpickled("solver", "path")]
    expected = np.outer([1, 0, 1, 1.5], [4, 3, 2, 1])
    assert_allclose([result.x for result in results], expected, atol=1e-4)
    assert_allclose(unpickled("solver", "unpenalized").x, [4, 3, 2, 2], atol=1e-4)
    design, matrix = (
        unpickled("solver", "design"),
        PolynomialFeatures(3).fit_transform([[2, 3], [-1, 5]]),
    )
    assert_allclose(design.toarray(), matrix)
    assert_allclose(design @ np.arange(10.0), matrix @ np.arange(10.0))
    objectives = [slopebench.solve(A, [9, 7], np.ones(10)).objective for A in (design, matrix)]
    assert objectives[0] == pytest.approx(objectives[1], rel=2e-6)


@each_pickle_of("errors")
def test_an_error_keeps_its_message_and_its_kinds(release, name, stored):
    error = unpickled("errors", name, release)
    assert observe(error) == observe(pickle.loads(pickle.dumps(error))) == stored


@pytest.mark.filterwarnings("ignore:.*nothing is selected", "ignore:No features were selected")
@each_pickle_of("selectors", [RELEASE_0_3])
def test_a_selector_answers_as_it_did_and_finds_the_effects_again(release, name, stored):
    selector = unpickled("selectors", name, release)
    X, y, keywords = ARGUMENTS[release](stored["case"])
    assert type(selector) is slopebench.SlopeSelector and "SlopeSelector" in repr(selector)
    for each in (selector, pickle.loads(pickle.dumps(selector))):
        assert_holds(observe(each, X), stored["seen"])
    # A later release may halve the rows in another way, and so give other inclusion rates.
    again = clone(selector).fit(X, y, **keywords)
    assert again.leads_.tolist() == stored["seen"]["leads_"]
    for found in (set(selector.selected_), set(again.selected_)):
        assert not found if name == "empty" else found >= {0, 1, 2, 3}


@each_pickle_of("genotypes", [RELEASE_0_3])
def test_genotypes_read_their_bed_while_it_is_unchanged(
    release, name, stored, tmp_path, monkeypatch
):
    # The pickle names inputs/cohort.bed and its modification time, which git does not keep.
    monkeypatch.chdir(tmp_path)
    bed = shutil.copytree(release / "inputs", Path("inputs")) / "cohort.bed"
    os.utime(bed, ns=(MAKER_0_3["BED_TIME"],) * 2)
    X = unpickled("genotypes", name, release)
    assert type(X) is slopebench.Genotypes and "Genotypes" in repr(X)
    for each in (X, pickle.loads(pickle.dumps(X))):
        assert_holds(observe(each), stored)
    wider = X[[1, 0], :3].with_covariates([7, 8])
    assert_allclose(wider, np.c_[np.array(stored["array"])[[1, 0], :3], [7, 8]])
    y = np.arange(len(X))
    on_disk, in_memory = (
        slopebench.SlopeRegressor(0.1, tol=1e-11).fit(each, y).predict(each)
        for each in (X, np.asarray(X))
    )
    assert_allclose(on_disk, in_memory, atol=1e-3)
    os.utime(bed)
    with pytest.raises(slopebench.InputError):
        np.asarray(unpickled("genotypes", name, release))
