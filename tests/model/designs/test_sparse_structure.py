"""A sparse matrix whose index arrays are wrong is refused before any unchecked code reads it."""

import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from slopebench import (
    InputError,
    PolynomialDesign,
    SlopeRegressor,
    SlopeRegressorCV,
    solve,
    solve_path,
)
from slopebench.model.designs import as_design
from slopebench.model.designs.sparse.structure import require_valid_sparse

DENSE = np.array([[1.0, 0, 2, 0], [0, 3, 0, 0], [4, 0, 0, 5], [0, 0, 6, 0], [0, 7, 0, 0], [0] * 4])
B, WEIGHTS = np.arange(6.0), np.ones(4)
FORMATS = ["csr", "csc", "bsr", "coo", "dia", "lil", "dok"]


def matrix(form, dtype=float):
    A = sp.coo_array(DENSE.astype(dtype))
    return A.tobsr((2, 2)) if form == "bsr" else A.asformat(form)


def put(name, position, value):
    return lambda A: getattr(A, name).__setitem__(position, value)


def replace(name, change):
    return lambda A: setattr(A, name, change(getattr(A, name)))


def widen(indices):
    """Narrowed to 32 bits, these indices would be valid."""
    return indices.astype(np.int64) + 2**32


COMPRESSED_FAULTS = [
    (put("indices", 1, 10**9), "stored entry 1 has the .* index 1000000000, outside 0 to"),
    (put("indices", 0, -1), "stored entry 0 has the .* index -1"),
    (replace("indices", widen), "index 42949672"),
    (replace("indices", lambda a: a + 0.5), "indices must hold integers"),
    (replace("indices", lambda a: a[:-1]), r"indices has \d entries, but needs"),
    (replace("data", lambda a: a[:-1]), r"indices has \d entries, but needs"),
    (replace("data", lambda a: a[None]), r"data must be a \d-dimensional"),
    (replace("indptr", lambda a: a[:-1]), r"indptr has \d entries, but needs"),
    (replace("indptr", list), "indptr must be a 1-dimensional NumPy array"),
    (put("indptr", 0, -1), "indptr must run from 0"),
    (put("indptr", -1, 99), "indptr must run from 0 .* to 99"),
    (put("indptr", 1, 99), "indptr must not decrease, .* at position 2"),
    (put("indptr", -1, 0), "indptr must not decrease"),
]
FAULTS = [
    *((form, *fault) for form in FORMATS[:3] for fault in COMPRESSED_FAULTS),
    ("csr", put("indices", 0, 4), "column index 4, outside 0 to 3"),
    ("csc", put("indices", 0, 6), "row index 6, outside 0 to 5"),
    ("bsr", put("indices", 0, 2), "block column index 2, outside 0 to 1"),
    ("bsr", replace("data", lambda a: np.ones((len(a), 4, 2))), "do not tile"),
    ("coo", put("row", 2, 6), "stored entry 2 has the row index 6"),
    ("coo", put("col", 2, -1), "stored entry 2 has the column index -1"),
    ("coo", replace("data", lambda a: a[:-1]), "row has 7 entries, but needs 6"),
    ("dia", replace("offsets", lambda a: a[:-1]), "offsets has"),
    ("dia", replace("offsets", widen), "far outside"),
    ("lil", put("rows", 1, [4]), "column index 4"),
    ("lil", put("rows", 1, [0.5]), "must be integers"),
    ("lil", put("data", 1, [1.0] * 99), "row 1 has 1 indices, but 99 values"),
    ("lil", replace("rows", lambda a: a[:-1]), "must each have 6 lists"),
    ("dok", lambda A: A._dict.update({(6, 0): 1.0}), "row index 6"),
    ("dok", lambda A: A._dict.update({3: 1.0}), "a row and a column"),
]
ENTRIES = {
    "solve": lambda A: solve(A, B, WEIGHTS),
    "solve_path": lambda A: solve_path(A, B, [WEIGHTS]),
    "fit": lambda A: SlopeRegressor().fit(A, B),
    "path": lambda A: SlopeRegressor().path(A, B),
    "cross-validation": lambda A: SlopeRegressorCV(cv=2).fit(A, B),
    "predict": lambda A: SlopeRegressor().fit(DENSE, B).predict(A),
    "polynomial": lambda A: PolynomialDesign(A, 2),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_each_fault_is_named(entry):
    for form, damage, message in FAULTS:
        for dtype in (np.float64, np.float32):
            damage(A := matrix(form, dtype))
            with pytest.raises(InputError, match=f"not a valid {form.upper()} matrix: .*{message}"):
                ENTRIES[entry](A)


@pytest.mark.parametrize(("indices", "indptr"), [([0, 9], [0, 1, 2]), ([0, 1], [0, 99, 1])])
def test_a_file_is_checked(indices, indptr, cli):
    arrays = {"data": np.ones(2), "indices": indices, "indptr": indptr}
    np.savez("a.npz", format="csc", shape=(6, 2), b=B, **arrays)
    assert "A is not a valid CSC matrix" in cli("fit", "a.npz", "--alpha", 1, status=1).output


def test_a_sparse_chunk_of_a_dask_array_is_checked():
    A = sp.csr_matrix(DENSE)
    chunked = da.from_array(DENSE).map_blocks(lambda block: A, meta=DENSE[:0, :0])
    A.indices[0] = 4
    with pytest.raises(InputError, match="a chunk of A is not a valid CSR matrix"):
        solve(chunked, B, WEIGHTS)


def test_a_negative_index_of_a_type_narrower_than_the_shape():
    A = sp.csr_array(np.eye(2, 300))
    A.indices = np.array([0, -1], np.int8)
    with pytest.raises(InputError, match="column index -1"):
        require_valid_sparse("A", A)


@pytest.mark.parametrize("form", FORMATS)
def test_a_valid_matrix_passes_and_is_not_changed(form):
    require_valid_sparse("A", sp.coo_array((6, 4)).asformat(form))
    before = pickle.dumps(A := matrix(form))
    assert_allclose(as_design(A).toarray(), DENSE)
    assert pickle.dumps(A) == before


def test_unsorted_repeated_and_unused_entries_are_valid():
    A = sp.csc_array((3, 2))
    A.data, A.indices, A.indptr = np.arange(1.0, 5), np.array([2, 0, 2, 99]), np.array([0, 3, 3])
    assert_allclose(as_design(A).toarray(), [[2, 0], [0, 0], [4, 0]])
    assert A.indices.tolist() == [2, 0, 2, 99]
