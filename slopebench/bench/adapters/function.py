"""A plug-in that is a function. docs/reference/plug-ins.md says what it gets."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.bench.adapters.base import Answer, PluginAdapter
from slopebench.bench.task import Task
from slopebench.bench.timing.monitor import Monitor
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.losses import DEFAULT_LOSS
from slopebench.readers.dataset import Dataset
from slopebench.solvers.result import Result
from slopebench.solvers.warmup import tiny_problem

# In its warm-up, a solver gets the loosest tolerance, and its callback stops it at this call.
WARM_UP_TOL, WARM_UP_CALLS = 1e-2, 3


class FunctionAdapter(PluginAdapter):
    """It gets the parameters that it names."""

    warm_up_seconds = 10.0

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data, scratch)
        self._matrix = self.A.toarray() if isinstance(self.A, Design) else self.A

    def warm_up(self, solver: Any) -> None:
        self.A = _read_only(self._matrix)  # a new object, without what a solver hung on the last
        self._function, parameters = solver, inspect.signature(solver).parameters
        self._takes = parameters.keys() - self.task.solver.options.keys()
        open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        for name, usual in (("loss", DEFAULT_LOSS), ("fit_intercept", False)):
            if self.model[name] != usual and name not in parameters and not open_ended:
                raise InputError(f"this problem needs a solver with the parameter `{name}`")
        (A, b, weights), calls = tiny_problem(sparse=sp.issparse(self.A)), iter(range(1, 2**62))
        with suppress(Exception):  # a solver may well refuse so small a problem
            self._call(
                _read_only(A), b, weights, None, WARM_UP_TOL,
                lambda *_, **__: next(calls) >= WARM_UP_CALLS,
            )  # fmt: skip

    def ladder(self) -> Iterable[float] | None:
        if "tol" not in self._takes:
            return None
        # A callback stops it in time, so its own test need only not stop it sooner.
        loosest = self.task.tol if "callback" in self._takes else np.inf
        return [tol for tol in self.tolerances() if tol <= loosest]

    def _call(
        self, A: Any, b: Floats, weights: Floats, x0: Any, tol: Any, callback: Callable[..., bool]
    ) -> Any:
        task = self.task
        offered = {"tol": tol, "stop": task.stop, "time_limit": task.time_limit, "x0": x0}
        offered |= {"callback": callback, **self.reference}
        extras = {name: value for name, value in offered.items() if name in self._takes}
        for name, value in self.model.items():
            if name in self._takes or value not in (DEFAULT_LOSS, False):
                extras[name] = value
        return self._function(A, b.copy(), weights.copy(), **extras | task.solver.options)

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        x = None
        for weights in path:
            monitor.aim_at(weights)
            returned = self._call(self.A, self.b, weights, x, budget, partial(_callback, monitor))
            if isinstance(returned, Result):
                answer = Answer(returned.x, returned.iterations)
            elif isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0]):
                answer = Answer(*returned)
            else:
                answer = Answer(getattr(returned, "x", returned), getattr(returned, "nit", None))
            x = monitor.last if answer.x is None else answer.x
            yield Answer(x, monitor.iterations if answer.iterations is None else answer.iterations)


def _callback(monitor: Monitor, /, *arguments: Any, **named: Any) -> bool:
    """Other arguments beside x, such as the iteration's number, are ignored."""

    def x() -> Any:
        given = [getattr(each, "x", each) for each in (*arguments, *named.values())]
        arrays = [each for each in given if np.ndim(each)]
        fitting = [each for each in arrays if np.prod(np.shape(each)) == monitor.size]
        return next(iter(fitting + arrays), None)

    return monitor.should_stop(x)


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
