"""Check the paper's claims about its Table 1 against the benchmark records.

A row is a `Match`: a row of Table 1 with the instance that repeats it. Each check returns a
`Finding`, which is a verdict with its evidence in words. An `Outcome` says whether a claim is true
on one row, and is None if an unsolved run leaves that open.
"""

from collections.abc import Sequence

from slopebench.display.text import counted, format_number, listed
from slopebench.report.analysis.measures import is_tie, speed_up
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
    solved_within,
    verdict_on_aggregate,
    verdict_on_all,
    verdict_on_count,
    verdict_on_fraction,
)
from slopebench.solvers.paper import admm

# The paper says that Newt-ALM solves every instance within this time.
SOLVE_SECONDS = 120
# The paper says that Newt-ALM beats both baselines by this factor on "many" instances.
LARGE_SPEED_UP = 100
# The problems for which the paper claims that speed-up.
LARGE_PROBLEMS = ("p3", "p4", "p5", "p6", "p7", "p13")
# We take "much faster" to mean more than this factor, which tuning alone would not explain.
MUCH_FASTER_FACTOR = 3
# The paper reads its Figure 1 at this multiple of the fastest solver's time.
PROFILE_FACTOR = 150
# How our ADMM may differ from the paper's, which does not give these choices.
ADMM_TUNING = (
    "Whether ADMM fails depends on its implementation, and ours is tuned: σ starts at "
    f"{admm.FIRST_SIGMA:g}/‖A‖², and is adapted until its two residuals are in the ratio "
    f"{admm.TARGET_RESIDUAL_RATIO:g} to 1. Equal residuals would take three times the iterations."
)


def table_rows(studies: Sequence[Study]) -> list[Match]:
    """Return one match for each row of Table 1 that was run.

    If several studies have a row, the one that completed most of the paper's solvers is used.
    """
    found = [match for study in studies for match in reference.matches(study)]
    rows = []
    for row in reference.ROWS:
        if same := [match for match in found if match.paper is row]:
            rows.append(max(same, key=lambda m: sum(m.run(s).complete for s in reference.SOLVERS)))
    return rows


def _completed_by(rows: list[Match], *solvers: str) -> list[Match]:
    """Return the rows on which all of these solvers have finished, solved or not."""
    return [row for row in rows if all(row.run(solver).attempted for solver in solvers)]


def _coverage_text(rows: list[Match]) -> str:
    """Say how many of the paper's rows a verdict rests on, and which data are unconfirmed."""
    unconfirmed = listed(row.instance.problem for row in rows if not row.instance.confirmed)
    caveat = f" Recipe not confirmed: {unconfirmed}." if unconfirmed else ""
    return f"Based on {len(rows)} of the paper's {len(reference.ROWS)} rows.{caveat}"


def _outcomes_text(rows: list[Match], outcomes: Sequence[Outcome], *, name: bool = False) -> str:
    """Say on how many rows a claim is true, false and open. With `name`, list the false ones."""
    text = f"True on {outcomes.count(True)} of {counted(len(rows), 'row')}"
    if against := [row for row, outcome in zip(rows, outcomes, strict=True) if outcome is False]:
        names = listed((instance_name(row.instance) for row in against), most=4)
        text += f"; false on {len(against)}" + (f" ({names})" if name else "")
    if None in outcomes:
        text += (
            f"; open on {outcomes.count(None)}, where a run ended unsolved{time_limit_text(rows)}"
        )
    return text + "."


def time_limit_text(rows: list[Match]) -> str:
    """Return a parenthesis with the time limits that runs on these rows hit, or "" if none did."""
    runs = [row.run(solver) for row in rows for solver in reference.SOLVERS]
    limits = sorted(run.charged_seconds for run in runs if run.status == "time_limit" and run.timed)
    return f" (time limit {listed(f'{limit:g}' for limit in limits)} s)" if limits else ""


def _faster(row: Match, solver: str, over: str, factor: float = 1) -> Outcome:
    """Return whether `solver` is over `factor` times faster than `over`, or None if unknown."""
    ratio = speed_up(row.run(solver), row.run(over))
    return ratio.exceeds(factor) if ratio else None


def sparsity(rows: list[Match]) -> Finding:
    """Check that the most accurate solution on each row has the nnz that the paper prints."""
    points = [(row, row.study.best_point(row.instance)) for row in rows]
    found = [(row, point.nnz) for row, point in points if point]
    if not found:
        return ("undecided", "No run gave a certified solution.") if rows else NOT_RUN
    differing = [(row, nnz) for row, nnz in found if nnz != row.paper.nnz]
    text = f"Equal on {len(found) - len(differing)} of {counted(len(found), 'row')}"
    for close, words in ((True, f"within {reference.NNZ_RTOL:.0%}"), (False, "different")):
        cases = [
            f"{instance_name(row.instance)} ({nnz}, the paper's {row.paper.nnz})"
            for row, nnz in differing
            if row.paper.agrees(nnz) == close
        ]
        text += f"; {words} on {listed(cases, most=4)}" if cases else ""
    outcomes = [row.paper.agrees(nnz) for row, nnz in found]
    return verdict_on_all(outcomes), (
        f"{text}. We also used these counts to check how the data are prepared. "
        f"{_coverage_text([row for row, _ in found])}"
    )


def solves_all(rows: list[Match]) -> Finding:
    """Check that Newt-ALM solves every row within `SOLVE_SECONDS`."""
    if not (rows := _completed_by(rows, NEWT_ALM)):
        return NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [solved_within(run, run.seconds, SOLVE_SECONDS) for run in runs]
    times = [run.seconds for run in runs if run.solved]
    slowest = f" The slowest solve took {format_number(max(times))} s." if times else ""
    text = f"{_outcomes_text(rows, outcomes, name=True)}{slowest} {_coverage_text(rows)}"
    return verdict_on_all(outcomes), text


def few_iterations(rows: list[Match], most: int) -> Finding:
    """Check that Newt-ALM solves every row in at most `most` outer iterations."""
    if not (rows := _completed_by(rows, NEWT_ALM)):
        return NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [solved_within(run, run.iterations, most) for run in runs]
    counts = [run.iterations or 0 for run in runs if run.solved]
    span = f" Ours took {min(counts)} to {max(counts)}." if counts else ""
    text = f"{_outcomes_text(rows, outcomes, name=True)}{span} {_coverage_text(rows)}"
    return verdict_on_all(outcomes), text


def much_faster(rows: list[Match], solver: str) -> Finding:
    """Check that Newt-ALM's geometric mean speed-up over `solver` exceeds `MUCH_FASTER_FACTOR`."""
    if not (rows := _completed_by(rows, NEWT_ALM, solver)):
        return NOT_RUN
    used, ours, theirs = speed_ups(rows, solver)
    if ours is None:
        return "undecided", f"No row gives a ratio{time_limit_text(rows)}."
    bound = f" Unsolved runs make ours a bound{time_limit_text(rows)}." if ours.sign else ""
    return verdict_on_aggregate(ours.exceeds(MUCH_FASTER_FACTOR), len(used), len(reference.ROWS)), (
        f"{ours}× in geometric mean, against the paper's {theirs}× on the same rows; we ask for "
        f"over {MUCH_FASTER_FACTOR}×.{bound} {_coverage_text(used)}"
    )


def fails(rows: list[Match], solver: str) -> Finding:
    """Check that `solver` reaches the iteration cap on most rows where it did in the paper."""
    if not (rows := [row for row in _completed_by(rows, solver) if row.paper.failed(solver)]):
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
        text += f"; on {outcomes.count(None)} it ended before the cap{time_limit_text(rows)}"
    failures = sum(row.failed(solver) for row in reference.ROWS)
    verdict = verdict_on_fraction(1 / 2, outcomes, failures)
    if solver == "admm" and False in outcomes and verdict in ("does not hold", "undecided"):
        return "depends on tuning", f"{text}. {ADMM_TUNING}"
    return verdict, f"{text}. We ask that it fail on most of the paper's {failures}."


def _with_ties(text: str, decided: list[Match], ties: list[Match]) -> str:
    """Add the tied rows to the text about the decided ones."""
    if not ties:
        return text
    names = listed((instance_name(row.instance) for row in ties), most=4)
    tied = f"It is a tie, within the spread of the repeats, on {names}."
    return f"{text} {tied}" if decided else tied


def _is_tie(row: Match, solver: str, other: str) -> bool:
    return is_tie(row.run(solver), row.run(other))


def always_fastest(rows: list[Match]) -> Finding:
    """Check that Newt-ALM is faster than both baselines on every row. A tie does not refute it."""
    if not (rows := _completed_by(rows, *reference.SOLVERS)):
        return NOT_RUN
    outcomes, decided, ties = list[Outcome](), list[Match](), list[Match]()
    for row in rows:
        rivals = [solver for solver in BASELINES if not _is_tie(row, NEWT_ALM, solver)]
        outcome = every([_faster(row, NEWT_ALM, solver) for solver in rivals])
        if outcome and rivals != BASELINES:
            ties.append(row)
        else:
            decided.append(row)
            outcomes.append(outcome)
    text = _with_ties(_outcomes_text(decided, outcomes, name=True), decided, ties)
    verdict = verdict_on_all([*outcomes, *[True] * len(ties)]) if decided else "undecided"
    return verdict, f"{text} {_coverage_text(rows)}"


def most_accurate(rows: list[Match]) -> Finding:
    """Check that Newt-ALM has a smaller KKT residual than both baselines on most rows."""
    if not (rows := _completed_by(rows, *reference.SOLVERS)):
        return NOT_RUN

    def beats(row: Match, solver: str) -> Outcome:
        runs = row.run(NEWT_ALM), row.run(solver)
        if all(run.status in ("solved", "max_iter") for run in runs):
            return runs[0].points[0].eta_kkt < runs[1].points[0].eta_kkt
        return None

    outcomes = [every([beats(row, solver) for solver in BASELINES]) for row in rows]
    theirs = sum(all(r.paper.eta[NEWT_ALM] < r.paper.eta[s] for s in BASELINES) for r in rows)
    return verdict_on_fraction(1 / 2, outcomes, len(reference.ROWS)), (
        f"{_outcomes_text(rows, outcomes)} In the paper's table it is true on {theirs} of these; "
        f"we ask for most. {_coverage_text(rows)}"
    )


def _beside_paper(rows: list[Match], outcomes: list[Outcome], theirs: int) -> str:
    """Return how many of the outcomes are true, against the paper's count on the same rows."""
    text = f"{outcomes.count(True)} against the paper's {theirs}"
    if None in outcomes:
        text += f", with {outcomes.count(None)} open{time_limit_text(rows)}"
    return text


def hundredfold(rows: list[Match]) -> Finding:
    """Count the large problems' rows on which Newt-ALM beats both baselines by `LARGE_SPEED_UP`."""
    large = [row for row in rows if row.paper.problem in LARGE_PROBLEMS]
    if not (rows := _completed_by(large, *reference.SOLVERS)):
        return NOT_RUN

    def in_paper(row: reference.PaperRow) -> bool:
        return all(row.speed_up(solver).value > LARGE_SPEED_UP for solver in BASELINES)

    outcomes = [every([_faster(r, NEWT_ALM, s, LARGE_SPEED_UP) for s in BASELINES]) for r in rows]
    theirs = sum(in_paper(row.paper) for row in rows)
    whole = [in_paper(row) for row in reference.ROWS if row.problem in LARGE_PROBLEMS]
    return verdict_on_count(outcomes, theirs, len(whole)), (
        f"Of the {counted(len(rows), 'such row')} that ran, it is true on "
        f"{_beside_paper(rows, outcomes, theirs)}. "
        f"The paper's whole table has {sum(whole)} of {len(whole)}, and it gives no threshold."
    )


def profile_share(rows: list[Match], solver: str) -> Finding:
    """Count the rows that `solver` does not solve in `PROFILE_FACTOR` times Newt-ALM's time.

    A run that reached the iteration cap counts with the time that it took. Only by that reading
    does the paper's table give the shares that its text states.
    """
    if not (rows := _completed_by(rows, NEWT_ALM, solver)):
        return NOT_RUN

    def beyond(row: Match) -> Outcome:
        outcome = _faster(row, NEWT_ALM, solver, PROFILE_FACTOR)
        return False if outcome is None and row.run(solver).status == "max_iter" else outcome

    outcomes = list(map(beyond, rows))
    theirs = sum(row.paper.speed_up(solver).value > PROFILE_FACTOR for row in rows)
    shares = f", or {outcomes.count(True) / len(rows):.0%} against {theirs / len(rows):.0%}"
    return verdict_on_count(outcomes, theirs, len(reference.ROWS)), (
        f"The rows on which it took longer than that, to solve or to reach the cap: "
        f"{_beside_paper(rows, outcomes, theirs)}{'' if None in outcomes else shares}. "
        f"{_coverage_text(rows)}"
    )


def admm_beats_apg(rows: list[Match]) -> Finding:
    """Check that ADMM is faster than APG on more than half of the rows."""
    if not (rows := _completed_by(rows, *BASELINES)):
        return NOT_RUN
    ties = [row for row in rows if _is_tie(row, *BASELINES)]
    decided = [row for row in rows if not _is_tie(row, *BASELINES)]
    outcomes = [_faster(row, "admm", "apg") for row in decided]
    verdict = verdict_on_fraction(1 / 2, [*outcomes, *[False] * len(ties)], len(reference.ROWS))
    theirs = sum(row.paper.seconds["admm"] < row.paper.seconds["apg"] for row in rows)
    return verdict, (
        f"{_with_ties(_outcomes_text(decided, outcomes), decided, ties)} In the paper's table it "
        f"is true on {theirs} of these. {_coverage_text(rows)}"
    )
