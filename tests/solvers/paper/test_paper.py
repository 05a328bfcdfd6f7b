"""The rows of the paper's Table 1, against the certified optima that lie beside the mirror."""

import csv

import numpy as np
import pytest
from oracle import measures

from slopebench import PolynomialDesign, oscar_weights, solve
from slopebench.datasets.store import DataStore
from slopebench.report.paper import reference

LARGE = [pytest.param(name, marks=pytest.mark.slow) for name in ("p3", "p4", "p5", "p6", "p7")]
HELD = [*LARGE, "p8", "p9", "p10", "p12", "p14", "p15"]


@pytest.fixture
def table(mirror):
    path = mirror.parent / "table1.csv"
    if not path.is_file():
        pytest.skip("needs table1.csv, the certified optima, beside the mirror")
    return list(csv.DictReader(path.read_text().splitlines()))


def instances(name, mirror, table, folder):
    store = DataStore(folder, mirror, offline=True)
    data = store.load(name)
    unit, n = abs(data.A.T @ data.b).max(), data.A.shape[1]
    for row in (row for row in table if row["problem"] == name):
        w1 = float(row["a"]) * unit
        yield data.A, data.b, oscar_weights(n, w1, w1 / np.sqrt(n)), row
    store.path(name).unlink()


def check(A, b, weights, row, result):
    found, optimum = measures(A, b, weights, result.x), float(row["objective"])
    assert max(found["eta_g"], found["eta_d"]) <= 1e-6
    assert found["objective"] == pytest.approx(optimum, rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("name", HELD)
def test_the_newton_solvers_reach_the_certified_optima(name, mirror, table, tmp_path):
    for A, b, weights, row in instances(name, mirror, table, tmp_path):
        for solver in ("newt-sieve", "newt-alm"):
            result = solve(A, b, weights, solver, "paper")
            check(A, b, weights, row, result)
            assert result.nnz in (
                {51, 52} if row["nnz"] == "51" and name == "p6" else {int(row["nnz"])}
            )


@pytest.mark.parametrize("solver", ["admm", "apg"])
@pytest.mark.parametrize("name", [pytest.param("p8", marks=pytest.mark.slow), "p14"])
def test_the_baselines_take_at_most_five_times_the_papers_iterations(
    name, solver, mirror, table, tmp_path
):
    for A, b, weights, row in instances(name, mirror, table, tmp_path):
        if (count := int(row[f"paper_iterations_{solver}"])) < 50_000:
            result = solve(A, b, weights, solver, "paper")
            check(A, b, weights, row, result)
            assert result.iterations <= 5 * count


def test_the_matrix_free_design_reaches_the_same_optimum(mirror, table, tmp_path):
    features = DataStore(tmp_path, mirror, offline=True).load("p3", expanded=False).A
    for A, b, weights, row in instances("p3", mirror, table, tmp_path):
        check(A, b, weights, row, solve(PolynomialDesign(features, 5), b, weights, stop="paper"))


def test_the_report_quotes_the_paper_correctly(table):
    for quoted, row in zip(reference.ROWS, table, strict=True):
        assert (quoted.problem, quoted.a, quoted.nnz) == (
            row["problem"],
            float(row["a"]),
            int(row["paper_nnz"]),
        )
        for solver in reference.SOLVERS:
            column = solver.replace("-", "_")
            assert quoted.seconds[solver] == float(row[f"paper_seconds_{column}"])
            assert quoted.iterations[solver] == int(row[f"paper_iterations_{column}"])
