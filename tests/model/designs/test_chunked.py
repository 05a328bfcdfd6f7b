"""Matrices that are not in memory."""

import multiprocessing
import os
import threading
import tracemalloc
import weakref

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from counted_arrays import Counted, genotypes
from numpy.testing import assert_allclose
from oracle import measures, zeroing
from sklearn.model_selection import KFold

from slopebench import (
    InputError,
    NotSolvedWarning,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
    bh_weights,
    solve,
    solve_path,
)
from slopebench.learn.validation.fold import Fold
from slopebench.model.designs import as_design
from slopebench.model.designs.chunked import local
from slopebench.runtime import memory
from slopebench.solvers.sieve import screening

pytestmark = pytest.mark.filterwarnings("ignore:.*smallest alpha")
X, Y = genotypes(300, 4000)
CENTRED = X - X.mean(axis=0)
TOP = bh_weights(4000) * zeroing(CENTRED, Y - Y.mean(), bh_weights(4000))
CHUNKS = {"rows": (7, 4000), "columns": (300, 90)}


def mapped(folder, A):
    np.save(folder / "a.npy", A)
    return np.load(folder / "a.npy", mmap_mode="r")


def in_hdf5(folder, A, **layout):
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("A", data=A, **layout)
    return h5py.File(folder / "a.h5")["A"]


def in_zarr(folder, A, chunks):
    stored = zarr.create_array(folder / "a.zarr", shape=A.shape, chunks=chunks, dtype=A.dtype)
    stored[:] = A
    return stored


STORES = {
    "map": mapped,
    "map by columns": lambda folder, A: mapped(folder, np.asfortranarray(A, np.float32)),
    "map, reversed": lambda folder, A: mapped(folder, A[::-1, ::-1])[::-1, ::-1],
    "HDF5": lambda folder, A: in_hdf5(folder, A.astype(">i2")),
    "HDF5 by columns": lambda folder, A: in_hdf5(folder, A, chunks=(300, 50), compression="lzf"),
    "Zarr by rows": lambda folder, A: in_zarr(folder, A.astype(float), (64, 4000)),
    "Dask in tiles": lambda folder, A: da.from_array(A, ((100, 0, 199, 1), 1500)),
}


@pytest.mark.parametrize("store", STORES)
def test_each_store_acts_as_its_matrix_and_is_solved(store, tmp_path):
    stored, A = STORES[store](tmp_path, X), X.astype(float)
    design, V = as_design(stored), np.random.default_rng(0).normal(size=(5, 300))
    shares, columns = (np.arange(300) > 170) * V[0] ** 2, np.array([3999, 5, 2000, 5])
    shares /= shares.sum()
    centred = A - shares @ A
    for found, expected in [
        (design.rmatmat(V), V @ A),
        (design.moments(shares, V[1]), (shares @ A, shares @ centred**2, V[1] @ centred)),
        (design.combine(columns, V[2, :4]), A[:, columns] @ V[2, :4]),
        (design.take(columns).toarray(), A[:, columns]),
    ]:
        assert_allclose(found, expected, atol=1e-10)
    assert design.passes == 4
    result = solve(stored, Y, TOP / 3, fit_intercept=True)
    assert measures(CENTRED, Y - Y.mean(), TOP / 3, result.x)["gap"] <= 1e-6
    model = SlopeRegressor(0.1, standardize=True).fit(stored, Y)
    assert_allclose(model.predict(stored), A @ model.coef_ + model.intercept_)


@pytest.mark.parametrize("solver", ["newt-alm", "admm", "apg", "sortedl1"])
def test_every_solver_takes_one(solver, tmp_path):
    A, weights = CENTRED[:40, :60], TOP[:60] / 30
    x = solve(mapped(tmp_path, A), Y[:40], weights, solver).x
    assert x.any() and measures(A, Y[:40], weights, x)["gap"] <= 1e-6


@pytest.mark.parametrize("layout", CHUNKS)
@pytest.mark.parametrize("alpha", [0.2, 0.06, 0.01])
def test_one_alpha_takes_at_most_eight_passes(layout, alpha):
    stored, model = Counted(X, CHUNKS[layout]), SlopeRegressor(alpha, standardize=True, tol=1e-9)
    found = model.fit(stored, Y).coef_
    assert 2 <= stored.passes <= 8
    assert found.any()
    assert_allclose(found, model.fit(X, Y).coef_, atol=1e-5)


@pytest.mark.parametrize("layout", CHUNKS)
def test_a_path_takes_at_most_25_passes_and_five_folds_twice_as_many(layout):
    stored, path = Counted(X, CHUNKS[layout]), np.geomspace(1, 0.2, 100)[:, None] * TOP
    results = solve_path(stored, Y, path, fit_intercept=True)
    assert stored.passes <= 25
    for result, weights in list(zip(results, path, strict=True))[::9]:
        assert measures(CENTRED, Y - Y.mean(), weights, result.x)["gap"] <= 1e-6
    again, model = Counted(X, CHUNKS[layout]), SlopeRegressorCV(eps=0.2, tol=1e-8)
    losses = model.fit(again, Y).loss_path_
    assert again.passes <= 2 * stored.passes
    assert_allclose(losses, model.fit(X, Y).loss_path_, rtol=1e-4)


def test_short_batches_do_not_each_fetch_columns(monkeypatch):
    monkeypatch.setattr(screening, "BATCH", 5)  # as when the memory is short
    stored, model = Counted(X, CHUNKS["rows"]), SlopeRegressorCV(eps=0.3, tol=1e-8)
    losses, batches = model.fit(stored, Y).loss_path_, 100 // 5
    assert stored.passes < 2 * batches
    assert_allclose(losses, model.fit(X, Y).loss_path_, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{"patience": 2, "eps": 0.05}, {"cv": KFold(13), "n_jobs": 2, "eps": 0.4}]
)
def test_folds_that_share_passes_give_the_losses_of_those_that_do_not(options):
    model, threads = (
        SlopeClassifierCV(alphas=12, standardize=True, tol=1e-8, **options),
        threading.active_count(),
    )
    labels, shares = np.median(Y) < Y, np.arange(300) % 4
    losses = model.fit(Counted(X, CHUNKS["rows"]), labels, shares).loss_path_
    assert_allclose(losses, model.fit(X, labels, shares).loss_path_, rtol=1e-4)
    assert threading.active_count() <= threads + os.cpu_count() + 1  # the pool, and the reader


@pytest.mark.parametrize("fault", [OSError("the disk is gone"), KeyboardInterrupt()])
def test_a_fault_in_a_shared_pass_ends_all_folds(fault):
    class Failing(Counted):
        def __getitem__(self, block):
            if self.passes > 3.5:
                raise fault
            return super().__getitem__(block)

    with pytest.raises((InputError, KeyboardInterrupt), match=r"block \[.*disk is gone|^$"):
        SlopeRegressorCV(eps=0.3).fit(Failing(X, CHUNKS["rows"]), Y)
    assert not [each for each in threading.enumerate() if "slopebench-fold" in each.name]


def test_constant_and_far_columns_are_exact_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "MIN_BLOCK_BYTES", 1)
    A = X[:, :600].astype(float)
    A[:, 0], A[:, 1] = 0.1, Y
    model = SlopeRegressor(0.05, standardize=True, tol=1e-10)
    expected = model.fit(A, Y).coef_
    A[:, 1] += 1e6
    found = model.fit(mapped(tmp_path, A), Y).coef_
    assert found[0] == 0 < found[1]
    assert_allclose(found, expected, atol=1e-8)


def test_only_vectors_and_some_columns_are_held(tmp_path):
    A, y = genotypes(2000, 20_000)
    stored, model = in_hdf5(tmp_path, A), SlopeRegressor(0.1, standardize=True)
    model.fit(stored, y)  # compiles
    tracemalloc.start()
    model.fit(stored, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.nbytes / 4 and np.count_nonzero(model.coef_) >= 5


def test_later_passes_start_no_thread(monkeypatch):
    design, y = as_design(Counted(X, CHUNKS["rows"])), np.ones(len(X))
    design.rmatvec(y)
    monkeypatch.setattr(threading.Thread, "start", lambda thread: pytest.fail(thread.name))
    assert_allclose(design.rmatvec(y), X.sum(axis=0))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_read_too():
    design, y = as_design(Counted(X, CHUNKS["rows"])), np.ones(len(X))
    design.rmatvec(y)
    child = multiprocessing.get_context("fork").Process(target=design.rmatvec, args=(y,))
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_limits_hold():
    with pytest.warns(NotSolvedWarning, match="time_limit"):
        solve_path(Counted(X, CHUNKS["rows"]), Y, [TOP / 3, TOP / 4], time_limit=0)
    with pytest.warns(NotSolvedWarning, match="max_iter"):
        solve(Counted(X, CHUNKS["rows"]), Y, TOP / 30, max_iter=1, fit_intercept=True)


@pytest.mark.parametrize("store", ["map by columns", "Zarr by rows", "Dask in tiles"])
def test_a_nan_in_a_late_chunk_is_named(store, tmp_path):
    A = X.astype(float)
    A[298, 3990] = np.nan
    with pytest.raises(InputError, match=r"A\[298, 3990\] is NaN"):
        solve(STORES[store](tmp_path, A), Y, TOP)


@pytest.mark.parametrize("store", ["map", "HDF5"])
def test_a_file_that_has_been_cut_short_is_named(store, tmp_path):
    stored = STORES[store](tmp_path, X)
    (file,) = tmp_path.iterdir()
    os.truncate(file, 500_000)
    with pytest.raises(InputError, match=rf"{file.name} is truncated: it ends at byte 500,000 of"):
        solve(stored, Y, TOP)


def test_a_damaged_chunk_is_named(tmp_path):
    stored = in_zarr(tmp_path, X, (100, 4000))
    os.truncate(tmp_path / "a.zarr/c/2/0", 100)
    with pytest.raises(InputError, match=r"block \[200:300, 0:4000\] of A cannot be read"):
        solve(stored, Y, TOP)


def test_a_working_set_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "MIN_CHECKED_BYTES", 0)
    monkeypatch.setattr(memory, "memory_left", lambda: 300_000)
    message = r"a working set of 300 × \d+ would need .* with 0.3 MB left"
    with pytest.raises(InputError, match=f"at alpha = 0.001, {message}: .* raise alpha"):
        SlopeRegressor(0.001).fit(Counted(X, CHUNKS["rows"]), Y)
    with pytest.raises(MemoryError, match=f"at point 1 of the path, {message}"):
        solve_path(X, Y, [TOP, TOP / 100], fit_intercept=True)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (da.ones((4, 3, 2)), "must be a matrix"),
        (da.ones((4, 3), dtype=complex), "real numbers"),
        (da.ones((4, 3))[da.ones(4) > 0], "compute_chunk_sizes"),
    ],
)
def test_what_is_no_matrix_of_known_size_is_refused(array, message):
    with pytest.raises(InputError, match=message):
        solve(array, np.ones(4), np.ones(3))


@pytest.mark.parametrize("patience", [None, 3])
@pytest.mark.parametrize("room", [0, 1, 2])
def test_folds_go_on_in_smaller_numbers_when_the_memory_runs_out(monkeypatch, room, patience):
    model = SlopeRegressorCV(alphas=30, eps=0.1, tol=1e-8, patience=patience)
    expected, solvers, fit_next = model.fit(X, Y).loss_path_, weakref.WeakSet(), Fold.fit_next

    def with_room_for_few_solvers(fold, *arguments):
        solvers.add(fold)
        if fold.losses and sum(each.end > len(each.losses) for each in list(solvers)) > room:
            raise MemoryError
        fit_next(fold, *arguments)

    monkeypatch.setattr(Fold, "fit_next", with_room_for_few_solvers)
    if room:
        assert_allclose(model.fit(Counted(X, CHUNKS["rows"]), Y).loss_path_, expected, rtol=1e-4)
    else:
        with pytest.raises(MemoryError):
            model.fit(Counted(X, CHUNKS["rows"]), Y)


def test_a_search_that_is_past_its_best_alpha_ends_when_the_memory_runs_out(monkeypatch):
    model, fit_next = SlopeRegressorCV(alphas=30, eps=0.01, patience=4), Fold.fit_next
    alpha = model.fit(X, Y).alpha_
    last = model.alphas_.tolist().index(alpha) + 1

    def up_to_the_last_alpha(fold, *arguments):
        if len(fold.losses) > last:
            raise MemoryError
        fit_next(fold, *arguments)

    monkeypatch.setattr(Fold, "fit_next", up_to_the_last_alpha)
    assert model.fit(X, Y).alpha_ == alpha
    assert last < model.alphas_.size <= last + 4
