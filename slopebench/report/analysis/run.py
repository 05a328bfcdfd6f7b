"""One solver on one instance: its status, times and answers, from its records."""

from dataclasses import dataclass
from functools import cached_property

from slopebench.bench.records.schema import Instance, Point, Record, SolverIdentity
from slopebench.display.text import redacted

# With these statuses the solver worked until it stopped, so its time is the time to solve or a
# lower bound on that. After a crash or an error, the time says nothing.
_TIMED_STATUSES = ("solved", "time_limit", "max_iter", "uncertified")


@dataclass(frozen=True)
class Run:
    """One solver on one instance. A grid has a record for each row; other kinds have one record."""

    instance: Instance
    solver: str  # the name in the report: the label, plus the identity if the label misleads
    identity: SolverIdentity | None = None  # None if the config has no such run
    label: str = ""  # the solver's name in the config
    records: tuple[Record, ...] = ()
    complete: bool = False  # whether every planned record exists
    reason: str = ""  # why the run could not be planned, such as missing data

    @property
    def builtin(self) -> str | None:
        """The solver's true name if it is built in and has its default options, or else None.

        The paper's claims are checked by this name, never by the label.
        """
        if self.identity and self.identity.kind == "built-in" and not self.identity.options:
            return self.identity.name
        return None

    @property
    def status(self) -> str:
        """The first status other than "solved" among the records, or else "solved".

        If records are missing, the status is "unfinished" or, if all are missing, "not_run".
        """
        if not self.complete:
            return "unfinished" if self.records else "not_run"
        return next((r.status for r in self.records if r.status != "solved"), "solved")

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def attempted(self) -> bool:
        """Whether the run has ended, and says anything of the solver's speed or success."""
        return self.complete and self.status != "skipped" and not self.killed_off_the_clock

    @property
    def has_time(self) -> bool:
        """Whether any of its records has a time, which a run that broke down lacks."""
        return any(record.times for record in self.records)

    @property
    def killed_off_the_clock(self) -> bool:
        """Whether the run was killed in work that is not timed, such as its import or warm-up."""
        return any(r.status == "time_limit" and not r.times for r in self.records)

    @property
    def self_timed(self) -> bool:
        """Whether the time was reported by the solver, and not measured by slopebench."""
        return any(record.wall_seconds is not None for record in self.records)

    @property
    def timed(self) -> bool:
        """Whether the run's time is the time to solve, or a lower bound on that."""
        return self.status in _TIMED_STATUSES and self.attempted and self.seconds > 0

    @property
    def message(self) -> str:
        return redacted(next((r.message for r in self.records if r.message), self.reason))

    @cached_property
    def points(self) -> list[Point]:
        """The answers of the solve whose time counts."""
        records = (record for record in self.records if not _x_is_from_earlier_rung(record))
        return [point for record in records for point in record.points]

    @property
    def certified(self) -> int:
        """The number of points that met the stopping rule when their accuracy was recomputed."""
        return sum(point.solved for point in self.points)

    @property
    def seconds(self) -> float:
        """The recorded time, or 0 if there is none."""
        return sum(record.seconds or 0.0 for record in self.records)

    @property
    def cpu_seconds(self) -> float | None:
        """The processor time on all threads, or None unless every record has it."""
        known = [record.cpu_seconds for record in self.records if record.cpu_seconds is not None]
        return sum(known) if known and len(known) == len(self.records) else None

    @property
    def wall_seconds(self) -> float:
        """The time that passed, which for a self-timed solver includes starting its program."""
        return sum(record.wall_seconds or record.seconds or 0.0 for record in self.records)

    @property
    def charged_seconds(self) -> float:
        """The seconds that comparisons use: the time limit if a single solve timed out.

        Any other run, including a path or grid that timed out, counts with its recorded time.
        """
        if self.status == "time_limit" and self.has_time and self.instance.kind == "single":
            return self.records[0].time_limit or self.seconds
        return self.seconds

    @property
    def spread(self) -> float | None:
        """The slowest repeat minus the fastest, in seconds, summed over the records.

        The spread is None if nothing was repeated.
        """
        ranges = [max(r.times) - min(r.times) for r in self.records if len(r.times) > 1]
        return sum(ranges) if ranges else None

    @property
    def iterations(self) -> int | None:
        return _sum_of_known([point.iterations for point in self.points])

    @property
    def inner_iterations(self) -> int | None:
        return _sum_of_known([point.inner_iterations for point in self.points])

    @property
    def product_seconds(self) -> float | None:
        """The mean time of one product A.T @ b, or None if it was not measured."""
        times = [r.product_seconds for r in self.records if r.product_seconds]
        return sum(times) / len(times) if times else None

    @property
    def products(self) -> float | None:
        """The mean time of a point in units of one product A.T @ b, or None if it is unknown."""
        points = 1 if self.instance.kind == "single" else len(self.points)
        if not (self.timed and points and self.product_seconds):
            return None
        return self.charged_seconds / points / self.product_seconds


def _x_is_from_earlier_rung(record: Record) -> bool:
    """Return whether the record's x is that of a ladder's rung before the one that failed.

    The trace ends at the rung that gave x. If that was the last rung, its time is the record's.
    """
    last = record.trace[-1] if record.trace else None
    unsolved = record.status != "solved"
    return bool(unsolved and last and last.budget is not None and last.seconds not in record.times)


def _sum_of_known(counts: list[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None
