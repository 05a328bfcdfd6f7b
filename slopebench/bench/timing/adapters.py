"""Our solvers, the peers and plug-ins behind one interface, so that one clock times them all."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from slopebench.bench.code.loader import PluginLoader
from slopebench.bench.task import Task
from slopebench.datasets.dataset import Dataset
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.losses import DEFAULT_LOSS
from slopebench.solvers.api import iter_path
from slopebench.solvers.peers import PEERS
from slopebench.solvers.result import Result
from slopebench.solvers.warmup import tiny_problem


class Answer(NamedTuple):
    """What a solver returns for one weight sequence. Nothing in it is trusted."""

    x: Any  # a vector, or a Result
    iterations: Any = None


class SolverAdapter(ABC):
    """One solver on one problem. Only `solve` is timed."""

    # Its own tolerances, loosest first. The first that passes our rule is the one that counts.
    tolerances: Sequence[float]
    is_plugin = False  # so that even its warm-up may hang
    path_at_once = False  # it takes a whole path in one call

    def __init__(self, task: Task, data: Dataset) -> None:
        self.task, self.A, self.b = task, data.A, data.b
        self.tolerances = (task.tol,)
        self.model: dict[str, Any] = {"loss": task.instance.loss, "fit_intercept": task.intercept}
        self.reference: dict[str, Any] = (
            {"reference": int(data.b.max())} if task.has_reference else {}
        )

    def prepare(self) -> None:  # noqa: B027
        """Before each timed solve: import and compile."""

    def finish(self) -> None:  # noqa: B027
        """After each timed solve."""

    def can_restart_cold(self) -> bool:
        """Whether another solve in this process would know nothing of the last."""
        return True

    @abstractmethod
    def solve(self, path: Iterable[Floats], tol: float) -> Iterator[Answer]:
        """An answer for each weight sequence, from a cold start."""


class _BuiltIn(SolverAdapter):
    def prepare(self) -> None:
        if isinstance(self.A, Design):  # or a repeat would find its columns in memory
            self.A.release()

    def solve(self, path: Iterable[Floats], tol: float) -> Iterator[Answer]:
        task = self.task
        options: dict[str, Any] = dict(task.solver.options)
        results = iter_path(
            self.A, self.b, path, task.solver.name, task.stop, tol,
            max_iter=options.pop("max_iter", None), options=options,
            budget=task.time_limit or math.inf, **self.model, **self.reference,
        )  # fmt: skip
        for result in results:
            yield Answer(result, result.iterations)
            if result.status == "time_limit":
                return


class _Peer(SolverAdapter):
    path_at_once = True

    def __init__(self, task: Task, data: Dataset) -> None:
        super().__init__(task, data)
        self._peer = PEERS[task.solver.name]
        self.A, self.tolerances = self._peer.prepare(self.A), self._peer.tolerances
        self._peer.warm_up(self.A, task.instance.loss)

    def solve(self, path: Iterable[Floats], tol: float) -> Iterator[Answer]:
        path, peer = list(path), self._peer
        with peer.threads(self.A.shape):
            if len(path) == 1:
                answers = [Answer(*peer.fit(self.A, self.b, path[0], tol=tol, **self.model))]
            else:
                answers = [*map(Answer, peer.fit_path(self.A, self.b, path, tol=tol, **self.model))]
        yield from answers


class _Plugin(SolverAdapter):
    is_plugin = True

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data)
        assert task.solver.plugin is not None
        self._loader = PluginLoader(task.solver.plugin, scratch)
        self._first = True
        self._matrix = self.A.toarray() if isinstance(self.A, Design) else self.A

    def prepare(self) -> None:
        """Import it afresh, and call it on a tiny problem of the same types."""
        self.A = _read_only(self._matrix)  # a new object, without what a solver hung on the last
        self._function = self._loader.load()
        self._takes = inspect.signature(self._function).parameters
        open_ended = any(each.kind is each.VAR_KEYWORD for each in self._takes.values())
        for name, usual in (("loss", DEFAULT_LOSS), ("fit_intercept", False)):
            if self.model[name] != usual and name not in self._takes and not open_ended:
                raise InputError(f"this problem needs a solver with the parameter `{name}`")
        A, b, weights = tiny_problem(sparse=sp.issparse(self.A))
        with suppress(Exception):  # a solver may well refuse so small a problem
            self._call(_read_only(A), b, weights, None)
        if self._first:  # in case the solve is killed; only once, as it empties the CPU's caches
            self._loader.note_loaded()
        self._first = False

    def finish(self) -> None:
        self._loader.note_loaded()

    def can_restart_cold(self) -> bool:
        return self._loader.can_reload()

    def _call(self, A: Any, b: Floats, weights: Floats, x0: Any) -> Any:
        task = self.task
        offered = {"tol": task.tol, "stop": task.stop, "time_limit": task.time_limit, "x0": x0}
        extras = {name: value for name, value in offered.items() if name in self._takes}
        for name, value in self.model.items():
            if name in self._takes or value not in (DEFAULT_LOSS, False):
                extras[name] = value
        if "reference" in self._takes:
            extras |= self.reference
        return self._function(A, b.copy(), weights.copy(), **extras | task.solver.options)

    def solve(self, path: Iterable[Floats], tol: float) -> Iterator[Answer]:
        x = None
        for weights in path:
            returned = self._call(self.A, self.b, weights, x)
            if isinstance(returned, Result):
                answer = Answer(returned.x, returned.iterations)
            elif isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0]):
                answer = Answer(*returned)
            else:
                answer = Answer(getattr(returned, "x", returned), getattr(returned, "nit", None))
            x = answer.x
            yield answer


def _read_only(A: Any) -> Any:
    """A view that cannot be written to: the certificate is computed from the same memory."""
    if not sp.issparse(A):
        A = A.view()
        A.flags.writeable = False
        return A
    A.sum_duplicates()  # or SciPy would try that in place later on
    A = sp.csc_array(tuple(map(_read_only, (A.data, A.indices, A.indptr))), shape=A.shape)
    A.has_canonical_format = True
    return A


def make_adapter(task: Task, data: Dataset, scratch: Path) -> SolverAdapter:
    """The task's solver, with the data in the form that it likes."""
    if task.solver.plugin:
        return _Plugin(task, data, scratch)
    return (_Peer if task.solver.name in PEERS else _BuiltIn)(task, data)
