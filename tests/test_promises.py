"""What a release offered keeps working: its program runs, and its pickles load."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import clone

import slopebench
from slopebench import pickles

STORED = Path(__file__).parent / "stored"
DATA = runpy.run_path(str(STORED / "make_pickles.py"))
X, Y, LABELS = DATA["X"], DATA["Y"], DATA["LABELS"]

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning", "ignore:.*smallest alpha"
)


@pytest.fixture(params=sorted(STORED.glob("*/pickles")), ids=lambda folder: folder.parent.name)
def load(request):
    def loaded(name):
        each = pickle.loads((request.param / f"{name}.pickle").read_bytes())
        assert type(each) is getattr(slopebench, name)
        return each

    return loaded


@pytest.mark.parametrize(
    "program", sorted(STORED.glob("*/program.py")), ids=lambda p: p.parent.name
)
def test_a_releases_program_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(program))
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
