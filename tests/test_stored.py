"""Files that earlier releases stored. They are never made anew: each version adds a folder."""

import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from scipy.special import expit

from slopebench import load_model
from slopebench.bench.records.published import read_index
from slopebench.bench.records.store import load_results
from slopebench.datasets.cache import read_cache, read_header
from slopebench.report.analysis.study import Study
from slopebench.report.sections.compare import comparison

STORED = Path(__file__).parent / "stored"


def versions(holding):
    folders = sorted(path.parent for path in STORED.glob(f"*/{holding}"))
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


def test_a_published_folder_opens_whole():
    assert read_index(STORED / "v2/published") == {"bench": ["identity"]}
    results = load_results(STORED / "v2/published/identity")
    ((key, record),) = results.records.items()
    assert (len(record.commit.hash), record.commit.dirty) == (40, False)
    assert results.solutions(key).toarray()[0] == pytest.approx([4, 3, 2, 1])
