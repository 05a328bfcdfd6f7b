"""What the report takes from the stored solutions of paths and grids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from slopebench.bench.records.schema import Point, Record
from slopebench.report.analysis.study import Run, Study

# The paper follows this many coefficients in Figures 2 and 3.
LARGEST = 10


@dataclass(frozen=True)
class Disagreement:
    """The largest difference in any coefficient, at points that two solvers both certified."""

    solvers: tuple[str, str]
    point: Point
    difference: float
    relative: float  # over the largest coefficient at any of those points
    objective: float  # the largest relative difference of the objectives, at any of those points


def _solutions(study: Study, run: Run) -> Iterator[tuple[Record, sparse.csr_array]]:
    for record in run.records:
        if record.points:
            yield record, study.results.solutions(record.key)


def largest_disagreement(study: Study, runs: Sequence[Run]) -> Disagreement | None:
    """The worst pair among runs on one instance. None if no two certified the same point."""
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
    """The difference of two objectives, over the larger."""
    larger = max(abs(first.objective), abs(second.objective))
    return abs(first.objective - second.objective) / larger if larger else 0.0


def leading_paths(study: Study, runs: Sequence[Run]) -> tuple[list[int], list[np.ndarray]]:
    """The columns whose coefficients grow largest, and each run's values (points × columns).

    The most complete run chooses the columns, so that every solver is shown on the same ones.
    """
    paths = [study.results.solutions(run.records[0].key) for run in runs]
    peaks = abs(paths[runs.index(most_complete(runs))]).max(axis=0).tocoo()
    order = np.argsort(-peaks.data, kind="stable")[:LARGEST]
    columns = [int(j) for j in peaks.coords[-1][order]]
    return columns, [path[:, columns].toarray() for path in paths]


def largest_coefficients(study: Study, run: Run) -> np.ndarray:
    """Each point's largest coefficients in magnitude, largest first; NaN where it has fewer."""
    largest = np.full((len(run.points), LARGEST), np.nan)
    rows = (row for _, x in _solutions(study, run) for row in np.split(x.data, x.indptr[1:-1]))
    for slots, values in zip(largest, rows, strict=True):
        if len(values) > LARGEST:
            values = values[np.argpartition(-np.abs(values), LARGEST)[:LARGEST]]
        slots[: len(values)] = values[np.argsort(-np.abs(values))]
    return largest


def certified(run: Run) -> int:
    """How many of a run's points are certified."""
    return sum(point.solved for point in run.points)


def most_complete(runs: Sequence[Run]) -> Run:
    """The run with the most certified points; of several, the fastest."""
    return max(runs, key=lambda run: (certified(run), -run.seconds))
