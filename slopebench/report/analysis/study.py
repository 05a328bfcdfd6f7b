"""The records of one benchmark config, arranged by instance and solver.

- An instance is a data set with penalty weights. Its kind is "single" for one weight sequence, and
  "path" or "grid" for many.
- A point is one solution, for one weight sequence.
- A run is one solver on one instance, and is stored as one or more records.
- A study is all the runs that a config's manifest lists.
- A solver's label is its name in the config, which the user is free to choose. Its identity says
  which code really ran.
- The reference solver is the one whose speed-ups over the others are reported.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from slopebench.bench.records.schema import (
    Instance,
    PlannedRun,
    Point,
    Record,
    SolverIdentity,
    TracePoint,
)
from slopebench.bench.records.store import Results, load_results
from slopebench.display.text import redacted, scientific
from slopebench.model.certificate import Rule
from slopebench.solvers.peers import PEERS

# The solver that slopebench adds to the three of the paper.
OURS = "newt-sieve"
# The order of solvers in tables: the paper's three, then ours. Others follow in the config's order.
KNOWN_SOLVERS = ("admm", "apg", "newt-alm", OURS)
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


def _with_display_names(runs: list[Run]) -> list[Run]:
    """Return the runs, with the solver's identity added to each name that would mislead.

    A label misleads if it is the name of a different known solver, if it hides options of a known
    solver, or if it stands for different solvers on different instances.
    """
    names_by_label: dict[str, set[str]] = defaultdict(set)
    for run in runs:
        if run.identity and run.identity.kind != "unknown":
            names_by_label[run.label].add(run.identity.name)

    def name(run: Run) -> str:
        label, identity, stem = run.label, run.identity, run.label.partition("[")[0]
        if identity is None or identity.kind == "unknown":
            return label
        if stem in (*KNOWN_SOLVERS, *PEERS):
            misleads = stem != identity.name or bool(label == stem and identity.options)
        else:
            misleads = len(names_by_label[label]) > 1
        return f"{label} ({identity})" if misleads else label

    return [replace(run, solver=name(run)) for run in runs]


class ComparisonSet(NamedTuple):
    """A set of instances with the solvers that attempted all of them, and so can be compared."""

    instances: list[Instance]
    solvers: list[str]


class Study:
    """Every run that a config's manifest asks for, whether or not it took place."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.manifest = results.manifest
        self.name = results.manifest.name
        plans: dict[tuple[Instance, str], list[PlannedRun]] = defaultdict(list)
        for plan in self.manifest.runs:
            plans[plan.instance.model_copy(update={"row": 0}), plan.solver].append(plan)
        self.runs = _with_display_names([self._make_run(*key, rows) for key, rows in plans.items()])
        self._runs = {(run.instance, run.solver): run for run in self.runs}
        self.records = [record for run in self.runs for record in run.records]
        self.instances = list(dict.fromkeys(run.instance for run in self.runs))
        planned = list(dict.fromkeys(run.solver for run in self.runs))
        # Maps the true name of each built-in solver with default options to its name in the report.
        self.builtins: dict[str, str] = {}
        for run in self.runs:
            if run.builtin and run.solver not in self.builtins.values():
                self.builtins.setdefault(run.builtin, run.solver)
        first = [self.builtins[name] for name in KNOWN_SOLVERS if name in self.builtins]
        self.planned_solvers = list(dict.fromkeys([*first, *planned]))
        self.chosen_reference: str | None = None  # by --reference

    @classmethod
    def load(cls, folder: Path) -> "Study":
        return cls(load_results(folder))

    def _make_run(self, instance: Instance, label: str, plans: list[PlannedRun]) -> Run:
        """Combine the planned records of one solver on one instance into a run."""
        found = self.results.records
        keys = [plan.key for plan in sorted(plans, key=lambda plan: plan.instance.row)]
        records = tuple(found[key] for key in keys if key is not None and key in found)
        reason = next((plan.not_run for plan in plans if plan.not_run), "")
        identity = (records or plans)[0].identity
        return Run(instance, label, identity, label, records, len(records) == len(plans), reason)

    def run(self, instance: Instance, solver: str) -> Run:
        """Return the run of a solver on an instance, or a run without records if there is none."""
        return self._runs.get((instance, solver)) or Run(instance, solver)

    def builtin_run(self, instance: Instance, name: str) -> Run:
        """Return the run of the built-in solver `name` with default options, under any label."""
        runs = (self.run(instance, solver) for solver in self.planned_solvers)
        same = [run for run in runs if run.builtin == name]
        return max(same, key=lambda run: len(run.records), default=Run(instance, name))

    def runs_on(self, instance: Instance) -> list[Run]:
        """Return the runs on an instance that have at least one record."""
        runs = (self.run(instance, solver) for solver in self.planned_solvers)
        return [run for run in runs if run.records]

    def started(self, *kinds: str) -> list[Instance]:
        """Return the instances that have a record, restricted to the given kinds if any."""
        return [i for i in self.instances if (not kinds or i.kind in kinds) and self.runs_on(i)]

    def solvers(self, instances: list[Instance]) -> list[str]:
        """Return the solvers that have a record on any of these instances."""
        seen = {run.solver for instance in instances for run in self.runs_on(instance)}
        return [solver for solver in self.planned_solvers if solver in seen]

    def comparison_sets(self, instances: list[Instance]) -> list[ComparisonSet]:
        """Return the subsets of these instances on which solvers can be compared, largest first.

        Solvers may have attempted different instances, and means are comparable only over the same
        ones. The subsets are the instances that each solver attempted, and those that all did.
        """
        solvers = self.solvers(instances)
        attempted = {s: [i for i in instances if self.run(i, s).attempted] for s in solvers}
        common = [i for i in instances if all(self.run(i, s).attempted for s in solvers)]
        sets = [*attempted.values(), common]
        distinct = sorted(dict.fromkeys(map(tuple, filter(None, sets))), key=len, reverse=True)
        return [
            ComparisonSet(list(subset), [s for s in solvers if set(subset) <= set(attempted[s])])
            for subset in distinct
        ]

    def solvers_named(self, name: str) -> list[str]:
        """Return the solvers that a user may mean by `name`.

        Exact labels take precedence. Otherwise `name` may be a solver's true name, or its label
        without the options in brackets.
        """
        names = {
            run.solver: (run.label.partition("[")[0], run.identity and run.identity.name)
            for run in self.runs
        }
        exact = [run.solver for run in self.runs if name in (run.solver, run.label)]
        if not exact and name in self.builtins:
            return [self.builtins[name]]
        return list(dict.fromkeys(exact)) or [s for s, aliases in names.items() if name in aliases]

    @property
    def reference(self) -> str | None:
        """The solver that the user has chosen or supplied, or else `OURS` if the study has it."""
        return self.chosen_reference or self.users_solver or self.builtins.get(OURS)

    @cached_property
    def users_solver(self) -> str | None:
        """The user's plug-in or command that solved the most instances, if there is any."""
        user_runs = [
            run
            for run in self.runs
            if run.attempted and run.identity and run.identity.kind in ("plug-in", "command")
        ]
        solved = Counter(run.solver for run in user_runs if run.solved)
        return max((run.solver for run in user_runs), key=solved.__getitem__, default=None)

    def reference_run(self, instance: Instance) -> Run:
        """Return the run of the reference solver on an instance.

        A built-in solver is found even if this instance has it under a different label.
        """
        for name, solver in self.builtins.items():
            if solver == self.reference and not self.run(instance, solver).records:
                return self.builtin_run(instance, name)
        return self.run(instance, self.reference or "")

    def best_point(self, instance: Instance) -> Point | None:
        """Return the certified solution with the smallest duality gap, or None if there is none.

        The instance must be of the kind "single".
        """
        points = [run.points[0] for run in self.runs_on(instance) if run.solved]
        return min(points, key=lambda point: point.gap, default=None)

    @property
    def measure(self) -> str:
        """The name of the error measure that the stopping rule compares with its tolerance."""
        return "max(η_G, η_D)" if self.manifest.stop == "paper" else "relative duality gap"

    def error(self, point: Point | TracePoint) -> float:
        """Return the value of the stopping rule's error measure at a point."""
        return Rule(self.manifest.stop, self.manifest.tol).error(point)

    @property
    def rule(self) -> str:
        """The stopping rule in words."""
        return f"{self.measure} ≤ {scientific(self.manifest.tol)}"
