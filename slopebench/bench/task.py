"""One run, as it is handed to a worker, and what comes back."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from statistics import median
from typing import Any, Literal, NamedTuple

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
)
from slopebench.datasets.catalogue import catalogue
from slopebench.model.losses import DEFAULT_LOSS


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
    code: Code  # what it uses of slopebench, which the worker must share
    commit: Commit | None
    has_reference: bool = False  # the last class is fixed at zero
    budget: float | None = None  # the rung of its ladder, if an earlier worker has found that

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
    curves: list[list[TracePoint]] = field(default_factory=list)  # one for each repeat
    ladder: list[TracePoint] = field(default_factory=list)  # the rungs below the last
    budget: float | None = None  # of the last rung
    wall_times: list[float] = field(default_factory=list)  # if the solver reported its `times`
    log: str = ""
    product_seconds: float | None = None
    peak_memory_bytes: int | None = None
    plugin_files: dict[str, str] = field(default_factory=dict)
    repeat_in_new_worker: bool = False  # it is due a repeat, which would not be cold in this one
    warm: bool = False  # it came after other rungs that it may remember, so its time does not count

    def followed_by(self, repeat: "Outcome") -> "Outcome":
        """The outcome after one more repeat. One that fails stands alone."""
        if repeat.status != "solved":
            return replace(repeat, ladder=self.ladder)
        return replace(
            repeat,
            times=self.times + repeat.times,
            curves=self.curves + repeat.curves,
            wall_times=self.wall_times + repeat.wall_times,
            ladder=self.ladder,
        )

    @property
    def trace(self) -> list[TracePoint]:
        """With the curve of the median repeat; of two in the middle, the slower."""
        repeats = sorted(zip(self.times, self.curves, strict=False), key=lambda pair: pair[0])
        return self.ladder + (repeats[len(repeats) // 2][1] if repeats else [])

    def record(self, task: Task, machine: Machine) -> Record:
        """What is stored of it, apart from the solutions."""
        return Record(
            key=task.key,
            instance=task.instance,
            solver=task.solver.label,
            identity=task.solver.identity,
            options=task.solver.options,
            commit=task.commit,
            plugin_files=self.plugin_files,
            shape=task.shape,
            stop=task.stop,
            tol=task.tol,
            time_limit=task.time_limit,
            memory_limit=task.memory_limit,
            status=self.status,
            message=self.message,
            seconds=median(self.times or [0.0]),
            times=self.times,
            wall_seconds=median(self.wall_times) if self.wall_times else None,
            product_seconds=self.product_seconds,
            peak_memory_bytes=self.peak_memory_bytes,
            points=self.points,
            trace=self.trace,
            machine=machine,
            finished=datetime.now(UTC).isoformat(timespec="seconds"),
        )


class Finished(NamedTuple):
    """What is stored of a run."""

    record: Record
    solutions: Any
    log: str  # empty unless it failed


def describe_instance(entry: ProblemEntry, sweep: Sweep) -> Instance:
    """What the records say of a config's problem under one sweep."""
    known = catalogue().get(entry.dataset or "")
    origin: Literal["catalogue", "file", "synthetic"]
    if known:
        origin, title = "catalogue", known.title
    elif entry.synthetic:
        origin, title = (
            "synthetic",
            f"synthetic {entry.synthetic.kind}, seed {entry.synthetic.seed}",
        )
    else:
        origin, title = "file", entry.file.name if entry.file else ""
    changes = {
        f"degree {entry.degree}": entry.degree,
        "standardised": entry.standardize,
        f"reference class {entry.reference}": entry.reference is not None,
        "with intercept": entry.intercept,
    }
    changed = [text for text, applies in changes.items() if applies]
    unchanged = entry.called == entry.dataset and not changed and entry.loss == DEFAULT_LOSS
    return Instance(
        problem=entry.called,
        title=", ".join([title, *changed]),
        origin=origin,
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
        family=entry.among[0],
        seed=entry.among[1],
    )
