"""Expands a config into its runs, and works out which of them are still to do.

A run is one solver on one problem and one *sweep*: a single weight sequence, a path, or a row of a
grid. Its *key* is a hash of the data, the sweep, the solver, the code and the stopping rule. A run
is done if the results folder has a valid record with that key.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Literal

from slopebench.bench.code.builtin import PACKAGE, code_of, read_sources
from slopebench.bench.code.commit import commit_of
from slopebench.bench.config.data import DataSource, find_source
from slopebench.bench.config.loading import Config
from slopebench.bench.config.schema import ProblemEntry, SolverEntry
from slopebench.bench.config.solvers import SolverFinder, SolverSpec, solver_names
from slopebench.bench.config.weights import Sweep
from slopebench.bench.records.schema import Manifest, PlannedRun, Record
from slopebench.bench.records.store import DamagedRecord, ResultStore
from slopebench.bench.task import Task, describe_instance
from slopebench.datasets.store import DataStore
from slopebench.errors import InputError, SlopebenchError
from slopebench.model.families import loss_named
from slopebench.notices import Notice, Receiver, current_receiver, notify, receiving
from slopebench.readers.yamlfile.schema import unknown_name_message

# A key is this many hexadecimal digits of a SHA-256 hash, which is 128 bits.
_KEY_HEX_DIGITS = 32


@dataclass(frozen=True)
class Request:
    """What the command line adds to a config."""

    datasets: tuple[str, ...] = ()
    solvers: tuple[str, ...] = ()
    time_limit: float | None = None  # infinity for none; None for the config's own
    memory_limit: int | None = None
    force: bool = False


@dataclass(frozen=True)
class Step:
    """One run of the plan. Its state is "fetch" if its data set must be fetched first."""

    state: Literal["run", "done", "fetch", "missing"]
    task: Task
    source: DataSource | None
    reason: str = ""  # why the run is missing, or must be done again
    outdated: bool = False  # the key has a record, but a file that the plug-in loaded has changed


@dataclass
class _Problem:
    """A config's problem with its runs."""

    number: int  # its index in the config's `problems`
    entry: ProblemEntry
    sweeps: list[Sweep]
    solvers: list[SolverSpec]
    source: DataSource | None = None
    missing: str = ""  # why the data are unavailable; empty if they are available
    selected: bool = False  # whether --dataset includes this problem
    selected_solvers: list[SolverSpec] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The names by which --dataset can select this problem."""
        return [name for name in (self.entry.family_and_seed[0], self.entry.display_name) if name]


class Planner:
    """Lists a config's runs, after checking the config against the code and the data."""

    def __init__(self, config: Config, request: Request, store: DataStore) -> None:
        self.config, self._request, self._store = config, request, store
        limit = request.time_limit or config.settings.time_limit
        self.time_limit = None if limit == math.inf else limit
        # Read the sources at once, before an edit can make them differ from the running code.
        read_sources()
        self._commit, self._finder = commit_of(PACKAGE), SolverFinder(config.path.parent)
        self._problems = [
            self._expand(number, seeded)
            for number, entry in enumerate(config.settings.problems)
            for seeded in entry.by_seed()
        ]
        self._check_names()
        self._select()
        for problem in self._problems:
            self._find_data(problem)

    def _expand(self, number: int, entry: ProblemEntry) -> _Problem:
        """Return a problem with all its solver variants and sweeps."""
        settings, found = self.config.settings, []
        for k, solver in enumerate(entry.solvers or settings.solvers):
            try:
                found += self._finder.specs(solver, entry.loss)
            except InputError as error:
                key = f"problems[{number}].solvers[{k}]" if entry.solvers else f"solvers[{k}]"
                raise self.config.error(key, error) from error
        sweeps = []
        for k, weights in enumerate(families := entry.weights or settings.weights):
            # Explicit sequences would all have the same label, so number them.
            suffix = f" #{k + 1}" if weights.kind == "explicit" and len(families) > 1 else ""
            sweeps += [replace(sweep, label=sweep.label + suffix) for sweep in weights.sweeps()]
        return _Problem(number, entry, sweeps, found)

    def _check_names(self) -> None:
        """Raise if two different problems have the same name, or if a run is listed twice."""
        data: dict[str, object] = {}
        runs = set()
        for problem in self._problems:
            name, number = problem.entry.display_name, problem.number
            definition = dict(problem.entry) | {"weights": (), "solvers": ()}
            if data.setdefault(name, definition) != definition:
                message = f"another problem is called {name!r} too: give one of them a name"
                raise self.config.error(f"problems[{number}]", message)
            for sweep, solver in product(problem.sweeps, problem.solvers):
                if (run := (name, sweep.label, sweep.row, solver.label)) in runs:
                    message = f"{solver.label} is listed twice for {name} {sweep.label}"
                    raise self.config.error(f"problems[{number}]", message)
                runs.add(run)

    def _select(self) -> None:
        """Apply --dataset and --solver. A known solver that the config does not list is added."""
        datasets, solvers = self._request.datasets, self._request.solvers
        names = list(dict.fromkeys(name for each in self._problems for name in each.names))
        listed = [solver for problem in self._problems for solver in problem.solvers]
        for name in datasets:
            if name not in names:
                raise InputError(f"--dataset: {unknown_name_message('data set', name, names)}")
        extra = [s for s in dict.fromkeys(solvers) if not any(e.matches(s) for e in listed)]
        for name in extra:
            if name not in solver_names():
                choices = list(dict.fromkeys([*(each.label for each in listed), *solver_names()]))
                raise InputError(f"--solver: {unknown_name_message('solver', name, choices)}")
        for problem in self._problems:
            problem.selected = not datasets or any(name in datasets for name in problem.names)
            if not problem.selected:
                continue
            for name in extra:
                problem.solvers += self._finder.specs(SolverEntry(name=name), problem.entry.loss)
            problem.selected_solvers = [
                each for each in problem.solvers if not solvers or any(map(each.matches, solvers))
            ]

    def _find_data(self, problem: _Problem) -> None:
        """Set the problem's `source`, or else `missing`, and check the length of its weights."""
        entry, number = problem.entry, problem.number
        if entry.file and not self.config.file(entry.file).exists():
            problem.missing = f"there is no file {self.config.file(entry.file)}"
            return
        try:
            with receiving(partial(_prefixed, current_receiver(), entry.display_name)):
                problem.source = find_source(entry, self.config, self._store)
        except InputError as error:
            hint = " (in a config, such options are keys of `read`)" if "--" in str(error) else ""
            raise self.config.error(f"problems[{number}]", f"{error}{hint}") from error
        n = problem.source.shape[1]
        for sweep in problem.sweeps:
            count = len(sweep.family.values or ())
            if count and (count % n if loss_named(entry.loss).multiclass else count != n):
                message = f"{count:,} values, but the data have {n:,} columns"
                raise self.config.error(f"problems[{number}].weights", message)

    def to_fetch(self) -> list[str]:
        """Return the catalogue's data sets that the selected runs need and that are not cached."""
        used = (p for p in self._problems if p.selected_solvers or (p.selected and not p.solvers))
        uncached = (p for p in used if p.source and not p.source.digest)
        return list(dict.fromkeys(problem.entry.dataset or "" for problem in uncached))

    def fetch(self) -> None:
        """Fetch the data sets of `to_fetch`. If one fails, mark it as missing and continue."""
        for name in self.to_fetch():
            notify(f"Preparing {name}.")
            try:
                self._store.fetch(name)
                fault = ""
            except (SlopebenchError, OSError) as error:
                fault = str(error)
                notify(f"{name} is missing; the others go on.")
            for problem in self._problems:
                if problem.entry.dataset == name:
                    problem.missing = fault
                    self._find_data(problem)

    def problems(self) -> Iterator[tuple[ProblemEntry, list[Sweep], DataSource | str]]:
        """Yield each selected problem with its sweeps, and its data or the reason it has none."""
        for each in self._problems:
            if each.selected:
                yield each.entry, each.sweeps, each.missing or each.source or ""

    def steps(self, results: ResultStore) -> list[Step]:
        """Return the selected runs, and the config's other runs that already have a record."""
        steps = []
        for problem in self._problems:
            for sweep, solver in product(problem.sweeps, problem.solvers):
                step = self._step(problem, sweep, solver, results)
                if solver in problem.selected_solvers:
                    steps.append(step)
                elif step.task.key and results.path(step.task.key).exists() and not step.outdated:
                    steps.append(replace(step, state="done"))
        return steps

    def _step(
        self, problem: _Problem, sweep: Sweep, solver: SolverSpec, results: ResultStore
    ) -> Step:
        """Build one run's task and key, and decide from the stored record whether it must run."""
        settings, source = self.config.settings, problem.source
        code = code_of(frozenset(solver.modules() | (source.modules() if source else set())))
        task = Task(
            "", describe_instance(problem.entry, sweep), solver, sweep,
            source.shape if source else (0, 0), problem.entry.intercept, settings.stop,
            settings.tol, self.time_limit, self._request.memory_limit, code, self._commit,
            problem.entry.reference is not None,
        )  # fmt: skip
        if problem.missing or source is None:
            return Step("missing", task, source, f"{problem.entry.display_name}: {problem.missing}")
        try:
            solver_code = solver.fingerprint(), code.digest
        except SlopebenchError as error:
            return Step("missing", task, source, str(error))
        if not source.digest:
            return Step("fetch", task, source)
        rule = settings.stop, settings.tol
        hashed = source.fingerprint(), sweep.fingerprint(), solver_code, rule
        text = json.dumps(hashed, sort_keys=True)
        task = replace(task, key=hashlib.sha256(text.encode()).hexdigest()[:_KEY_HEX_DIGITS])
        try:
            record = None if self._request.force and not solver.plugin else results.read(task.key)
        except DamagedRecord as error:
            return Step("run", task, source, str(error))
        if record and solver.plugin and (file := solver.plugin.changed_file(record.plugin_files)):
            return Step("run", task, source, f"{file} has changed", outdated=True)
        if record is None or self._request.force:
            return Step("run", task, source)
        reason = _reason_to_redo(record, task)
        return Step("run" if reason else "done", task, source, reason)

    def manifest(self, steps: list[Step]) -> Manifest:
        """Return the list of runs that tells the report which records to read."""
        settings = self.config.settings
        runs = [
            PlannedRun(
                key=step.task.key or None,
                instance=step.task.instance,
                solver=step.task.solver.label,
                identity=step.task.solver.identity,
                not_run=step.reason if step.state == "missing" else None,
            )
            for step in steps
        ]
        return Manifest(
            name=self.config.name, description=settings.description, stop=settings.stop,
            tol=settings.tol, time_limit=self.time_limit, runs=runs,
        )  # fmt: skip


def _prefixed(receiver: Receiver, name: str, notice: Notice) -> None:
    receiver(notice._replace(text=f"{name}: {notice.text}"))


def _reason_to_redo(record: Record, task: Task) -> str:
    """Return why a stored run must be done again, or "" if its record can be reused.

    An error or a crash is always retried. A run that hit a limit is retried once that is raised.
    """
    if record.status in ("error", "crashed"):
        return f"it ended in the status {record.status}"
    for status, old, new in (
        ("time_limit", record.time_limit, task.time_limit),
        ("memory_limit", record.memory_limit, task.memory_limit),
    ):
        if record.status == status and (old is None or (new or math.inf) > old):
            return f"the {status.replace('_', ' ')} stopped it"
    return ""
