"""From the outcomes on single rows or points to the verdict on a claim.

A run that was cut short proves only that solving takes longer. Where that leaves a claim open,
the verdict is "undecided": a time limit never counts for the paper, nor against it. A claim is
judged on the solver that it names, and only "holds so far" while rows that were not run could still
overturn it.
"""

from collections.abc import Sequence

from slopebench.report.analysis.study import Run
from slopebench.report.document import Verdict
from slopebench.report.paper import reference

Outcome = bool | None  # for the claim, against it, or left open by a limit
Finding = tuple[Verdict, str]  # with its evidence
NOT_RUN: Finding = ("not run", "")


def verdict_of(outcome: Outcome) -> Verdict:
    return "undecided" if outcome is None else "holds" if outcome else "does not hold"


def of_all(outcomes: Sequence[Outcome]) -> Verdict:
    """For a claim about every row of Table 1, from the outcomes on those that were run."""
    outcome = every(outcomes)
    return (
        "holds so far" if outcome and len(outcomes) < len(reference.ROWS) else verdict_of(outcome)
    )


def of_many(outcome: Outcome, seen: int, rows: int, *, settled: bool = False) -> Verdict:
    """For a claim about some rows together, which is `settled` if the others cannot overturn it."""
    if seen == rows or settled:
        return verdict_of(outcome)
    if outcome:
        return "holds so far"
    return verdict_of(outcome if 2 * seen > rows else None)


def of_share(share: float, outcomes: Sequence[Outcome], rows: int) -> Verdict:
    """For a claim about more than a share of so many rows."""
    settled = settles(share, outcomes, rows)
    return of_many(more_than(share, outcomes), len(outcomes), rows, settled=settled)


def settles(share: float, outcomes: Sequence[Outcome], rows: int) -> bool:
    """Whether these outcomes decide such a claim, whatever the other rows would give."""
    return more_than(share, [*outcomes, *[None] * (rows - len(outcomes))]) is not None


def every(outcomes: Sequence[Outcome]) -> Outcome:
    return False if False in outcomes else None if None in outcomes else True


def more_than(share: float, outcomes: Sequence[Outcome]) -> Outcome:
    """Whether more than this share is true, however the open ones would turn out."""
    needed, true = share * len(outcomes), outcomes.count(True)
    return True if true > needed else None if true + outcomes.count(None) > needed else False


def within(run: Run, cost: float | None, most: float) -> Outcome:
    """Whether a run solved its instance at no more than this cost."""
    if cost is not None and cost > most:
        return False
    return None if run.status in ("time_limit", "memory_limit", "unfinished") else run.solved
