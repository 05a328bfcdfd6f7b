"""BLAS's thread count, forks and shutdown, while solves run in several threads."""

import itertools
import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import module_from_spec
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp
from counted_arrays import Counted
from dask import array as da
from numpy.testing import assert_allclose
from threadpoolctl import ThreadpoolController

from slopebench import SlopeRegressor, SlopeRegressorCV, solve
from slopebench.model.designs import as_design
from slopebench.model.designs.sparse.design import SparseDesign
from slopebench.runtime import blas, threads
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.threads import ThreadPool, in_parallel
from slopebench.runtime.warning_filters import ignoring_warnings

BLAS = ThreadpoolController().select(threading_layer="pthreads")  # one count for the process
pytestmark = [
    pytest.mark.skipif(not BLAS.lib_controllers, reason="needs OpenBLAS with its own threads"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*smallest alpha"),
]
USERS = 3  # the user's thread count
PATIENCE = 30  # seconds until a wait counts as a hang
rng = np.random.default_rng(0)
X, Y = rng.normal(size=(60, 40)), rng.normal(size=60)


def count():
    (value,) = {library.num_threads for library in BLAS.lib_controllers}
    return value


@pytest.fixture
def limited():
    with BLAS.limit(limits=USERS):
        yield


@contextmanager
def another_thread():
    """Yields a function that makes a call in one other thread, and waits for its result."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda *call: pool.submit(*call).result(PATIENCE)


@contextmanager
def held_elsewhere(*contexts):
    with another_thread() as call:
        stack = ExitStack()
        for context in contexts:
            call(stack.enter_context, context)
        try:
            yield
        finally:
            call(stack.close)


def passes_in_a_fork(check):
    child = multiprocessing.get_context("fork").Process(target=check)
    child.start()
    child.join(PATIENCE)
    child.kill()
    return child.exitcode == 0


def imported_again(module):
    """A second copy of the module, which has not looked for BLAS yet and has no threads."""
    module.__spec__.loader.exec_module(copy := module_from_spec(module.__spec__))
    return copy


def blas_that_finds(monkeypatch, *libraries):
    """A copy of the module `blas`, for a process that has loaded only these libraries."""
    controller = Mock(**{"select.return_value.lib_controllers": libraries})
    copy = imported_again(blas)
    monkeypatch.setattr(
        copy, "threadpoolctl", Mock(__version__="3.7", ThreadpoolController=lambda: controller)
    )
    return copy


def solve_with_the_users_threads():
    assert count() == serial_blas.threads_per_product() == USERS
    assert_allclose(solve(np.eye(4), [8, 6, 4, 2], [4, 3, 2, 1]).x, [4, 3, 2, 1], atol=1e-5)
    with serial_blas, serial_blas.lifted(np.inf):
        assert count() == USERS
    assert count() == USERS


def test_a_lift_works_at_any_depth_but_not_beside_another_solve(limited):
    with serial_blas, serial_blas:
        with serial_blas.lifted(np.inf):
            with serial_blas.lifted(np.inf):
                assert count() == USERS
            assert count() == USERS
        assert (count(), serial_blas.threads()) == (1, USERS)
        with serial_blas.lifted(1.0):
            assert count() == 1
        with held_elsewhere(serial_blas), serial_blas.lifted(np.inf):
            assert count() == 1
        with serial_blas.shared(), serial_blas.lifted(np.inf):
            assert count() == 1
    assert count() == USERS


@pytest.mark.parametrize("method", ["fit", "path"])
def test_estimators_factorise_with_the_users_threads(method, limited, monkeypatch):
    seen, lifted = [], serial_blas.lifted

    @contextmanager
    def watched(cost):
        with lifted(np.inf):
            seen.append(count())
            yield

    monkeypatch.setattr(serial_blas, "lifted", watched)
    A = np.random.default_rng(1).normal(size=(400, 300))
    options = {"alphas": [0.01, 0.001]} if method == "path" else {}
    getattr(SlopeRegressor(0.001), method)(A, A.sum(axis=1), **options)
    assert set(seen) == {USERS}


# The steps of a solve are 0 to 3: hold, lift, end the lift, release. A block begins before one step
# and ends before another, or at 4, after them all. A block that begins while BLAS is held and ends
# after the release puts back the one thread that it found, which the solve cannot prevent.
OVERLAPS = [
    (begin, end)
    for begin, end in itertools.combinations_with_replacement(range(5), 2)
    if (begin, end) not in [(1, 4), (3, 4)]
]


@pytest.mark.parametrize("limit", [1, 2, USERS, 4])
@pytest.mark.parametrize(("begin", "end"), OVERLAPS)
def test_a_limit_that_overlaps_a_solve_ends_at_the_users_count(begin, end, limit, limited):
    block, hold, lift = ExitStack(), ExitStack(), ExitStack()
    steps = [
        partial(hold.enter_context, serial_blas),
        partial(lift.enter_context, serial_blas.lifted(np.inf)),
        lift.close,
        hold.close,
        int,
    ]
    with another_thread() as call:
        for k, step in enumerate(steps):
            if k == begin:
                block.enter_context(BLAS.limit(limits=limit))
            if k == end:
                block.close()
            call(step)
    assert count() == USERS


@pytest.mark.parametrize("limit", [1, 2])
def test_a_limit_inside_a_scorer(limit, limited):
    def scorer(model, X, y):
        with BLAS.limit(limits=limit):
            SlopeRegressor(0.1).fit(X, y)
            assert count() == limit
        return model.score(X, y)

    SlopeRegressorCV(alphas=2, cv=2, scoring=scorer).fit(X, Y)
    assert count() == USERS


def test_any_thread_may_be_the_last_to_leave_and_may_set_a_limit_afterwards():
    def count_in_a_block():
        with BLAS.limit(limits=before + 1):
            return count()

    before = count()
    with another_thread() as call:
        with serial_blas:
            call(serial_blas.__enter__)
        assert count() == 1
        call(serial_blas.__exit__)
        assert count() == before
        assert call(count_in_a_block) == count_in_a_block() == before + 1


def test_a_blas_with_a_count_for_each_thread_is_held_and_restored_in_each(monkeypatch):
    class Library(threading.local):
        internal_api, num_threads = "mkl", 4

        def set_num_threads(self, count):
            self.num_threads = count

    library, seen, both = Library(), [], threading.Barrier(2)
    with_mkl = blas_that_finds(monkeypatch, library)
    monkeypatch.setitem(sys.modules, blas.__name__, with_mkl)
    serial_blas, its_threads = with_mkl.serial_blas, imported_again(threads)
    its_threads.CORES = 2

    def task(start, stop):
        both.wait(PATIENCE)
        seen.append(library.num_threads)

    with another_thread() as call:
        with serial_blas:
            its_threads.in_parallel(task, 2, 2 * threads.MIN_COST_PER_THREAD)
            call(serial_blas.__enter__)
        assert (library.num_threads, call(lambda: library.num_threads)) == (4, 1)
        call(serial_blas.__exit__)
        assert call(lambda: library.num_threads) == 4
    assert seen == [1, 1]


def test_another_packages_blas_without_threads_is_no_limit(monkeypatch):
    ours = Mock(internal_api="openblas", threading_layer="pthreads", num_threads=4)
    other = Mock(internal_api="openblas", threading_layer="disabled", num_threads=1)
    assert blas_that_finds(monkeypatch, other, ours).serial_blas.threads() == 4
    assert blas_that_finds(monkeypatch, other).serial_blas.threads() == 1


def test_a_child_has_none_of_its_parents_holds(limited):
    with held_elsewhere(serial_blas.shared()), serial_blas.shared():
        assert passes_in_a_fork(solve_with_the_users_threads)
        assert count() == 1
    assert count() == USERS


def test_a_child_may_leave_the_blocks_in_which_it_was_forked(limited):
    def leave():
        stack.close()
        solve_with_the_users_threads()

    with ExitStack() as stack:
        stack.enter_context(serial_blas)
        stack.enter_context(serial_blas.lifted(np.inf))
        assert passes_in_a_fork(leave)


@pytest.mark.parametrize("busy", ["with the lock", "in a lifted call"])
def test_a_fork_waits_for_a_thread_that_is_busy(busy, limited):
    began, forking, ended = threading.Event(), threading.Event(), []
    os.register_at_fork(before=forking.set)  # runs before the hooks that were registered earlier

    def work():
        with serial_blas, serial_blas._lock if "lock" in busy else serial_blas.lifted(np.inf):
            began.set()
            forking.wait(PATIENCE)
            ended.append(True)

    def check():
        assert ended
        solve_with_the_users_threads()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(work)
        began.wait(PATIENCE)
        assert passes_in_a_fork(check)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="cached_property has no lock")
def test_a_child_does_not_wait_for_a_property_that_its_parent_computes():
    began, forked = threading.Event(), threading.Event()

    class Slow(SparseDesign):
        def tocsc(self):  # `gram_rows` calls this inside a cached property
            began.set()
            forked.wait(2 * PATIENCE)
            return super().tocsc()

    def check(kind=SparseDesign):
        assert_allclose(kind.of(sp.csc_array(X)).gram_rows(None, np.ones(len(X))), X.T @ X)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(check, Slow)
        began.wait(PATIENCE)
        passed = passes_in_a_fork(check)
        forked.set()
    assert passed


def test_a_child_can_use_a_dask_array_after_its_parent():
    def check():
        assert_allclose(as_design(da.from_array(X, 30)).rmatvec(Y), Y @ X)

    check()
    assert passes_in_a_fork(check)


def test_work_is_done_in_the_calling_thread_if_no_other_can_start(limited, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    def check():
        monkeypatch.setattr(threading.Thread, "start", refuse)
        covered = []
        in_parallel(lambda i, j: covered.extend(range(i, j)), 50, 1e8)
        assert covered == list(range(50))
        for stored in (Counted(X, (7, 40)), da.from_array(X, 30)):
            assert_allclose(as_design(stored).rmatvec(Y), Y @ X)

    assert passes_in_a_fork(check)  # a child has none of the threads that earlier tests started


def test_a_pool_passes_on_results_and_errors_and_ends_its_threads():
    with ThreadPool(2, "short-lived") as pool:
        assert list(pool.map(abs, [-1, -2, 3])) == [1, 2, 3]
        with pytest.raises(ZeroDivisionError):
            pool.submit(divmod, 1, 0).result()
    assert not [each for each in threading.enumerate() if "short-lived" in each.name]


AFTER_THE_MAIN_THREAD = """
import atexit, threading
import dask.array, numpy as np
from slopebench import SlopeRegressor, SlopeRegressorCV
from slopebench.runtime import threads
threads.MIN_COST_PER_THREAD = 100
X = np.random.default_rng(0).normal(size=(60, 400))
y = X[:, 0] - X[:, 1]
np.save("a.npy", X)
models = [SlopeRegressor(0.1, tol=1e-10), SlopeRegressorCV(alphas=[0.5, 0.1], cv=2, n_jobs=2)]
expected = [model.fit(X, y).coef_ for model in models]
def fit():
    for A in (X, np.load("a.npy", mmap_mode="r"), dask.array.from_array(X, 200)):
        print(all(np.allclose(m.fit(A, y).coef_, x, atol=1e-4) for m, x in zip(models, expected)))
threading.Thread(target=lambda: (threading.main_thread().join(), fit())).start()
atexit.register(fit)
"""


@pytest.mark.slow
def test_fits_work_after_the_main_thread_has_ended(tmp_path):
    command = [sys.executable, "-c", AFTER_THE_MAIN_THREAD]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.stdout.split() == ["True"] * 6, done.stderr


@pytest.mark.slow
def test_an_estimator_can_be_imported_after_the_main_thread_has_ended():
    program = (
        "import atexit, threading, slopebench\n"
        "atexit.register(lambda: print(slopebench.SlopeRegressor()))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"SlopeRegressor()"


def test_overlapping_threads_leave_no_warning_filter_behind():
    warnings.simplefilter("error")
    before, first = list(warnings.filters), ExitStack()
    first.enter_context(ignoring_warnings("Sending"))
    with held_elsewhere(ignoring_warnings("Sending")):
        first.close()
        warnings.warn("Sending large graph", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("Something else", stacklevel=1)
    assert warnings.filters == before
