"""What the records say of each claim about Table 1."""

from collections.abc import Sequence

from slopebench.display.text import counted, figure, listed
from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.cells import instance_name
from slopebench.report.paper import reference
from slopebench.report.paper.reference import BASELINES, NEWT_ALM, Match
from slopebench.report.paper.tables import speed_ups
from slopebench.report.paper.verdicts import (
    NOT_RUN,
    Finding,
    Outcome,
    every,
    more_than,
    of_all,
    of_many,
    of_share,
    settles,
    within,
)

# Figures that the paper's text gives.
SOLVE_SECONDS = 120
LARGE_SPEED_UP, LARGE_PROBLEMS = 100, ("p3", "p4", "p5", "p6", "p7", "p13")
# Our reading of its words. "Much faster" is beyond what tuning alone explains, and "many" is a
# little under the 8 of 18 in its own table.
MUCH_FASTER, MANY = 3, 1 / 3


def table_rows(studies: Sequence[Study]) -> list[Match]:
    """Each row of Table 1 once, from the study that ran most of the paper's solvers on it."""
    found = [match for study in studies for match in reference.matches(study)]
    rows = []
    for row in reference.ROWS:
        if same := [match for match in found if match.paper is row]:
            rows.append(max(same, key=lambda m: sum(m.run(s).complete for s in reference.SOLVERS)))
    return rows


def _having(rows: list[Match], *solvers: str) -> list[Match]:
    return [row for row in rows if all(row.run(solver).complete for solver in solvers)]


def _basis(rows: list[Match]) -> str:
    unconfirmed = listed(row.instance.problem for row in rows if not row.instance.confirmed)
    caveat = f" Recipe not confirmed: {unconfirmed}." if unconfirmed else ""
    return f"Based on {len(rows)} of the paper's {len(reference.ROWS)} rows.{caveat}"


def _score(rows: list[Match], outcomes: Sequence[Outcome], *, name: bool = False) -> str:
    text = f"True on {outcomes.count(True)} of {counted(len(rows), 'row')}"
    if against := [row for row, outcome in zip(rows, outcomes, strict=True) if outcome is False]:
        names = listed((instance_name(row.instance) for row in against), most=4)
        text += f"; false on {len(against)}" + (f" ({names})" if name else "")
    if None in outcomes:
        text += f"; open on {outcomes.count(None)}, where a run ended unsolved{_limit(rows)}"
    return text + "."


def _limit(rows: list[Match]) -> str:
    runs = [row.run(solver) for row in rows for solver in reference.SOLVERS]
    limits = sorted(run.charged for run in runs if run.status == "time_limit")
    return f" (time limit {listed(f'{limit:g}' for limit in limits)} s)" if limits else ""


def _faster(row: Match, solver: str, over: str, factor: float = 1) -> Outcome:
    ratio = speed_up(row.run(solver), row.run(over))
    return ratio.exceeds(factor) if ratio else None


def sparsity(rows: list[Match]) -> Finding:
    points = [(row, row.study.best_point(row.instance)) for row in rows]
    found = [(row, point.nnz) for row, point in points if point]
    if not found:
        return ("undecided", "No run gave a certified solution.") if rows else NOT_RUN
    differing = [(row, nnz) for row, nnz in found if nnz != row.paper.nnz]
    text = f"Equal on {len(found) - len(differing)} of {counted(len(found), 'row')}"
    for close, words in ((True, f"within {reference.NNZ_PLAY:.0%}"), (False, "different")):
        cases = [
            f"{instance_name(row.instance)} ({nnz}, the paper's {row.paper.nnz})"
            for row, nnz in differing
            if row.paper.agrees(nnz) == close
        ]
        text += f"; {words} on {listed(cases, most=4)}" if cases else ""
    return of_all(
        [row.paper.agrees(nnz) for row, nnz in found]
    ), f"{text}. {_basis([row for row, _ in found])}"


def solves_all(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, NEWT_ALM)):
        return NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [within(run, run.seconds, SOLVE_SECONDS) for run in runs]
    times = [run.seconds for run in runs if run.solved]
    slowest = f" The slowest solve took {figure(max(times))} s." if times else ""
    text = f"{_score(rows, outcomes, name=True)}{slowest} {_basis(rows)}"
    return of_all(outcomes), text


def few_iterations(rows: list[Match], most: int) -> Finding:
    if not (rows := _having(rows, NEWT_ALM)):
        return NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [within(run, run.iterations, most) for run in runs]
    counts = [run.iterations or 0 for run in runs if run.solved]
    span = f" Ours took {min(counts)} to {max(counts)}." if counts else ""
    return of_all(outcomes), f"{_score(rows, outcomes, name=True)}{span} {_basis(rows)}"


def much_faster(rows: list[Match], solver: str) -> Finding:
    if not (rows := _having(rows, NEWT_ALM, solver)):
        return NOT_RUN
    ours, theirs = speed_ups(rows, solver)
    if ours is None:
        return "undecided", f"No row gives a ratio{_limit(rows)}."
    bound = f" Unsolved runs make ours a bound{_limit(rows)}." if ours.sign else ""
    rows = [row for row in rows if speed_up(row.run(NEWT_ALM), row.run(solver))]
    return of_many(ours.exceeds(MUCH_FASTER), len(rows), len(reference.ROWS)), (
        f"{ours}× in geometric mean, against the paper's {theirs}× on the same rows; we ask for "
        f"over {MUCH_FASTER}×.{bound} {_basis(rows)}"
    )


def fails(rows: list[Match], solver: str) -> Finding:
    if not (rows := [row for row in _having(rows, solver) if row.paper.failed(solver)]):
        return NOT_RUN
    outcomes: list[Outcome] = []
    for run in (row.run(solver) for row in rows):
        capped = (run.iterations or 0) >= reference.ITERATION_CAP
        outcomes.append(False if run.solved else True if capped else None)
    text = (
        f"On {counted(len(rows), 'row')} where the paper's failed, ours reached the cap on "
        f"{outcomes.count(True)} and solved {outcomes.count(False)}"
    )
    if None in outcomes:
        text += f"; on {outcomes.count(None)} it ended before the cap{_limit(rows)}"
    failures = sum(row.failed(solver) for row in reference.ROWS)
    return of_share(1 / 2, outcomes, failures), f"{text}. We ask that it fail on most of them."


def _beats_both(rows: list[Match], factor: float) -> list[Outcome]:
    return [every([_faster(row, NEWT_ALM, s, factor) for s in BASELINES]) for row in rows]


def always_fastest(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, *reference.SOLVERS)):
        return NOT_RUN
    outcomes = _beats_both(rows, 1)
    return of_all(outcomes), f"{_score(rows, outcomes, name=True)} {_basis(rows)}"


def hundredfold(rows: list[Match]) -> Finding:
    rows = [row for row in _having(rows, *reference.SOLVERS) if row.paper.problem in LARGE_PROBLEMS]
    theirs: list[Outcome] = [
        all(row.paper.speed_up(s).value > LARGE_SPEED_UP for s in BASELINES) for row in rows
    ]
    if not rows:
        return NOT_RUN
    outcomes = _beats_both(rows, LARGE_SPEED_UP)
    total = sum(row.problem in LARGE_PROBLEMS for row in reference.ROWS)
    verdict = of_share(MANY, outcomes, total)
    # Rows on which the paper's own figures would not show it count against it only once the
    # others could no longer make up for them.
    counts = settles(MANY, outcomes, total) or more_than(MANY, theirs)
    if verdict == "does not hold" and not counts:
        verdict = "undecided"
    return verdict, (
        f"{_score(rows, outcomes)} In the paper it is true on {theirs.count(True)} of these; we "
        f"ask for over a third of all {total}."
    )


def admm_beats_apg(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, *BASELINES)):
        return NOT_RUN
    outcomes = [_faster(row, "admm", "apg") for row in rows]
    return of_share(
        1 / 2, outcomes, len(reference.ROWS)
    ), f"{_score(rows, outcomes)} {_basis(rows)}"
