"""What the clock needs of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from slopebench.bench.code.loader import PluginLoader
from slopebench.bench.task import Task
from slopebench.model.arrays import Floats
from slopebench.readers.dataset import Dataset
from slopebench.solvers.peers.base import Peer

if TYPE_CHECKING:
    from slopebench.bench.timing.monitor import Monitor


class Answer(NamedTuple):
    """What a solver returns for one weight sequence. Nothing in it is trusted."""

    x: Any  # a vector, or a Result
    iterations: Any = None
    seconds: float | None = None  # if the solver has timed itself


class Skipped(Exception):
    """The solver says that it does not take this problem."""


class SolverAdapter(ABC):
    """One solver on one problem. Only `solve` is timed."""

    path_at_once = False  # it takes a whole path in one call
    budget_name = "tol"  # what the rungs of its ladder set
    patience: int | None = None  # its ladder ends after so many rungs in a row that change nothing
    # Beyond the time limit:
    warm_up_seconds: float | None = None  # for `prepare`; None if it cannot hang
    startup_seconds = 0.0  # for `solve`

    def __init__(self, task: Task, data: Dataset) -> None:
        self.task, self.A, self.b = task, data.A, data.b
        self.model: dict[str, Any] = {"loss": task.instance.loss, "fit_intercept": task.intercept}
        self.reference: dict[str, Any] = (
            {"reference": int(data.b.max())} if task.has_reference else {}
        )

    def use_path(self, path: Iterable[Floats]) -> None:  # noqa: B027
        """Once, before all else: the weight sequences that `solve` will get."""

    def prepare(self) -> None:  # noqa: B027
        """Before each timed solve: import and compile."""

    def prepare_rung(self) -> bool:
        """The same, before a ladder's next rung. Says whether that will start cold."""
        self.prepare()
        return self.can_restart_cold()

    def finish(self) -> None:  # noqa: B027
        """After each timed solve."""

    def can_restart_cold(self) -> bool:
        """Whether another solve in this process would know nothing of the last."""
        return True

    def ladder(self) -> Iterable[float] | None:
        """Once prepared: budgets to try until our rule holds. None if it stops by that rule."""
        return None

    def tolerances(self) -> list[float]:
        """The peers' ladder, with the config's own tolerance among its rungs."""
        return sorted({*Peer.tolerances, self.task.tol}, reverse=True)

    @abstractmethod
    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: "Monitor"
    ) -> Iterator[Answer]:
        """An answer for each weight sequence, from a cold start."""


class PluginAdapter(SolverAdapter):
    """A researcher's Python code, which is imported afresh for each timed solve."""

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data)
        assert task.solver.plugin is not None
        self._loader = PluginLoader(task.solver.plugin, scratch)
        self._first = True

    def prepare(self) -> None:
        self.warm_up(self._loader.load())
        if self._first:  # in case the solve is killed; only once, as it empties the CPU's caches
            self._loader.note_loaded()
        self._first = False

    @abstractmethod
    def warm_up(self, solver: Any) -> None:
        """Take what has been imported, and call it on a tiny problem of the same types."""

    def finish(self) -> None:
        self._loader.note_loaded()

    def can_restart_cold(self) -> bool:
        return self._loader.can_reload()
