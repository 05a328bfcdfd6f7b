"""The interface through which the benchmark calls and times a solver.

A solver that cannot stop by slopebench's rule is run on a *ladder*: a series of fresh solves with
tighter tolerances or more iterations, which ends when an answer is certified. Each solve is a
*rung*, and its tolerance or iteration count is its *budget*. A solve starts *cold* if it can reuse
nothing that an earlier solve computed.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.bench.code.loader import PluginLoader
from slopebench.bench.errors import describe_error
from slopebench.bench.records.schema import WarmUp
from slopebench.bench.task import Task
from slopebench.model.arrays import Floats
from slopebench.model.families import loss_named
from slopebench.readers.dataset import Dataset
from slopebench.solvers.peers.base import Peer
from slopebench.solvers.tiny_problem import tiny_problem

if TYPE_CHECKING:
    from slopebench.bench.timing.monitor import Monitor


class Answer(NamedTuple):
    """What a solver returns for one weight sequence, before the benchmark has verified it."""

    x: Any  # a vector, or the `Result` of a built-in solver
    iterations: Any = None
    seconds: float | None = None  # the time that the solver reports; None if we time it


class Skipped(Exception):
    """The solver says that it does not take this problem."""


class SolverAdapter(ABC):
    """Calls one solver on one problem. Only `solve` is timed."""

    path_at_once = False  # whether the solver takes a whole path in one call
    budget_name = "tol"  # the name of the solver's parameter that a budget sets, for messages
    # The ladder ends after this many rungs in a row that gain nothing.
    max_idle_rungs = 4
    # How much longer than the time limit `prepare` may take. With None, it has no limit.
    warm_up_seconds: float | None = None
    # How much longer than the time limit `solve` may take, to start a program and read its input.
    startup_seconds = 0.0
    # What is known of a plug-in's latest warm-up. None for any other solver.
    warm_up_record: WarmUp | None = None

    def __init__(self, task: Task, data: Dataset) -> None:
        self.task, self.A, self.b = task, data.A, data.b
        self.model: dict[str, Any] = {"loss": task.instance.loss, "fit_intercept": task.intercept}
        self.reference: dict[str, Any] = (
            {"reference": int(data.b.max())} if task.has_reference else {}
        )

    def use_path(self, path: Iterable[Floats]) -> None:  # noqa: B027
        """Receive the weight sequences that `solve` will get. Called once, before `prepare`."""

    def prepare(self) -> None:  # noqa: B027
        """Do the untimed work that comes before each solve, such as importing and compiling."""

    def prepare_rung(self) -> bool:
        """Prepare for the ladder's next rung, and return whether that solve will start cold."""
        self.prepare()
        return self.can_restart_cold()

    def finish(self) -> None:  # noqa: B027
        """Do the untimed work that comes after each solve."""

    def can_restart_cold(self) -> bool:
        """Return whether another solve in this process can start cold."""
        return True

    def ladder(self) -> Iterable[float] | None:
        """Return the budgets to try in turn, or None if the solver is run once, with no budget.

        This is called after `prepare`.
        """
        return None

    def tolerances(self) -> list[float]:
        """Return the peers' tolerances together with the config's tolerance, loosest first."""
        return sorted({*Peer.tolerances, self.task.tol}, reverse=True)

    @abstractmethod
    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: "Monitor"
    ) -> Iterator[Answer]:
        """Solve from a cold start, and yield an answer for each weight sequence of `path`.

        `budget` is a value from `ladder`, or None if there is no ladder. A solver with a callback
        passes its iterates to `monitor`, which says when to stop.
        """


class PluginAdapter(SolverAdapter):
    """The base for a user's solver in Python, which is imported afresh for each timed solve."""

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data)
        assert task.solver.plugin is not None
        self._loader = PluginLoader(task.solver.plugin, scratch)
        self._first_solve = True

    def use_path(self, path: Iterable[Floats]) -> None:
        self._first_weights = next(iter(path))

    def prepare(self) -> None:
        self.use_solver(self._loader.load())
        problem, shape = self._warm_up_problem(), self.task.solver.warm_up_shape
        self.warm_up_record = WarmUp(shape=shape)
        try:
            self.warm_up(*problem)
        except Exception as error:  # a solver may well refuse so small a problem
            self.warm_up_record = WarmUp(shape=shape, error=describe_error(error))
        # Log the loaded files before the solve, in case the worker is killed in it. Do so only
        # once, because the search for those files empties the CPU's caches.
        if self._first_solve:
            self._loader.note_loaded()
        self._first_solve = False

    @abstractmethod
    def use_solver(self, solver: Any) -> None:
        """Check and keep the freshly imported solver, and set `A` to the matrix that it gets."""

    @abstractmethod
    def warm_up(self, A: Any, b: Floats, weights: Floats) -> None:
        """Run the solver briefly on this problem, so that it compiles."""

    def _warm_up_problem(self) -> tuple[Any, Floats, Floats]:
        """Return A, b and the weights of a problem with the shape that the config asks for.

        The one of the real shape is as hard as the real problem, but its numbers differ, so a
        cache of results or factorisations does not know the real problem afterwards.
        """
        if self.task.solver.warm_up_shape == "real":
            return -2 * self.A, self.b, 2 * self._first_weights
        A, b, weights = tiny_problem(sparse=sp.issparse(self.A))
        if loss_named(self.model["loss"]).multiclass and not self.reference:
            weights = np.repeat(weights, 2)  # each of its two classes has coefficients
        return A, b, weights

    def finish(self) -> None:
        self._loader.note_loaded()

    def can_restart_cold(self) -> bool:
        return self._loader.can_reload()
