"""The records of one config, arranged by instance and solver."""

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
from slopebench.display.text import power, shareable
from slopebench.model.certificate import Rule
from slopebench.solvers.peers import PEERS

OURS = "newt-sieve"
# The paper's order of columns, then ours. Any other solver follows in the config's order.
KNOWN_SOLVERS = ("admm", "apg", "newt-alm", OURS)
# Runs that worked for all of their time, so that solving would have taken longer.
_TIMED = ("solved", "time_limit", "max_iter", "uncertified")


@dataclass(frozen=True)
class Run:
    """One solver on one instance. A grid has a record for each row; anything else has one."""

    instance: Instance
    solver: str  # how the report calls it: its label, with what it is if the label misleads
    identity: SolverIdentity | None = None  # None if the config has no such run
    label: str = ""  # as in the config
    records: tuple[Record, ...] = ()
    complete: bool = False  # every planned record is there
    reason: str = ""  # why it could not be planned

    @property
    def builtin(self) -> str | None:
        """Its name, if it is one of our solvers with its default options. Claims go by this."""
        if self.identity and self.identity.kind == "built-in" and not self.identity.options:
            return self.identity.name
        return None

    @property
    def status(self) -> str:
        if not self.complete:
            return "unfinished" if self.records else "not_run"
        return next((r.status for r in self.records if r.status != "solved"), "solved")

    @property
    def solved(self) -> bool:
        return self.status == "solved"

    @property
    def attempted(self) -> bool:
        """Whether it has ended, and the solver took the problem on."""
        return self.complete and self.status != "skipped"

    @property
    def self_timed(self) -> bool:
        """Whether its time is the one that the solver reported."""
        return any(record.wall_seconds is not None for record in self.records)

    @property
    def timed(self) -> bool:
        """Whether its time is the time to solve, or a lower bound on that."""
        return self.status in _TIMED and self.charged > 0

    @property
    def message(self) -> str:
        return shareable(next((r.message for r in self.records if r.message), self.reason))

    @cached_property
    def points(self) -> list[Point]:
        return [point for record in self.records for point in record.points]

    @property
    def seconds(self) -> float:
        return sum(record.seconds for record in self.records)

    @property
    def charged(self) -> float:
        """The seconds that comparisons use: a timed-out solve is charged its limit."""
        if self.status == "time_limit" and self.instance.kind == "single":
            return self.records[0].time_limit or self.seconds
        return self.seconds

    @property
    def spread(self) -> float | None:
        """The slowest repeat less the fastest, in seconds. None if nothing was repeated."""
        ranges = [max(r.times) - min(r.times) for r in self.records if len(r.times) > 1]
        return sum(ranges) if ranges else None

    @property
    def iterations(self) -> int | None:
        return _total([point.iterations for point in self.points])

    @property
    def inner_iterations(self) -> int | None:
        return _total([point.inner_iterations for point in self.points])

    @property
    def product_seconds(self) -> float | None:
        times = [r.product_seconds for r in self.records if r.product_seconds]
        return sum(times) / len(times) if times else None

    @property
    def products(self) -> float | None:
        """The time for each point, in units of one product A.T @ b."""
        points = 1 if self.instance.kind == "single" else len(self.points)
        if not (self.timed and points and self.product_seconds):
            return None
        return self.charged / points / self.product_seconds


def _total(counts: list[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None


def _named_truthfully(runs: list[Run]) -> list[Run]:
    """Say what a solver is, where its label is another's name or stands for several."""
    meanings: dict[str, set[str]] = defaultdict(set)
    for run in runs:
        if run.identity and run.identity.kind != "unknown":
            meanings[run.label].add(run.identity.name)

    def name(run: Run) -> str:
        label, identity, stem = run.label, run.identity, run.label.partition("[")[0]
        if identity is None or identity.kind == "unknown":
            return label
        if stem in (*KNOWN_SOLVERS, *PEERS):
            misleads = stem != identity.name or bool(label == stem and identity.options)
        else:
            misleads = len(meanings[label]) > 1
        return f"{label} ({identity})" if misleads else label

    return [replace(run, solver=name(run)) for run in runs]


class Contest(NamedTuple):
    """Some instances, and the solvers that attempted all of them."""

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
        self.runs = _named_truthfully([self._join(*key, rows) for key, rows in plans.items()])
        self._runs = {(run.instance, run.solver): run for run in self.runs}
        self.records = [record for run in self.runs for record in run.records]
        self.instances = list(dict.fromkeys(run.instance for run in self.runs))
        planned = list(dict.fromkeys(run.solver for run in self.runs))
        # How the report calls each of our solvers that the config has with its default options.
        self.builtins: dict[str, str] = {}
        for run in self.runs:
            if run.builtin and run.solver not in self.builtins.values():
                self.builtins.setdefault(run.builtin, run.solver)
        first = [self.builtins[name] for name in KNOWN_SOLVERS if name in self.builtins]
        self.planned_solvers = list(dict.fromkeys([*first, *planned]))
        self.reference = self.usual_reference()

    @classmethod
    def load(cls, folder: Path) -> "Study":
        return cls(load_results(folder))

    def _join(self, instance: Instance, label: str, plans: list[PlannedRun]) -> Run:
        found = self.results.records
        keys = [plan.key for plan in sorted(plans, key=lambda plan: plan.instance.row)]
        records = tuple(found[key] for key in keys if key is not None and key in found)
        reason = next((plan.not_run for plan in plans if plan.not_run), "")
        identity = (records or plans)[0].identity
        return Run(instance, label, identity, label, records, len(records) == len(plans), reason)

    def run(self, instance: Instance, solver: str) -> Run:
        """The run of a solver on an instance; an empty one if the config has none."""
        return self._runs.get((instance, solver)) or Run(instance, solver)

    def builtin_run(self, instance: Instance, name: str) -> Run:
        """The run of one of our solvers with its default options, whatever its label."""
        runs = (self.run(instance, solver) for solver in self.planned_solvers)
        same = [run for run in runs if run.builtin == name]
        return max(same, key=lambda run: len(run.records), default=Run(instance, name))

    def runs_on(self, instance: Instance) -> list[Run]:
        """The runs on an instance that have left a record."""
        runs = (self.run(instance, solver) for solver in self.planned_solvers)
        return [run for run in runs if run.records]

    def started(self, *kinds: str) -> list[Instance]:
        """The instances that have a record: those of the given kinds, or all."""
        return [i for i in self.instances if (not kinds or i.kind in kinds) and self.runs_on(i)]

    def solvers(self, instances: list[Instance]) -> list[str]:
        """The solvers that have a record on any of these instances."""
        seen = {run.solver for instance in instances for run in self.runs_on(instance)}
        return [solver for solver in self.planned_solvers if solver in seen]

    def contests(self, instances: list[Instance]) -> list[Contest]:
        """The sets of instances that some solver attempted, largest first. Means are over these."""
        solvers = self.solvers(instances)
        own = {s: [i for i in instances if self.run(i, s).attempted] for s in solvers}
        everyone = [i for i in instances if all(self.run(i, s).attempted for s in solvers)]
        sets = [*own.values(), everyone]
        distinct = sorted(dict.fromkeys(map(tuple, filter(None, sets))), key=len, reverse=True)
        return [
            Contest(list(each), [s for s in solvers if set(each) <= set(own[s])])
            for each in distinct
        ]

    def called(self, name: str) -> list[str]:
        """The solvers that a user may mean by a name: by their label, or else by what they are."""
        names = {
            run.solver: (run.label.partition("[")[0], run.identity and run.identity.name)
            for run in self.runs
        }
        exact = [run.solver for run in self.runs if name in (run.solver, run.label)]
        if not exact and name in self.builtins:
            return [self.builtins[name]]
        return list(dict.fromkeys(exact)) or [s for s, own in names.items() if name in own]

    def usual_reference(self) -> str | None:
        """Whose speed-up a report is about: the user's own solver if there is one, or else ours."""
        users = [
            run
            for run in self.runs
            if run.attempted and run.identity and run.identity.kind in ("plug-in", "command")
        ]
        solved = Counter(run.solver for run in users if run.solved)
        first = max((run.solver for run in users), key=solved.__getitem__, default=None)
        return first or self.builtins.get(OURS)

    def reference_run(self, instance: Instance) -> Run:
        """That of the `reference`. One of ours may have another label on each instance."""
        for name, solver in self.builtins.items():
            if solver == self.reference and not self.run(instance, solver).records:
                return self.builtin_run(instance, name)
        return self.run(instance, self.reference or "")

    def best_point(self, instance: Instance) -> Point | None:
        """The certified solution of a single instance that has the smallest duality gap."""
        points = [run.points[0] for run in self.runs_on(instance) if run.solved]
        return min(points, key=lambda point: point.gap, default=None)

    @property
    def measure(self) -> str:
        """What the stopping rule compares with its tolerance."""
        return "max(η_G, η_D)" if self.manifest.stop == "paper" else "relative duality gap"

    def error(self, point: Point | TracePoint) -> float:
        """That measure of a point."""
        return Rule(self.manifest.stop, self.manifest.tol).error(point)

    @property
    def rule(self) -> str:
        """The stopping rule in words."""
        return f"{self.measure} ≤ {power(self.manifest.tol)}"
