"""The adapters for slopebench's built-in solvers, and for its peers (other SLOPE packages)."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from slopebench.bench.adapters.base import Answer, SolverAdapter
from slopebench.bench.task import Task
from slopebench.bench.timing.monitor import Monitor
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.readers.dataset import Dataset
from slopebench.solvers.api import iter_path
from slopebench.solvers.peers import PEERS


class BuiltInAdapter(SolverAdapter):
    """Runs a built-in solver, which applies the stopping rule and records its trace itself."""

    def prepare(self) -> None:
        # Drop the columns that the last solve brought into memory, or this solve would be faster.
        if isinstance(self.A, Design):
            self.A.release()

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        task = self.task
        options: dict[str, Any] = dict(task.solver.options)
        results = iter_path(
            self.A, self.b, path, task.solver.name, task.stop, task.tol,
            max_iter=options.pop("max_iter", None), options=options,
            budget=task.time_limit or math.inf, **self.model, **self.reference,
        )  # fmt: skip
        for result in results:
            yield Answer(result, result.iterations)
            if result.status == "time_limit":
                return


class PeerAdapter(SolverAdapter):
    """Runs a peer at tighter and tighter values of its tolerance, until an answer is certified."""

    path_at_once = True

    def __init__(self, task: Task, data: Dataset) -> None:
        super().__init__(task, data)
        self._peer = PEERS[task.solver.name].with_options(task.solver.options)
        # A peer with a longer ladder gains less on each rung.
        self.max_idle_rungs = max(self.max_idle_rungs, len(self._peer.tolerances) // 3)
        self.A = self._peer.prepare(self.A)
        self._peer.warm_up(self.A, task.instance.loss)

    def ladder(self) -> Iterable[float]:
        return self._peer.tolerances

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        path, peer = list(path), self._peer
        settings: dict[str, Any] = self.model | {"tol": budget}
        with peer.threads(self.A.shape):
            if len(path) == 1:
                answers = [Answer(*peer.fit(self.A, self.b, path[0], **settings))]
            else:
                answers = [*map(Answer, peer.fit_path(self.A, self.b, path, **settings))]
        yield from answers
