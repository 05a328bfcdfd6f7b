"""The paper's own figures, and which of our instances they belong to."""

import math
from dataclasses import dataclass
from importlib.resources import files

import yaml

from slopebench.bench.records.schema import Instance
from slopebench.report.analysis.measures import Bounded
from slopebench.report.analysis.study import Run, Study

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

# nnz cuts at 99.9% of the l1 norm, and the stopping rule leaves that cut about this much play.
NNZ_PLAY = 0.02
# The data of the path and the grid, and its max|A.T @ b| as we prepare it. Records hold absolute
# weights, and this turns them back into the paper's units.
_SWEEP_PROBLEM, _SWEEP_UNIT = "scheetz", 12194.994
# The ranges are written to seven digits.
_RANGE_PLAY = 1e-4


@dataclass(frozen=True)
class PaperRow:
    """A row of the paper's Table 1."""

    problem: str
    a: float
    nnz: int
    seconds: dict[str, float]
    iterations: dict[str, int]

    def failed(self, solver: str) -> bool:
        return self.iterations[solver] >= ITERATION_CAP

    def speed_up(self, over: str) -> Bounded:
        """How many times faster the paper's Newt-ALM was."""
        return Bounded(self.seconds[over] / self.seconds[NEWT_ALM], self.failed(over))

    def agrees(self, nnz: int) -> bool:
        return abs(nnz - self.nnz) <= NNZ_PLAY * self.nnz


ROWS = [
    PaperRow(
        name,
        a,
        row["nnz"],
        dict(zip(SOLVERS, row["seconds"], strict=True)),
        dict(zip(SOLVERS, row["iterations"], strict=True)),
    )
    for name, problem in _PAPER["problems"].items()
    for a, row in problem["rows"].items()
]


@dataclass(frozen=True)
class Match:
    """One of our instances that is a row of the paper's Table 1."""

    study: Study
    instance: Instance
    paper: PaperRow

    def run(self, solver: str) -> Run:
        return self.study.builtin_run(self.instance, solver)


def follows_rule(study: Study) -> bool:
    """Whether the runs stopped as the paper's did, so that times and iterations compare."""
    return study.manifest.stop == "paper" and study.manifest.tol == _PAPER["tolerance"]


def _comparable(instance: Instance, problem: str) -> bool:
    same_data = instance.as_in_paper and not instance.matrix_free and instance.problem == problem
    return same_data and instance.weights == "oscar"


def matches(study: Study) -> list[Match]:
    """The rows of the paper's Table 1 on which the study has a record."""
    return [
        Match(study, instance, row)
        for instance in study.started("single")
        for row in ROWS
        if _comparable(instance, row.problem) and math.isclose(instance.a or 0, row.a)
    ]


def is_paper_sweep(study: Study, instance: Instance) -> bool:
    """Whether a path or grid is the paper's: its data, its size and its ranges of w1 and w2."""
    sweep, runs = _PAPER[instance.kind], study.runs_on(instance)
    longest = max((len(record.points) for run in runs for record in run.records), default=0)
    if not _comparable(instance, _SWEEP_PROBLEM) or longest * instance.rows != sweep["points"]:
        return False
    whole = any(len(run.points) == sweep["points"] for run in runs)
    for name in ("w1", "w2"):
        values = [p.parameters.get(name, 0.0) / _SWEEP_UNIT for run in runs for p in run.points]
        low, high = sweep[name]
        # How far the values stay inside each end. An unfinished grid need not reach the ends.
        margins = (min(values) / low - 1, 1 - max(values) / high)
        if min(margins) < -_RANGE_PLAY or (whole and max(margins) > _RANGE_PLAY):
            return False
    return True


def is_repeated_in(study: Study) -> bool:
    """Whether the study is about the paper: it runs one of its solvers on one of its problems."""
    sweeps = [i for i in study.started("path", "grid") if is_paper_sweep(study, i)]
    instances = [*sweeps, *(match.instance for match in matches(study))]
    return any(study.builtin_run(i, solver).records for i in instances for solver in SOLVERS)
