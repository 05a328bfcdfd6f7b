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
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from slopebench.bench.records.schema import Instance, PlannedRun, Point, TracePoint
from slopebench.bench.records.store import Results, load_results
from slopebench.display.text import scientific
from slopebench.model.certificate import Rule
from slopebench.report.analysis.run import Run
from slopebench.solvers.peers import PEERS

# The solver that slopebench adds to the three of the paper.
OURS = "newt-sieve"
# The order of solvers in tables: the paper's three, then ours. Others follow in the config's order.
KNOWN_SOLVERS = ("admm", "apg", "newt-alm", OURS)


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

    def nnz(self, instance: Instance) -> int | None:
        """Return the nnz of the certified solution with the smallest duality gap, if there is one.

        The instance must be of the kind "single".
        """
        points = [run.points[0] for run in self.runs_on(instance) if run.solved]
        return min(points, key=lambda point: point.gap).nnz if points else None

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
