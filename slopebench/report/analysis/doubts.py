"""Reasons to doubt that a run's time is that of its solver's work, no more and no less."""

from collections.abc import Iterator
from typing import NamedTuple

from slopebench.bench.records.schema import Record, WarmUp
from slopebench.display.text import format_number, redacted
from slopebench.report.analysis.run import Run

# Two times are far apart if one is this many times the other, which a busy machine rarely explains,
FAR_FACTOR = 3
# and they differ by more than this, which is more than the system's brief interruptions.
FAR_SECONDS = 0.05
_REAL_SHAPE_ADVICE = " With `warm_up_shape: real` it is warmed up at the problem's shape."


class Doubt(NamedTuple):
    """What may be wrong with a time, in words that suit every such run, and this run's evidence."""

    cause: str
    evidence: str


def doubts(run: Run) -> list[Doubt]:
    """Return the doubts about a run, with one for each cause."""
    if run.killed_off_the_clock:
        return [Doubt("has no time, and gives no ratio", f"It was {run.message}.")]
    found = (doubt for record in run.records for doubt in _doubts_about(record))
    return list({doubt.cause: doubt for doubt in found}.values()) if run.timed else []


def _far_apart(longer: float, shorter: float) -> bool:
    return longer > max(FAR_FACTOR * shorter, shorter + FAR_SECONDS)


def _doubts_about(record: Record) -> Iterator[Doubt]:
    if record.seconds is None:
        return
    warm_up, seconds = record.warm_up or WarmUp(), format_number(record.seconds)
    advice = _REAL_SHAPE_ADVICE if warm_up.shape == "tiny" else ""
    if _far_apart(max(record.times), min(record.times)):
        times = ", ".join(map(format_number, record.times))
        cause = "has repeats that are far apart, as with a cache on disk or a busy machine"
        yield Doubt(cause, f"They took {times} s.")
    if warm_up.error:
        cause = "failed in its warm-up, so any compiling is part of its time"
        yield Doubt(cause, f"The error was: {redacted(warm_up.error)}.{advice}")
    if (again := warm_up.second_call_seconds) and _far_apart(record.seconds, again):
        cause = "is much quicker when it is called again, so its time may include compiling"
        yield Doubt(cause, f"It took {seconds} s, and then {format_number(again)} s.{advice}")
    if (untimed := warm_up.untimed_seconds) > max(record.seconds, FAR_SECONDS):
        cause = "spends longer in its own untimed `warm_up` or `pre_run_hook` than in the solve"
        yield Doubt(cause, f"They took {format_number(untimed)} s, and the solve {seconds} s.")
