"""Files that earlier releases stored. They are never made anew: each version adds a folder."""

import shutil
from pathlib import Path

import pytest

from slopebench.bench.records.store import load_results
from slopebench.datasets.cache import read_cache, read_header

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())
versions = pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)


@versions
def test_the_caches_open_whole(folder):
    assert read_header(folder / "polynomial.h5", check=True).shape == (2, 3)
    assert read_cache(folder / "polynomial.h5").A.tolist() == [[1, 1, 1], [1, 2, 4]]
    assert read_cache(folder / "polynomial.h5", expanded=False).A.tolist() == [[1], [2]]
    sparse = read_cache(folder / "sparse.h5")
    assert (sparse.A.toarray().tolist(), sparse.b.tolist()) == ([[0, 5], [6, 0]], [3, 4])


@versions
def test_the_records_open_whole(folder, cli):
    # A = I, b = (8, 6, 4, 2), and the weights (4, 3, 2, 1).
    results = load_results(shutil.copytree(folder / "identity", Path("results/identity")))
    ((key, record),) = results.records.items()
    assert (record.status, record.points[0].objective) == ("solved", pytest.approx(45))
    assert results.solutions(key).toarray()[0] == pytest.approx([4, 3, 2, 1])
    assert "1 of 1" in cli("report").stdout
