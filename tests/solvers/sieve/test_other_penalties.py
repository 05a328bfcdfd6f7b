"""The sieve solves and certifies problems whose penalty is a new subclass of `Penalty`."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from slopebench import InputError
from slopebench.model.certificate import Rule, certify
from slopebench.model.penalties.base import DualTest, Penalty
from slopebench.model.preparation import make_problem
from slopebench.solvers.path import Path
from slopebench.solvers.registry import make_method


class GroupLasso(Penalty):
    """`level` times the sum of the groups' 2-norms. `groups` has each column's group."""

    def __init__(self, groups, level=1.0):
        self.groups, self.level = groups, level

    def norms(self, v):
        return np.sqrt(np.bincount(self.groups, v * v))

    def value(self, x):
        return self.level * self.norms(x.dense(self.groups.size)).sum()

    def prox(self, v, step):
        threshold = step * self.level
        return v * (1 - threshold / np.maximum(self.norms(v)[self.groups], threshold))

    def dual_test(self, g):
        norms = self.norms(g)[self.groups]
        top = max(norms.max(), self.level)
        leaders, violators = np.sum(norms == top), np.sum(norms > self.level)
        return DualTest(top / self.level, top - self.level, leaders, violators)

    def zeroing_multiple(self, g):
        return self.norms(g).max() / self.level

    def candidates(self, g, kept, count):
        scores = self.norms(g)
        scores[self.groups[kept]] = np.inf
        scores = scores[self.groups]
        order = np.argsort(-scores, kind="stable")
        order = order[scores[order] >= scores[order[count - 1]]]
        return np.concatenate([kept, order[~np.isin(order, kept)]])

    def restricted(self, columns):
        return type(self)(self.groups[columns], self.level)

    def scaled(self, factor):
        return type(self)(self.groups, factor * self.level)

    def by_cvxpy(self, x):
        members = np.argsort(self.groups).reshape(-1, SIZE)
        return self.level * cp.sum(cp.norm(x[members], 2, axis=1))


class GroupElasticNet(GroupLasso):
    """Adds level·‖x‖² / 2. That is not a norm, so its certificate needs a conjugate.

    It also has the optional metric, with one value for each group.
    """

    def value(self, x):
        return super().value(x) + self.level * (x.values @ x.values) / 2

    def prox(self, v, step):
        return super().prox(v, step) / (1 + step * self.level)

    def dual_test(self, g):
        beyond = super().prox(g, 1.0)
        conjugate = beyond @ beyond / (2 * self.level)
        return super().dual_test(g)._replace(ratio=1.0, excess=0.0, conjugate=conjugate)

    def metric(self, diagonal):
        sums, sizes = np.bincount(self.groups, diagonal), np.bincount(self.groups)
        return sums[self.groups] / sizes[self.groups]

    def scaled_prox(self, v, step, d, ranks):
        return self.prox(v, step / d)

    def by_cvxpy(self, x):
        return super().by_cvxpy(x) + self.level * cp.sum_squares(x) / 2


M, N, SIZE = 60, 2400, 4
rng = np.random.default_rng(0)
GROUPS = rng.permutation(N) // SIZE  # a group's columns are not adjacent
A = rng.normal(1, 1, (M, N)) * (rng.random((M, N)) < 0.4) * rng.uniform(0.5, 2, N)
SIGNAL = A[:, GROUPS < 3] @ rng.normal(size=3 * SIZE) + rng.normal(size=M)
TARGETS = {"squared": SIGNAL, "logistic": 1.0 * (np.median(SIGNAL) < SIGNAL)}


def problem_with(penalty, loss, design=A, share=0.15):
    """The problem at a share of the penalty that selects nothing."""
    problem = make_problem(design, TARGETS[loss], np.ones(N), loss=loss, fit_intercept=True)
    top = problem.with_penalty(penalty).zeroing_multiple()
    return problem.with_penalty(penalty.scaled(share * top))


def results(problem, factors=(1,), solver="newt-sieve", tol=1e-8):
    method = make_method(solver, {}, problem.loss.name)
    path = [problem.penalty.scaled(factor) for factor in factors]
    return list(Path(method, Rule("gap", tol), 500).results(problem.with_penalty, path, None))


@pytest.fixture(
    scope="module",
    params=[(kind, loss) for kind in (GroupLasso, GroupElasticNet) for loss in TARGETS],
    ids=lambda case: f"{case[0].__name__}-{case[1]}",
)
def case(request):
    """A penalty and a loss, with the solution and the least objective by CVXPY."""
    kind, loss = request.param
    x, b = cp.Variable(N), TARGETS[loss]
    z = sp.csr_array(A) @ x + cp.Variable()
    fit = cp.sum_squares(z - b) / 2 if loss == "squared" else cp.sum(cp.logistic(z)) - b @ z
    objective = fit + problem_with(kind(GROUPS), loss).penalty.by_cvxpy(x)
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    return kind(GROUPS), loss, x.value, least


@pytest.mark.parametrize("factors", [[1], np.geomspace(7, 1, 12)], ids=["alone", "path"])
@pytest.mark.parametrize("storage", ["dense", "sparse", "disk"])
def test_the_sieve_reaches_the_optimum(case, storage, factors, tmp_path):
    penalty, loss, x, least = case
    design = sp.csc_array(A) if storage == "sparse" else A
    if storage == "disk":
        np.save(tmp_path / "A.npy", A)
        design = np.load(tmp_path / "A.npy", mmap_mode="r")
    found = results(problem_with(penalty, loss, design), factors)
    assert all(result.converged for result in found)
    assert found[-1].objective == pytest.approx(least, rel=1e-7)
    assert found[-1].eta_kkt < 1e-3
    assert_allclose(found[-1].x, x, atol=1e-3)
    assert set(np.bincount(GROUPS[found[-1].support])) == {0, SIZE}


def test_the_gap_of_any_point_is_a_true_bound(case):
    penalty, loss, x, least = case
    problem = problem_with(penalty, loss)
    for point in (0 * x, 0.5 * x, 0.99 * x, 1.2 * x):
        certificate = certify(problem, point)
        assert 0 < 1 - least / certificate.objective <= certificate.gap
    assert certify(problem, x).gap < 1e-3


def test_nothing_is_selected_from_the_zeroing_multiple_on(case):
    penalty, loss, *_ = case
    above, below = results(problem_with(penalty, loss, share=1), [1.001, 0.99])
    assert (above.support.size, below.support.size) == (0, SIZE)


def test_the_prox_sees_only_working_sets():
    sizes = []

    class Watched(GroupLasso):
        def prox(self, v, step):
            sizes.append(v.size)
            return super().prox(v, step)

    assert results(problem_with(Watched(GROUPS), "squared"))[0].converged
    assert max(sizes[:-1]) < N / 4  # the last call is for the certificate's `eta_kkt`


def test_a_tolerance_beyond_float64_stalls_near_the_optimum():
    (result,) = results(problem_with(GroupLasso(GROUPS), "logistic"), tol=1e-300)
    assert result.status == "stalled" or result.gap == 0
    assert result.gap < 1e-10


@pytest.mark.parametrize("solver", ["newt-alm", "admm", "apg"])
def test_the_papers_solvers_refuse_another_penalty(solver):
    with pytest.raises(InputError, match="sorted-l1 norm"):
        results(problem_with(GroupLasso(GROUPS), "squared"), solver=solver)
