"""Statistics of the stored solutions of sweeps.

A sweep is a path or a grid: a series of solutions, called points, for different penalty weights. A
point is certified if it met the stopping rule when its accuracy was recomputed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from slopebench.bench.records.schema import Point, Record
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study

# The number of largest coefficients that a figure shows, as in the paper's Figures 2 and 3.
PLOTTED_COEFFICIENTS = 10


@dataclass(frozen=True)
class Disagreement:
    """How far two solvers' solutions differ, over the points that both certified."""

    solvers: tuple[str, str]
    point: Point  # where the largest difference occurs
    difference: float  # the largest absolute difference in any coefficient
    relative: float  # `difference` divided by the largest coefficient magnitude at those points
    objective: float  # the largest relative difference of the objectives, at any of those points


def _solutions(study: Study, run: Run) -> Iterator[tuple[Record, sparse.csr_array]]:
    """Yield each record that has points, with its solutions as a (points, columns) matrix."""
    for record in run.records:
        if record.points:
            yield record, study.results.solutions(record.key)


def largest_disagreement(study: Study, runs: Sequence[Run]) -> Disagreement | None:
    """Return the disagreement of the two runs whose coefficients differ most.

    The runs must be on one instance. Return None if no two of them certified the same point.
    """
    found = (_disagreement(study, *pair) for pair in combinations(runs, 2))
    return max(filter(None, found), key=lambda pair: pair.difference, default=None)


def _disagreement(study: Study, first: Run, second: Run) -> Disagreement | None:
    others = {record.instance.row: record for record in second.records if record.points}
    differences: list[tuple[float, Point]] = []
    scale = objective = 0.0
    for record, x in _solutions(study, first):
        other = others.get(record.instance.row)
        pairs = list(zip(record.points, other.points if other else [], strict=False))
        both = [k for k, (p, q) in enumerate(pairs) if p.solved and q.solved]
        if other is None or not both:
            continue
        ours, theirs = x[both], study.results.solutions(other.key)[both]
        scale = max(scale, abs(ours).max(), abs(theirs).max())
        worst = abs(ours - theirs).max(axis=1).toarray().ravel()
        differences.append((float(worst.max()), record.points[both[worst.argmax()]]))
        objective = max(objective, *(objective_difference(*pairs[k]) for k in both))
    if not differences:
        return None
    difference, point = max(differences, key=lambda found: found[0])
    relative = difference / scale if scale else 0.0
    return Disagreement((first.solver, second.solver), point, difference, relative, objective)


def objective_difference(first: Point, second: Point) -> float:
    """Return the absolute difference of two objectives, divided by the larger magnitude."""
    larger = max(abs(first.objective), abs(second.objective))
    return abs(first.objective - second.objective) / larger if larger else 0.0


def leading_paths(study: Study, runs: Sequence[Run]) -> tuple[list[int], list[np.ndarray]]:
    """Return the columns whose coefficients grow largest, and each run's path on those columns.

    Each path has the shape (points, columns). The columns are chosen from the most complete run, so
    that every solver is shown on the same ones.
    """
    paths = [study.results.solutions(run.records[0].key) for run in runs]
    peaks = abs(paths[runs.index(most_complete(runs))]).max(axis=0).tocoo()
    order = np.argsort(-peaks.data, kind="stable")[:PLOTTED_COEFFICIENTS]
    columns = [int(j) for j in peaks.coords[-1][order]]
    return columns, [path[:, columns].toarray() for path in paths]


def largest_coefficients(study: Study, run: Run) -> np.ndarray:
    """Return each point's largest coefficients, signed and in decreasing order of magnitude.

    The shape is (points, PLOTTED_COEFFICIENTS). A point with fewer nonzeros is padded with NaN.
    """
    largest = np.full((len(run.points), PLOTTED_COEFFICIENTS), np.nan)
    rows = (row for _, x in _solutions(study, run) for row in np.split(x.data, x.indptr[1:-1]))
    for slots, values in zip(largest, rows, strict=True):
        if len(values) > len(slots):
            values = values[np.argpartition(-np.abs(values), len(slots))[: len(slots)]]
        slots[: len(values)] = values[np.argsort(-np.abs(values))]
    return largest


def most_complete(runs: Sequence[Run]) -> Run:
    """Return the run with the most certified points. A tie goes to the fastest run."""
    return max(runs, key=lambda run: (run.certified, -run.seconds))
