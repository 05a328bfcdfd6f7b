"""A run as it is handed to a worker (`Task`), and the result that comes back (`Outcome`).

A *sweep* is the list of weight sequences that one run solves. A *ladder* is a series of fresh
solves (rungs), each with a *budget*: a tolerance or an iteration count. It ends when an answer is
certified. A solve is *cold* if it can reuse nothing from an earlier solve, and *warm* otherwise.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from statistics import median
from typing import Any, NamedTuple

from slopebench.bench.code.builtin import Code
from slopebench.bench.config.schema import ProblemEntry
from slopebench.bench.config.solvers import SolverSpec
from slopebench.bench.config.weights import Sweep
from slopebench.bench.records.schema import (
    Commit,
    Instance,
    Machine,
    Point,
    Record,
    Status,
    TracePoint,
    WarmUp,
)
from slopebench.datasets.catalogue import catalogue
from slopebench.model.families import DEFAULT_LOSS


@dataclass(frozen=True)
class Task:
    """One solver on one sweep. The data travel separately, once for many tasks."""

    key: str
    instance: Instance
    solver: SolverSpec
    sweep: Sweep
    shape: tuple[int, int]
    intercept: bool
    stop: str
    tol: float
    time_limit: float | None
    memory_limit: int | None
    code: Code  # the hash of the slopebench code that the run uses; the worker's must match
    commit: Commit | None
    has_reference: bool = False  # whether the last class's coefficients are fixed at zero
    budget: float | None = None  # if set, solve only this rung, which an earlier worker found

    def __str__(self) -> str:
        instance = self.instance
        row = f", row {instance.row + 1} of {instance.rows}" if instance.kind == "grid" else ""
        return f"{instance.problem} {instance.label}{row}, {self.solver.label}"


@dataclass(frozen=True)
class Outcome:
    """How a task ended."""

    status: Status
    message: str = ""
    times: list[float] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    solutions: Any = None  # CSR, a row for each point
    curves: list[list[TracePoint]] = field(default_factory=list)  # the trace of each repeat
    # The end points of the rungs before the last.
    ladder: list[TracePoint] = field(default_factory=list)
    budget: float | None = None  # of the last rung
    # Wall-clock times of a solver that reports `times` itself. Empty for any other solver.
    wall_times: list[float] = field(default_factory=list)
    cpu_times: list[float] = field(default_factory=list)
    warm_up: WarmUp | None = None
    log: str = ""
    product_seconds: float | None = None
    peak_memory_bytes: int | None = None
    plugin_files: dict[str, str] = field(default_factory=dict)
    # True if the solve must be repeated, but cannot start cold again in the same worker.
    repeat_in_new_worker: bool = False
    # True if the solve may have reused work from earlier rungs, so that it must be timed again.
    warm: bool = False

    def followed_by(self, repeat: "Outcome") -> "Outcome":
        """Return this outcome with one more repeat added. A failed repeat replaces the rest."""
        if repeat.status != "solved":
            return replace(repeat, ladder=self.ladder)
        return replace(
            repeat,
            times=self.times + repeat.times,
            curves=self.curves + repeat.curves,
            wall_times=self.wall_times + repeat.wall_times,
            cpu_times=self.cpu_times + repeat.cpu_times,
            ladder=self.ladder,
        )

    @property
    def trace(self) -> list[TracePoint]:
        """The earlier rungs, then the median repeat's curve (the slower of two in the middle)."""
        repeats = sorted(zip(self.times, self.curves, strict=False), key=lambda pair: pair[0])
        return self.ladder + (repeats[len(repeats) // 2][1] if repeats else [])

    def record(self, task: Task, machine: Machine) -> Record:
        """Return the record to store. The solutions are stored beside it.

        A field of the record that is not set here is the task's or the outcome's of the same name.
        """
        derived = {
            "solver": task.solver.label,
            "identity": task.solver.identity,
            "options": task.solver.options,
            "seconds": _median(self.times),
            "cpu_seconds": _median(self.cpu_times),
            "wall_seconds": _median(self.wall_times),
            "trace": self.trace,
            "machine": machine,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        return Record.model_validate(vars(task) | vars(self) | derived)


def _median(times: list[float]) -> float | None:
    return median(times) if times else None


class Finished(NamedTuple):
    """Everything that is stored of a run."""

    record: Record
    solutions: Any
    log: str  # what the worker printed; empty unless the run failed


def describe_instance(entry: ProblemEntry, sweep: Sweep) -> Instance:
    """Return the description, as records store it, of a config's problem with one sweep."""
    known = catalogue().get(entry.dataset or "")
    title = known.title if known else entry.file.name if entry.file else ""
    if entry.synthetic:
        title = f"synthetic {entry.synthetic.kind}, seed {entry.synthetic.seed}"
    changes = {
        f"degree {entry.degree}": entry.degree,
        "standardised": entry.standardize,
        f"reference class {entry.reference}": entry.reference is not None,
        "with intercept": entry.intercept,
    }
    changed = [text for text, applies in changes.items() if applies]
    unchanged = entry.display_name == entry.dataset and not changed and entry.loss == DEFAULT_LOSS
    return Instance(
        problem=entry.display_name,
        title=", ".join([title, *changed]),
        origin=entry.origin,
        confirmed=not known or known.fingerprint is not None,
        as_in_paper=unchanged,
        matrix_free=entry.matrix_free,
        loss=entry.loss,
        kind=sweep.kind,
        weights=sweep.family.kind,
        label=sweep.label,
        a=sweep.points[0].get("a") if sweep.kind == "single" else None,
        row=sweep.row,
        rows=sweep.rows,
        family=entry.family_and_seed[0],
        seed=entry.family_and_seed[1],
    )
