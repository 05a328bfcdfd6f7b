"""Solver classes for benchopt run here, and slopebench runs there."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("benchopt")

EXAMPLES = Path(__file__).parents[3] / "examples"
# It is called as the package that it imports, as the benchmark's own files are.
SOLVER = """
from benchopt import BaseSolver, safe_import_context

with safe_import_context() as import_ctx:
    import numpy as np
    from scipy.linalg import norm
    from benchmark_utils import prox


class Solver(BaseSolver):
    name = "gradient"
    sampling_strategy = "STRATEGY"
    parameters = {"step": [1.0, 0.5], "centre, unused": [(True, 0), (False, 1)]}

    def skip(self, X, y, alphas, fit_intercept):
        return fit_intercept and not self.centre, "it does not centre"

    def set_objective(self, X, y, alphas, fit_intercept):
        self.X, self.y = (X - X.mean(0), y - y.mean()) if fit_intercept else (X, y)
        self.alphas, self.length = alphas, self.step * len(y) / norm(self.X, 2) ** 2

    def warm_up(self):
        self.run_once()

    def run(self, stop):
        X, self.w, k, moved = self.X, np.zeros(self.X.shape[1]), 0, np.inf
        while GO_ON:
            v = self.w - self.length * X.T @ (X @ self.w - self.y) / len(X)
            w = prox(v, self.length * self.alphas)
            self.w, k, moved = w, k + 1, norm(w - self.w)

    def get_result(self):
        return dict(beta=np.r_[123.0, self.w])
"""
GO_ON = {"callback": "stop()", "iteration": "k < stop", "tolerance": "moved > stop"}
PROBLEM = {
    "synthetic": {"rows": 40, "columns": 10},
    "weights": {"kind": "bh", "fraction": 0.3},
    "intercept": True,
}
NAME = "benchmark/solvers/scipy.py:Solver"


def write_solver(strategy, more=""):
    Path("benchmark/solvers").mkdir(parents=True, exist_ok=True)
    Path("benchmark/benchmark_utils").mkdir(exist_ok=True)
    shutil.copy(EXAMPLES / "my_solver.py", "benchmark/benchmark_utils/__init__.py")
    code = SOLVER.replace("STRATEGY", strategy).replace("GO_ON", GO_ON[strategy])
    Path(NAME.partition(":")[0]).write_text(code + more)


@pytest.mark.parametrize("strategy", GO_ON)
def test_each_sampling_strategy_is_solved_with_a_curve(bench, strategy):
    write_solver(strategy)
    bench.write(["newt-sieve", {"name": NAME, "options": {"step": [1, 0.5]}}], [PROBLEM])
    ours, long, short = bench.in_process()
    for record in (long, short):
        assert record.status == "solved", record.message
        assert record.points[0].objective == pytest.approx(ours.points[0].objective, rel=1e-6)
        assert record.trace[0].gap > 1e-4
        assert min(point.gap for point in record.trace[:-1]) > 1e-6
    if strategy != "tolerance":
        assert short.points[0].iterations > 1.5 * long.points[0].iterations
    assert "runs with centre=True" in bench.notices[0]


def test_get_next_gives_the_rungs(bench):
    write_solver("iteration", "\n    def get_next(self, last):\n        return last + 7\n")
    bench.write([NAME], [PROBLEM])
    (record,) = bench.in_process()
    assert (record.status, [p.budget for p in record.trace[:2]]) == ("solved", [7, 14])


def test_a_ladder_ends_when_nothing_changes(bench):
    write_solver("iteration", "\n    def run(self, stop):\n        self.w = 0 * self.alphas\n")
    bench.write([NAME], [PROBLEM])
    (record,) = bench.in_process()
    assert (record.status, len(record.trace)) == ("uncertified", 21)


def test_what_it_does_not_take_is_skipped(bench):
    write_solver("callback")
    problems = [PROBLEM, PROBLEM | {"name": "classes", "loss": "logistic"}]
    bench.write([{"name": NAME, "options": {"centre": False}}], problems)
    first, second = bench.in_process()
    assert (first.status, first.message, second.status) == (
        "skipped",
        "it does not centre",
        "skipped",
    )


def test_a_wrong_parameter_and_a_failed_import_are_named(bench):
    write_solver("callback", "\nwith safe_import_context() as more:\n    import not_installed\n")
    bench.write([{"name": NAME, "options": {"stepp": 1}}])
    assert "did you mean step" in bench.run(status=1).stderr
    bench.write([NAME])
    assert "No module named 'not_installed'" in bench.in_process()[0].message


def test_its_shared_code_is_part_of_the_key(bench):
    write_solver("callback")
    bench.write([NAME], [PROBLEM])
    bench.run()
    assert (bench.records()[0].status, bench.plan()) == ("solved", ["done"])
    with Path("benchmark/benchmark_utils/__init__.py").open("a") as file:
        file.write("\nchanged = True\n")
    assert bench.plan() == ["to run"]


OBJECTIVE = """
import numpy as np
from benchopt import BaseObjective

class Objective(BaseObjective):
    name = "SLOPE"

    def set_data(self, X, y):
        self.X, self.y, self.alphas = X, y, np.array([1.0, 0.75, 0.5, 0.25])

    def get_objective(self):
        return dict(X=self.X, y=self.y, alphas=self.alphas, fit_intercept=False)

    def get_one_result(self):
        return dict(beta=np.zeros(5))

    def evaluate_result(self, beta):
        residual = self.y - self.X @ beta[1:] - beta[0]
        return residual @ residual / 8 + np.sort(abs(beta[1:]))[::-1] @ self.alphas
"""
DATASET = """
import numpy as np
from benchopt import BaseDataset

class Dataset(BaseDataset):
    name = "identity"

    def get_data(self):
        return dict(X=np.eye(4), y=np.array([8.0, 6, 4, 2]))
"""


def test_the_real_benchopt_runs_our_solver_file(tmp_path):
    for folder in ("solvers", "datasets"):
        (tmp_path / folder).mkdir()
    shutil.copy(EXAMPLES / "benchopt_solver.py", tmp_path / "solvers")
    (tmp_path / "objective.py").write_text(OBJECTIVE)
    (tmp_path / "datasets/identity.py").write_text(DATASET)
    command = [sys.executable, "-m", "benchopt", "run", tmp_path, "--no-plot", "-n", "4"]
    subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    (output,) = (tmp_path / "outputs").glob("*.parquet")
    values = pytest.importorskip("pandas").read_parquet(output)["objective_value"]
    # x = (4, 3, 2, 1), at which the sum form has the objective 45.
    assert (values.iloc[0], values.iloc[-1]) == (15, pytest.approx(45 / 4))
