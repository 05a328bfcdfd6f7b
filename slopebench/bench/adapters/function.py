"""The adapter for a user's solver that is a Python function.

docs/reference/plug-ins.md lists the arguments that the function can take.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.bench.adapters.base import Answer, PluginAdapter
from slopebench.bench.task import Task
from slopebench.bench.timing.answers import computed, may_be_lazy
from slopebench.bench.timing.monitor import Monitor
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.families import DEFAULT_LOSS
from slopebench.readers.dataset import Dataset
from slopebench.solvers.result import Result

# The tolerance of the untimed warm-up call. It is the loosest of the default tolerances.
WARM_UP_TOL = 1e-2
# In the warm-up, the callback tells the solver to stop once it has been called this many times.
WARM_UP_CALLS = 3


class FunctionAdapter(PluginAdapter):
    """Calls the function with A, b, the weights, and the other arguments that it declares."""

    warm_up_seconds = 10.0

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data, scratch)
        self._matrix = self.A.toarray() if isinstance(self.A, Design) else self.A

    def use_solver(self, solver: Any) -> None:
        # Make a new view, without any attributes that the solver has set on the previous view.
        self.A = _read_only(self._matrix)
        self._function, parameters = solver, inspect.signature(solver).parameters
        self._accepted = parameters.keys() - self.task.solver.options.keys()
        has_kwargs = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        for name, default in (("loss", DEFAULT_LOSS), ("fit_intercept", False)):
            if self.model[name] != default and name not in parameters and not has_kwargs:
                raise InputError(f"this problem needs a solver with the parameter `{name}`")

    def warm_up(self, A: Any, b: Floats, weights: Floats) -> None:
        calls = count(1)

        def callback(*_: Any, **__: Any) -> bool:
            return next(calls) >= WARM_UP_CALLS

        computed(_answer(self._call(_read_only(A), b, weights, None, WARM_UP_TOL, callback)).x)

    def ladder(self) -> Iterable[float] | None:
        if "tol" not in self._accepted:
            return None
        # The callback stops the solver as soon as an iterate is certified. A tolerance looser than
        # the config's could only stop it too early, so such tolerances are skipped.
        loosest = self.task.tol if "callback" in self._accepted else np.inf
        return [tol for tol in self.tolerances() if tol <= loosest]

    def _call(
        self, A: Any, b: Floats, weights: Floats, x0: Any, tol: Any, callback: Callable[..., bool]
    ) -> Any:
        """Call the user's function once, and return its result unchanged."""
        task = self.task
        offered = {"tol": tol, "stop": task.stop, "time_limit": task.time_limit, "x0": x0}
        offered |= {"callback": callback} | ({"reference": int(b.max())} if self.reference else {})
        extras = {name: value for name, value in offered.items() if name in self._accepted}
        for name, value in self.model.items():
            if name in self._accepted or value not in (DEFAULT_LOSS, False):
                extras[name] = value
        return self._function(A, b.copy(), weights.copy(), **extras | task.solver.options)

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        x = None
        for weights in path:
            monitor.begin_point(weights)
            returned = self._call(self.A, self.b, weights, x, budget, partial(_callback, monitor))
            x, iterations, _ = _answer(returned)
            x = monitor.last_x if x is None else x
            yield Answer(computed(x), monitor.iterations if iterations is None else iterations)


def _answer(returned: Any) -> Answer:
    """Find x and the count of iterations in what the function returned. x may still be lazy."""
    if isinstance(returned, Result):
        return Answer(returned.x, returned.iterations)
    if isinstance(returned, tuple) and len(returned) == 2:
        x, iterations = returned
        if may_be_lazy(x) or np.ndim(x):
            return Answer(x, computed(iterations))
    return Answer(getattr(returned, "x", returned), getattr(returned, "nit", None))


def _callback(monitor: Monitor, /, *arguments: Any, **named: Any) -> bool:
    """Find the iterate among the callback's arguments, and return True if the solver should stop.

    A lazy iterate is computed while the clock still runs.
    """
    given = [getattr(each, "x", each) for each in (*arguments, *named.values())]
    if any(map(may_be_lazy, given)):
        given = [computed(_iterate_among(given, monitor.size))]
    return monitor.should_stop(lambda: _iterate_among(given, monitor.size))


def _iterate_among(given: list[Any], size: int) -> Any:
    """Return the first array with `size` entries, or else the first array, or None.

    Other arguments, such as the iteration's number, are ignored. No lazy array is computed.
    """
    shapes = [getattr(a, "shape", (size,)) if may_be_lazy(a) else np.shape(a) for a in given]
    arrays = [(each, shape) for each, shape in zip(given, shapes, strict=True) if len(shape)]
    right_size = [pair for pair in arrays if math.prod(pair[1]) == size]
    return next((each for each, _ in right_size + arrays), None)


def _read_only(A: Any) -> Any:
    """Return a read-only view of A, because the certificate is computed from the same memory."""
    if not sp.issparse(A):
        A = A.view()
        A.flags.writeable = False
        return A
    A.sum_duplicates()  # otherwise SciPy would later try this on the read-only arrays
    A = sp.csc_array(tuple(map(_read_only, (A.data, A.indices, A.indptr))), shape=A.shape)
    A.has_canonical_format = True
    return A
