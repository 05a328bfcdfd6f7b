"""Check the paper's claims about its Table 1 against the benchmark records.

A row is a `Match`: a row of Table 1 with the instance that repeats it. Each check takes the rows on
which its solvers have finished, and returns a `Finding`: a verdict, and the numbers from which
templates/claims.txt words the evidence. An `Outcome` says whether a claim is true on one row, and
is None if an unsolved run leaves that open. "Theirs" is a figure from the paper's own table.
"""

from collections.abc import Sequence

from slopebench.report.analysis.measures import is_tie, speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.paper import reference
from slopebench.report.paper.reference import BASELINES, LARGE_SPEED_UP, NEWT_ALM, ROWS, Match
from slopebench.report.paper.tables import speed_ups
from slopebench.report.paper.verdicts import (
    Finding,
    Outcome,
    every,
    solved_within,
    verdict_on_aggregate,
    verdict_on_all,
    verdict_on_count,
    verdict_on_most,
)
from slopebench.solvers.paper import admm

# We take "much faster" to mean more than this factor, which tuning alone would not explain.
MUCH_FASTER_FACTOR = 3


def table_rows(studies: Sequence[Study]) -> list[Match]:
    """Return one match for each row of Table 1 that was run.

    If several studies have a row, the one that completed most of the paper's solvers is used.
    """
    found = [match for study in studies for match in reference.matches(study)]
    rows = []
    for row in ROWS:
        if same := [match for match in found if match.paper is row]:
            rows.append(max(same, key=lambda m: sum(m.run(s).complete for s in reference.SOLVERS)))
    return rows


def _faster(row: Match, solver: str, over: str, factor: float = 1) -> Outcome:
    """Return whether `solver` is over `factor` times faster than `over`, or None if unknown."""
    ratio = speed_up(row.run(solver), row.run(over))
    return ratio.exceeds(factor) if ratio else None


def sparsity(rows: list[Match]) -> Finding:
    """Check that the most accurate solution on each row has the nnz that the paper prints."""
    rows = [row for row in rows if row.nnz is not None]
    close = [row for row in rows if row.nnz_agrees and row.nnz != row.paper.nnz]
    different = [row for row in rows if not row.nnz_agrees]
    verdict = verdict_on_all([row.nnz_agrees for row in rows]) if rows else "undecided"
    return verdict, {"rows": rows, "close": close, "different": different}


def solves_all(rows: list[Match]) -> Finding:
    """Check that Newt-ALM solves every row within the time that the paper states."""
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [solved_within(run, run.seconds, reference.SOLVE_SECONDS) for run in runs]
    times = [run.seconds for run in runs if run.solved]
    return verdict_on_all(outcomes), {"rows": rows, "outcomes": outcomes, "times": times}


def few_iterations(rows: list[Match]) -> Finding:
    """Check that Newt-ALM needs no more outer iterations on any row than the most in the paper."""
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [solved_within(run, run.iterations, reference.MOST_ITERATIONS) for run in runs]
    counts = [run.iterations or 0 for run in runs if run.solved]
    return verdict_on_all(outcomes), {"rows": rows, "outcomes": outcomes, "counts": counts}


def much_faster(rows: list[Match], solver: str) -> Finding:
    """Check that Newt-ALM's geometric mean speed-up over `solver` exceeds `MUCH_FASTER_FACTOR`."""
    used, ours, theirs = speed_ups(rows, solver)
    outcome = ours.exceeds(MUCH_FASTER_FACTOR) if ours else None
    means = {"ours": ours, "theirs": theirs, "factor": MUCH_FASTER_FACTOR}
    return verdict_on_aggregate(outcome, len(used), len(ROWS)), {"rows": rows, "used": used} | means


def fails(rows: list[Match], solver: str) -> Finding:
    """Check that `solver` reaches the iteration cap on most rows where it did in the paper."""
    outcomes: list[Outcome] = []
    for run in (row.run(solver) for row in rows):
        capped = (run.iterations or 0) >= reference.ITERATION_CAP
        outcomes.append(False if run.solved else True if capped else None)
    numbers = {"rows": rows, "outcomes": outcomes, "failures": reference.FAILURES[solver]}
    verdict = verdict_on_most(outcomes, reference.FAILURES[solver])
    if solver == "admm" and False in outcomes and verdict in ("does not hold", "undecided"):
        # The paper does not give these choices, so our ADMM may differ from its own.
        tuning = {"first_sigma": admm.FIRST_SIGMA, "residual_ratio": admm.TARGET_RESIDUAL_RATIO}
        return "depends on tuning", numbers | tuning
    return verdict, numbers


def always_fastest(rows: list[Match]) -> Finding:
    """Check that Newt-ALM is faster than both baselines on every row. A tie does not refute it."""
    outcomes, decided, ties = list[Outcome](), list[Match](), list[Match]()
    for row in rows:
        rivals = [solver for solver in BASELINES if not is_tie(row.run(NEWT_ALM), row.run(solver))]
        outcome = every([_faster(row, NEWT_ALM, solver) for solver in rivals])
        if outcome and rivals != BASELINES:
            ties.append(row)
        else:
            decided.append(row)
            outcomes.append(outcome)
    verdict = verdict_on_all([*outcomes, *[True] * len(ties)]) if decided else "undecided"
    return verdict, {"rows": rows, "decided": decided, "outcomes": outcomes, "ties": ties}


def most_accurate(rows: list[Match]) -> Finding:
    """Check that Newt-ALM has a smaller KKT residual than both baselines on most rows."""

    def beats(row: Match, solver: str) -> Outcome:
        runs = row.run(NEWT_ALM), row.run(solver)
        if all(run.status in ("solved", "max_iter") for run in runs):
            return runs[0].points[0].eta_kkt < runs[1].points[0].eta_kkt
        return None

    outcomes = [every([beats(row, solver) for solver in BASELINES]) for row in rows]
    theirs = sum(all(r.paper.eta[NEWT_ALM] < r.paper.eta[s] for s in BASELINES) for r in rows)
    verdict = verdict_on_most(outcomes, len(ROWS))
    return verdict, {"rows": rows, "outcomes": outcomes, "theirs": theirs}


def hundredfold(rows: list[Match]) -> Finding:
    """Count the large problems' rows on which Newt-ALM beats both baselines by `LARGE_SPEED_UP`."""

    def in_paper(row: reference.PaperRow) -> bool:
        return all(row.speed_up(solver).value > LARGE_SPEED_UP for solver in BASELINES)

    outcomes = [every([_faster(r, NEWT_ALM, s, LARGE_SPEED_UP) for s in BASELINES]) for r in rows]
    theirs = sum(in_paper(row.paper) for row in rows)
    whole = [in_paper(row) for row in ROWS if row.problem in reference.LARGE_PROBLEMS]
    verdict = verdict_on_count(outcomes, theirs, len(whole))
    return verdict, {"rows": rows, "outcomes": outcomes, "theirs": theirs, "whole": whole}


def profile_share(rows: list[Match], solver: str) -> Finding:
    """Count the rows that `solver` does not solve in `PROFILE_FACTOR` times Newt-ALM's time.

    A run that reached the iteration cap counts with the time that it took. Only by that reading
    does the paper's table give the shares that its text states.
    """

    def beyond(row: Match) -> Outcome:
        outcome = _faster(row, NEWT_ALM, solver, reference.PROFILE_FACTOR)
        return False if outcome is None and row.run(solver).status == "max_iter" else outcome

    outcomes = list(map(beyond, rows))
    theirs = sum(row.paper.speed_up(solver).value > reference.PROFILE_FACTOR for row in rows)
    verdict = verdict_on_count(outcomes, theirs, len(ROWS))
    return verdict, {"rows": rows, "outcomes": outcomes, "theirs": theirs}


def admm_beats_apg(rows: list[Match]) -> Finding:
    """Check that ADMM is faster than APG on more than half of the rows."""
    ties = [row for row in rows if is_tie(row.run("admm"), row.run("apg"))]
    decided = [row for row in rows if row not in ties]
    outcomes = [_faster(row, "admm", "apg") for row in decided]
    theirs = sum(row.paper.seconds["admm"] < row.paper.seconds["apg"] for row in rows)
    verdict = verdict_on_most([*outcomes, *[False] * len(ties)], len(ROWS))
    counts = {"decided": decided, "outcomes": outcomes, "ties": ties, "theirs": theirs}
    return verdict, {"rows": rows} | counts
