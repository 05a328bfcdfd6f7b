"""Files that earlier releases stored. They are never made anew: each version adds a folder."""

import io
import json
import pickle
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn import metrics
from sklearn.datasets import load_svmlight_file

from slopebench import load_model, read_plink
from slopebench.bench.records.published import read_index
from slopebench.bench.records.schema import Record
from slopebench.bench.records.store import load_results, parse
from slopebench.datasets.cache import read_cache, read_header
from slopebench.report.analysis.study import Study
from slopebench.report.sections.compare import comparison

STORED = Path(__file__).parent / "stored"
RELEASE = STORED / "release-0.2"
MODELS = json.loads((RELEASE / "pickles/models.json").read_text())
RELEASE_0_3 = STORED / "release-0.3"
MODELS_0_3 = json.loads((RELEASE_0_3 / "pickles/models.json").read_text())


def versions(holding):
    folders = sorted(path.parent for path in STORED.glob(f"v*/{holding}"))
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: folder.name)


@versions("sparse.h5")
def test_the_caches_open_whole(folder):
    assert read_header(folder / "polynomial.h5", check=True).shape == (2, 3)
    assert read_cache(folder / "polynomial.h5").A.tolist() == [[1, 1, 1], [1, 2, 4]]
    assert read_cache(folder / "polynomial.h5", expanded=False).A.tolist() == [[1], [2]]
    sparse = read_cache(folder / "sparse.h5")
    assert (sparse.A.toarray().tolist(), sparse.b.tolist()) == ([[0, 5], [6, 0]], [3, 4])


@versions("identity")
def test_the_records_open_whole(folder, cli):
    # A = I, b = (8, 6, 4, 2), and the weights (4, 3, 2, 1).
    results = load_results(shutil.copytree(folder / "identity", Path("results/identity")))
    ((key, record),) = results.records.items()
    assert (record.status, record.points[0].objective) == ("solved", pytest.approx(45))
    assert results.solutions(key).toarray()[0] == pytest.approx([4, 3, 2, 1])
    assert "1 of 1" in cli("report").stdout


@versions("models")
def test_the_saved_models_open_whole(folder):
    frame = pd.DataFrame({"u": [1, 2, None], "site": ["A", "B", None], "o": [0, -1, 0], "v": 0})
    pickled = pickle.loads((folder / "pickles/SavedModel.pickle").read_bytes())
    for model in (load_model(folder / "models/logistic.json"), pickled):
        assert model.predict_proba(frame)[:, 1] == pytest.approx(expit([2.5, 5.5, 0.875]))


def test_records_of_version_1_compare_with_later_ones():
    old, new = (Study.load(STORED / version / "labelled") for version in ("v1", "v2"))
    assert [run.builtin for run in old.runs] == ["apg", None, None, None, None]
    for pair in ((new, old), (old, new)):
        rows = comparison(*pair).tables[0].rows
        assert [(row[0].text, row[1].text) for row in rows] == [
            (label, "1")
            for label in ("apg", "admm[tau=1.2]", "admm[tau=1.618]", "mine", "own.py:shrink")
        ]


@pytest.mark.parametrize(
    ("message", "times", "seconds"),
    [
        ("killed in the solve", [5], 5),
        ("killed in its warm-up", [5], None),
        ("it raised", [], None),
    ],
)
def test_an_old_record_keeps_only_a_time_that_was_spent_solving(message, times, seconds):
    (path,) = (STORED / "v2/identity/records").iterdir()
    fields = json.loads(zipfile.Path(path, "record.json").read_text())
    fields |= {"message": message, "times": times, "seconds": sum(times)}
    assert parse(Record, json.dumps(fields).encode(), path).seconds == seconds


def test_a_published_folder_opens_whole():
    assert read_index(STORED / "v2/published") == {"bench": ["identity"]}
    results = load_results(STORED / "v2/published/identity")
    ((key, record),) = results.records.items()
    assert (len(record.commit.hash), record.commit.dirty) == (40, False)
    assert results.solutions(key).toarray()[0] == pytest.approx([4, 3, 2, 1])


def stored_predictions(name):
    labels = {"prediction": str} if MODELS[name]["classes"] else None
    return pd.read_csv(RELEASE / f"predictions/{name}.csv", dtype=labels)


def input_frame(name):
    file = RELEASE / "inputs" / MODELS[name]["input"]
    if name == "libsvm":
        X, y = load_svmlight_file(file)
        return pd.DataFrame(X.toarray(), columns=["x1", "x2", "x3", "x4"]).assign(label=y)
    return pd.read_csv(file, header=None if name == "headerless" else 0)


def scores_by_scikit_learn(name, frame, predictions):
    known = predictions.prediction.notna()
    frame, predictions = frame[known], predictions[known]
    predicted = predictions.prediction
    if name in ("squared", "headerless"):
        y, weight = (frame.level, frame.weight) if name == "squared" else (frame[1], None)
        return {
            "r2": metrics.r2_score(y, predicted, sample_weight=weight),
            "rmse": metrics.root_mean_squared_error(y, predicted, sample_weight=weight),
        }
    if name == "poisson":
        # Release 0.2 left the offset out of the null model, which was a wrong result.
        y, weight, exposure = frame["count"], frame.weight, np.exp(frame.offset)
        left, total = (
            metrics.mean_poisson_deviance(y, means, sample_weight=weight)
            for means in (predicted, exposure * (weight @ y) / (weight @ exposure))
        )
        return {"deviance_explained": 1 - left / total, "mean_deviance": left}
    y = frame.label.astype(int).astype(str) if name == "libsvm" else frame.kind
    y = y.where(y == "b", "other") if name == "logistic" else y
    indicators = np.column_stack([y == label for label in MODELS[name]["classes"]])
    chances = predictions.filter(like="probability_").to_numpy()
    return {
        "error_rate": np.mean(predicted != y),
        "auc": metrics.roc_auc_score(indicators, chances),
        "log_loss": -np.log(chances[indicators]).mean(),
    }


@pytest.mark.parametrize("name", MODELS)
def test_the_command_predicts_from_a_saved_model_what_release_0_2_did(name, cli):
    model, file = RELEASE / f"models/{name}.json", RELEASE / "inputs" / MODELS[name]["input"]
    cli("predict", model, file, "--output", "found.csv")
    expected = pd.read_csv(RELEASE / f"predictions/{name}.csv")
    assert_frame_equal(pd.read_csv("found.csv"), expected, rtol=1e-10, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*missing", "ignore:Missing")
@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_of_release_0_2_and_its_pickle_predict_and_score(name):
    frame, expected = input_frame(name), stored_predictions(name)
    pickled = pickle.loads((RELEASE / f"pickles/models/{name}.pickle").read_bytes())
    for model in (load_model(RELEASE / f"models/{name}.json"), pickled):
        assert (model.columns, model.classes) == (MODELS[name]["columns"], MODELS[name]["classes"])
        assert "SavedModel" in repr(model)
        found = model.predictions(frame)
        assert_frame_equal(found, expected, check_dtype=False, rtol=1e-10, atol=1e-12)
        predicted = found.prediction.astype(float) if name == "libsvm" else found.prediction
        assert pd.Series(model.predict(frame)).dropna().tolist() == predicted.dropna().tolist()
        if model.classes:
            assert_allclose(model.predict_proba(frame), expected.filter(like="probability_"))
        assert model.scores(frame) == pytest.approx(scores_by_scikit_learn(name, frame, expected))


def exported_variables(file):
    if file.suffix == ".mat":
        stored = scipy.io.loadmat(file)
        variables = {name: each for name, each in stored.items() if not name.startswith("__")}
        return variables | {"A": stored["A"].toarray()}
    if file.suffix == ".npz":
        with np.load(file) as arrays:
            return dict(arrays)
    with h5py.File(file) as root:
        names = []
        root.visit(names.append)
        return {name: root[name][()] for name in names if isinstance(root[name], h5py.Dataset)}


@pytest.mark.parametrize("form", ["mat", "npz", "hdf5"])
def test_an_exported_instance_has_all_that_release_0_2_wrote(form, cli):
    cli("export", "--config", RELEASE / "export/identity.yaml", "--format", form, "--output", form)
    index = pd.read_csv(RELEASE / "export" / form / "instances.csv")
    assert_frame_equal(pd.read_csv(f"{form}/instances.csv")[index.columns], index)
    old, new = (
        exported_variables(each / form / index.file[0]) for each in (RELEASE / "export", Path())
    )
    assert (old["b"].ravel().tolist(), old["weights"].ravel().tolist()) == (
        [8, 6, 4, 2],
        [4, 3, 2, 1],
    )
    np.testing.assert_equal({name: new[name] for name in old}, old)


def test_a_saved_model_of_version_2_opens_whole(cli):
    """The model is y = u + 2·[g = b], with a delimiter, two key columns and a dropped level."""
    folder = STORED / "v3/saved-model"
    assert json.loads((folder / "model.json").read_text())["format_version"] == 2
    printed = cli("predict", folder / "model.json", folder / "features.csv").stdout
    found = pd.read_csv(io.StringIO(printed))
    assert list(found) == ["FID", "IID", "prediction"]
    expected = [1, 4, 3, 6, 5, 8, float("nan")]
    assert found["prediction"].tolist() == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("name", MODELS_0_3)
def test_the_command_predicts_from_a_saved_model_what_release_0_3_did(name, cli, monkeypatch):
    model = RELEASE_0_3 / f"models/{name}.json"
    assert json.loads(model.read_bytes())["format_version"] == 2
    monkeypatch.chdir(RELEASE_0_3 / "inputs")
    printed = cli("predict", model, *MODELS_0_3[name]["input"].split()).stdout
    expected = pd.read_csv(RELEASE_0_3 / f"predictions/{name}.csv")
    assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected, rtol=1e-10, atol=1e-12)


@pytest.fixture(scope="module")
def cohort():
    """Every column that a model of release 0.3 uses. All its input files hold these people."""
    inputs = RELEASE_0_3 / "inputs"
    raw, bed = (
        pd.read_csv(inputs / "cohort.raw", sep=" ", na_values=[-9]),
        read_plink(inputs / "cohort"),
    )
    calls = raw.filter(like="rs").rename(columns=lambda heading: heading.removesuffix("_A"))
    calls[bed.variants.name[3]] = np.asarray(bed)[:, 3]  # The .raw lacks the variant with no ID.
    return raw.join(calls).merge(pd.read_csv(inputs / "traits.txt", sep="\t"))


@pytest.mark.filterwarnings("ignore:.*missing", "ignore:Missing")
@pytest.mark.parametrize("name", MODELS_0_3)
def test_a_saved_model_of_release_0_3_and_its_pickle_predict_from_a_frame(name, cohort):
    stored = MODELS_0_3[name]
    expected = pd.read_csv(RELEASE_0_3 / f"predictions/{name}.csv")
    expected = expected.filter(like="probability_") if stored["classes"] else expected.prediction
    pickled = pickle.loads((RELEASE_0_3 / f"pickles/models/{name}.pickle").read_bytes())
    for model in (load_model(RELEASE_0_3 / f"models/{name}.json"), pickled):
        assert (model.columns, model.classes) == (stored["columns"], stored["classes"])
        assert_allclose((model.predict_proba if model.classes else model.predict)(cohort), expected)


@pytest.mark.parametrize("folder", ["results", "published"])
def test_the_records_of_release_0_3_open_whole(folder, cli, undrawn):
    results = load_results(shutil.copytree(RELEASE_0_3 / folder, Path("results")) / "plug-ins")
    records = {record.solver: record for record in results.records.values()}
    solved, crashed = records["own.py:shrink"], records["own.py:crash"]
    assert (solved.status, solved.warm_up.shape, solved.cpu_seconds >= 0) == (
        "solved",
        "real",
        True,
    )
    assert results.solutions(solved.key).toarray()[0] == pytest.approx([4, 3, 2, 1])
    assert (crashed.status, crashed.seconds, crashed.times) == ("crashed", None, [])
    cli("report", "--config", "plug-ins", "--output", "report")
    assert pd.read_csv("report/runs.csv").status.tolist() == ["solved", "crashed"]


def test_the_published_index_of_release_0_3_opens():
    assert read_index(RELEASE_0_3 / "published") == {"bench": ["plug-ins"]}


def test_a_saved_model_of_version_3_opens_whole(cli):
    """The model is y = 20 + 2·rs1 + shift, where a shift of −9 is a value."""
    folder = STORED / "v4/saved-model"
    assert json.loads((folder / "model.json").read_text())["format_version"] == 3
    files = folder / "cohort.raw", "--covariates", folder / "covariates.txt"
    found = pd.read_csv(io.StringIO(cli("predict", folder / "model.json", *files).stdout))
    assert found["prediction"].tolist() == pytest.approx([8, 13, 16, 25, 25, 15, 25, 18], abs=1e-6)
