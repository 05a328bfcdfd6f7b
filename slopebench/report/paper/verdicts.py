"""Combine the outcomes on single rows of the paper's Table 1, or single points, into a verdict.

A run that was cut short proves only that solving takes longer. Where that leaves a claim open, the
verdict is "undecided": a time limit never counts for the paper, nor against it. A claim is judged
on the solver that it names, and only "holds so far" while rows that were not run could still
overturn it.
"""

from collections.abc import Mapping, Sequence

from slopebench.report.analysis.run import Run
from slopebench.report.document import Verdict
from slopebench.report.paper import reference

Outcome = bool | None  # True supports a claim, False contradicts it, and None leaves it open
Finding = tuple[Verdict, Mapping[str, object]]  # a verdict, and the numbers that it rests on


def verdict_of(outcome: Outcome) -> Verdict:
    return "undecided" if outcome is None else "holds" if outcome else "does not hold"


def verdict_on_all(outcomes: Sequence[Outcome]) -> Verdict:
    """Judge a claim about every row of Table 1, from the outcomes on the rows that were run."""
    outcome = every(outcomes)
    return (
        "holds so far" if outcome and len(outcomes) < len(reference.ROWS) else verdict_of(outcome)
    )


def verdict_on_aggregate(
    outcome: Outcome, seen: int, rows: int, *, settled: bool = False
) -> Verdict:
    """Judge a claim about `rows` rows taken together, from its outcome on the `seen` that ran.

    The outcome is final if all rows ran, or if it is `settled`, which means that the other rows
    cannot overturn it. Otherwise a true outcome only "holds so far", and a false one counts only if
    more than half of the rows ran.
    """
    if seen == rows or settled:
        return verdict_of(outcome)
    if outcome:
        return "holds so far"
    return verdict_of(outcome if 2 * seen > rows else None)


def verdict_on_most(outcomes: Sequence[Outcome], rows: int) -> Verdict:
    """Judge a claim that something is true on more than half of `rows` rows."""
    settled = most([*outcomes, *[None] * (rows - len(outcomes))]) is not None
    return verdict_on_aggregate(most(outcomes), len(outcomes), rows, settled=settled)


def verdict_on_count(outcomes: Sequence[Outcome], theirs: int, rows: int) -> Verdict:
    """Judge a claim that has no threshold, by the paper's own count on the rows that ran.

    The claim is about `rows` rows in all.
    """
    true = outcomes.count(True)
    if true + outcomes.count(None) < theirs:
        return "weaker here"
    return verdict_on_aggregate(true >= max(1, theirs) or None, len(outcomes), rows)


def every(outcomes: Sequence[Outcome]) -> Outcome:
    """Return False if any outcome is false, or else None if any is open, or else True."""
    return False if False in outcomes else None if None in outcomes else True


def most(outcomes: Sequence[Outcome]) -> Outcome:
    """Return whether more than half of the outcomes are true; None if open ones decide."""
    needed, true = len(outcomes) / 2, outcomes.count(True)
    return True if true > needed else None if true + outcomes.count(None) > needed else False


def solved_within(run: Run, cost: float | None, limit: float) -> Outcome:
    """Return whether a run solved its instance at a `cost` of at most `limit`.

    Return None if the run was cut short, broke down or is unfinished, before it exceeded that cost.
    """
    if cost is not None and cost > limit:
        return False
    return run.solved if run.status in ("solved", "max_iter", "uncertified", "nan") else None
