"""The numbers that the paper reports, from paper.yaml, and the instances that they apply to.

The paper's Table 1 has a row for each problem and each factor a, which scales the OSCAR weights. A
sweep is the paper's path (Table 3 and Figure 2) or its grid (Figure 3). The baselines are the
solvers that the paper compares its Newt-ALM with: ADMM and APG.
"""

import math
from dataclasses import dataclass
from importlib.resources import files

import yaml

from slopebench.bench.records.schema import Instance
from slopebench.report.analysis.measures import Bounded
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study

_PAPER = yaml.safe_load((files(__package__) / "paper.yaml").read_text(encoding="utf-8"))

CITATION = (
    "Luo, Sun, Toh and Xiu, “Solving the OSCAR and SLOPE Models Using a Semismooth Newton-Based "
    "Augmented Lagrangian Method”"
)
SOLVERS: list[str] = _PAPER["solvers"]
*BASELINES, NEWT_ALM = SOLVERS
MACHINE: str = _PAPER["machine"]
ITERATION_CAP: int = _PAPER["iteration_cap"]
SHAPES = {name: tuple(problem["shape"]) for name, problem in _PAPER["problems"].items()}
PATH_SECONDS: dict[str, float] = dict(zip(SOLVERS, _PAPER["path"]["seconds"], strict=True))
GRID_POINTS: int = _PAPER["grid"]["points"]
GRID_MINUTES: int = _PAPER["grid"]["minutes"]

# The paper says that Newt-ALM solves every instance within this time.
SOLVE_SECONDS = 120
# The paper says that Newt-ALM beats both baselines by this factor on "many" instances.
LARGE_SPEED_UP = 100
# The problems for which the paper claims that speed-up.
LARGE_PROBLEMS = ("p3", "p4", "p5", "p6", "p7", "p13")
# The paper reads its Figure 1 at this multiple of the fastest solver's time.
PROFILE_FACTOR = 150
# The share of the instances that each baseline leaves unsolved at that multiple.
PROFILE_SHARES = {"admm": 0.1, "apg": 0.4}
# Newt-ALM's speed-up over each baseline on the path of Table 3, as the paper's text states it.
PATH_SPEED_UPS = {"admm": 10, "apg": 40}
# The paper says that most solutions on its path have fewer nonzeros than this.
SPARSE_NNZ = 10

# The relative tolerance within which an nnz agrees with the paper's. nnz counts the largest
# coefficients that make up 99.9% of the l1 norm, and solutions that meet the stopping rule can
# differ in that count by about this much.
NNZ_RTOL = 0.02
# The data set of the paper's path and grid.
_SWEEP_PROBLEM = "scheetz"
# max|A.T @ b| of that data set, as the catalogue prepares it. Records hold absolute weights, and
# dividing by this number gives them in the paper's units.
_SWEEP_UNIT = 12194.994
# The relative tolerance for the ends of a sweep's ranges, which are written to seven digits.
_RANGE_RTOL = 1e-4


@dataclass(frozen=True)
class PaperRow:
    """A row of the paper's Table 1."""

    problem: str
    a: float
    nnz: int
    seconds: dict[str, float]
    iterations: dict[str, int]
    eta: dict[str, float]  # the relative KKT residual

    def failed(self, solver: str) -> bool:
        """Return whether the solver reached the iteration cap on this row in the paper."""
        return self.iterations[solver] >= ITERATION_CAP

    def speed_up(self, over: str) -> Bounded:
        """Return how many times faster Newt-ALM was than the solver `over` in the paper."""
        return Bounded(self.seconds[over] / self.seconds[NEWT_ALM], self.failed(over))


ROWS = [
    PaperRow(
        name,
        a,
        row["nnz"],
        dict(zip(SOLVERS, row["seconds"], strict=True)),
        dict(zip(SOLVERS, row["iterations"], strict=True)),
        dict(zip(SOLVERS, row["eta"], strict=True)),
    )
    for name, problem in _PAPER["problems"].items()
    for a, row in problem["rows"].items()
]
MOST_ITERATIONS = max(row.iterations[NEWT_ALM] for row in ROWS)
# The number of rows on which each baseline reached the iteration cap.
FAILURES = {solver: sum(row.failed(solver) for row in ROWS) for solver in BASELINES}


def path_speed_up(over: str) -> Bounded:
    """Return how many times faster Newt-ALM was than the solver `over` in the paper's Table 3."""
    return Bounded(PATH_SECONDS[over] / PATH_SECONDS[NEWT_ALM])


@dataclass(frozen=True)
class Match:
    """An instance of a study, paired with the row of the paper's Table 1 that it repeats."""

    study: Study
    instance: Instance
    paper: PaperRow

    def run(self, solver: str) -> Run:
        return self.study.builtin_run(self.instance, solver)

    @property
    def nnz(self) -> int | None:
        """The nnz of the most accurate certified solution, or None if there is none."""
        return self.study.nnz(self.instance)

    @property
    def nnz_agrees(self) -> bool:
        """Whether that nnz is within `NNZ_RTOL` of the paper's."""
        return self.nnz is not None and abs(self.nnz - self.paper.nnz) <= NNZ_RTOL * self.paper.nnz


def attempted_by(rows: list[Match], *solvers: str) -> list[Match]:
    """Return the rows on which all of these solvers have finished, solved or not."""
    return [row for row in rows if all(row.run(solver).attempted for solver in solvers)]


def time_limits(rows: list[Match]) -> list[float]:
    """Return the time limits that the paper's solvers hit on these rows, in rising order."""
    runs = (row.run(solver) for row in rows for solver in SOLVERS)
    return sorted(run.charged_seconds for run in runs if run.status == "time_limit" and run.timed)


def follows_rule(study: Study) -> bool:
    """Return whether the study used the paper's stopping rule and tolerance.

    Only then are its times and iteration counts comparable with the paper's.
    """
    return study.manifest.stop == "paper" and study.manifest.tol == _PAPER["tolerance"]


def _comparable(instance: Instance, problem: str) -> bool:
    """Return whether the instance is `problem` set up as in the paper, with OSCAR weights."""
    same_data = instance.as_in_paper and not instance.matrix_free and instance.problem == problem
    return same_data and instance.weights == "oscar"


def matches(study: Study) -> list[Match]:
    """Return a match for each row of the paper's Table 1 on which the study has a record."""
    return [
        Match(study, instance, row)
        for instance in study.started("single")
        for row in ROWS
        if _comparable(instance, row.problem) and math.isclose(instance.a or 0, row.a)
    ]


def is_paper_sweep(study: Study, instance: Instance) -> bool:
    """Return whether a path or grid has the paper's data, size and ranges of w1 and w2."""
    sweep, runs = _PAPER[instance.kind], study.runs_on(instance)
    longest = max((len(record.points) for run in runs for record in run.records), default=0)
    if not _comparable(instance, _SWEEP_PROBLEM) or longest * instance.rows != sweep["points"]:
        return False
    finished = any(len(run.points) == sweep["points"] for run in runs)
    for name in ("w1", "w2"):
        values = [p.parameters.get(name, 0.0) / _SWEEP_UNIT for run in runs for p in run.points]
        low, high = sweep[name]
        # How far the values stay inside each end. An unfinished grid need not reach the ends.
        margins = (min(values) / low - 1, 1 - max(values) / high)
        if min(margins) < -_RANGE_RTOL or (finished and max(margins) > _RANGE_RTOL):
            return False
    return True


def is_repeated_in(study: Study) -> bool:
    """Return whether the study runs any of the paper's solvers on any of the paper's instances."""
    sweeps = [i for i in study.started("path", "grid") if is_paper_sweep(study, i)]
    instances = [*sweeps, *(match.instance for match in matches(study))]
    return any(study.builtin_run(i, solver).records for i in instances for solver in SOLVERS)
