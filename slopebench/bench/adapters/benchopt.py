"""The adapter for a solver class that is written for benchopt's SLOPE benchmark.

The class's sampling strategy says how it is stopped. With "iteration" or "tolerance" it runs on a
ladder: a series of fresh solves (rungs) with more iterations or a tighter tolerance, until an
answer is certified. With "callback" or "run_once" there is a single solve.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import count, islice, takewhile
from pathlib import Path
from tempfile import mkdtemp
from time import perf_counter
from typing import Any

import numpy as np

from slopebench.bench.adapters.base import Answer, PluginAdapter, Skipped
from slopebench.bench.code.benchopt import chosen_parameters
from slopebench.bench.task import Task
from slopebench.bench.timing.answers import computed, may_be_lazy
from slopebench.bench.timing.monitor import MAX_ITERATIONS, WARM_UP, Monitor
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.families import loss_named
from slopebench.readers.dataset import Dataset
from slopebench.solvers.peers.base import stored_matrix

# The iteration count grows by this factor from rung to rung. The first certified solve therefore
# has at most this factor more iterations than the solver needs.
ITERATION_GROWTH = 1.25
# Every iteration count from a solver's `get_next` is tried for this many rungs. After that, counts
# that grow by less than ITERATION_GROWTH are skipped: with a `get_next` that adds 1, the ladder's
# time would be quadratic in the number of iterations.
UNTHINNED_RUNGS = 20
# The tolerance that benchopt passes to the first call of `get_next`.
FIRST_TOL = 3e38
# The smallest tolerance that benchopt tries.
MIN_TOL = 1e-15
# A ladder of tolerances from `get_next` ends after this many rungs, even if it is above MIN_TOL.
MAX_TOLERANCE_RUNGS = 200
# How much longer than the time limit a warm-up may take. Many such solvers compile with numba, and
# keep no cache.
WARM_UP_SECONDS = 120.0
# A ladder of iteration counts, or one from `get_next`, may have small steps. So it ends only after
# this many rungs in a row that gain nothing.
MAX_IDLE_SMALL_RUNGS = 20
# What `get_seed` returns. It is the same in every solve, so that all rungs follow one run.
SEED = 1
# The argument of `run` in the warm-up, for each sampling strategy. None stands for a callback.
_WARM_UP_BUDGETS = {"iteration": 2, "tolerance": 1e-2, "run_once": 1, "callback": None}


class BenchoptAdapter(PluginAdapter):
    """Runs a benchopt solver class, with a new instance for each solve.

    `set_objective` is timed along with `run`, because every other solver's set-up is timed too.
    As under benchopt, the class's `warm_up` comes between them, and is not timed.
    """

    warm_up_seconds = WARM_UP_SECONDS

    def __init__(self, task: Task, data: Dataset, scratch: Path) -> None:
        super().__init__(task, data, scratch)
        self._original, self._scratch = self.A, scratch

    def use_solver(self, solver: Any) -> None:
        if not loss_named(self.model["loss"]).quadratic:
            raise Skipped("benchopt's SLOPE benchmark has the squared loss only")
        _require_imports(solver)
        self._class, self._strategy = solver, _strategy(solver)
        self._parameters = chosen_parameters(
            getattr(solver, "parameters", {}), self.task.solver.options
        )
        self.budget_name = "n_iter" if self._strategy == "iteration" else "tol"
        if self._strategy == "iteration" or hasattr(solver, "get_next"):
            self.max_idle_rungs = MAX_IDLE_SMALL_RUNGS
        self.A = stored_matrix(self._original)  # a sparse one is a copy, which the solver may alter
        _raise_if_skipped(*self._instance_for(self.A, self.b, self._first_weights))

    def warm_up(self, A: Any, b: Floats, weights: Floats) -> None:
        instance, objective = self._instance_for(stored_matrix(A), b, weights)
        calls = count()
        stop = _WARM_UP_BUDGETS[self._strategy] or (lambda *_: next(calls) < 2)
        instance.set_objective(**objective)
        _call_if_defined(instance, "warm_up")
        _call_if_defined(instance, "pre_run_hook", stop)
        instance.run(stop)
        _coefficients(instance.get_result(), A.shape[1])

    def prepare_rung(self) -> bool:
        """Keep the imported class, and return False because the next rung will not start cold.

        A ladder has dozens of rungs, and each fresh import might compile for many seconds.
        """
        return False

    def _instance_for(self, X: Any, b: Floats, weights: Floats) -> tuple[Any, dict[str, Any]]:
        """Return a new instance and the arguments of its `set_objective`."""
        make = getattr(self._class, "get_instance", None)
        self._last_instance = instance = make(**self._parameters) if make else self._class()
        for name, value in self._parameters.items():
            if not (make and name in vars(instance)):  # keep what __init__ has set or converted
                setattr(instance, name, value)
        # benchopt's own versions of these two methods work only inside its runner.
        instance.get_seed = lambda *_, **__: SEED
        instance.get_run_output_path = cache(lambda: Path(mkdtemp(dir=self._scratch)))
        # benchopt's loss is a mean over the rows.
        objective = {"X": X, "y": b.copy(), "alphas": weights / b.size}
        objective["fit_intercept"] = self.task.intercept
        return instance, objective

    def ladder(self) -> Iterable[float] | None:
        get_next = self._get_next if hasattr(self._class, "get_next") else None
        if self._strategy == "iteration":
            return _iteration_ladder(get_next)
        if self._strategy != "tolerance":
            return None
        if not get_next:
            return self.tolerances()
        tolerances = islice(_successive_budgets(get_next, FIRST_TOL), MAX_TOLERANCE_RUNGS)
        return takewhile(lambda tol: tol >= MIN_TOL, tolerances)

    def _get_next(self, last: float) -> float:
        """Ask the instance that has just run for the next budget, as it may use its result."""
        return self._last_instance.get_next(last)

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        untimed = 0.0
        for weights in path:
            monitor.begin_point(weights, first=0)
            with monitor.paused():
                instance, objective = self._instance_for(self.A, self.b, weights)
                _raise_if_skipped(instance, objective)
            instance.set_objective(**objective)
            stop: Any = 1 if budget is None else budget
            if self._strategy == "callback":
                stop = _callback(instance, monitor)
            with monitor.paused(phase=WARM_UP, allowance=WARM_UP_SECONDS):
                began = perf_counter()
                _call_if_defined(instance, "warm_up")
                _call_if_defined(instance, "pre_run_hook", stop)
                untimed += perf_counter() - began
            instance.run(stop)
            iterations = budget if self._strategy == "iteration" else monitor.iterations
            yield Answer(_coefficients(instance.get_result(), monitor.size), iterations)
        self.warm_up_record = self.warm_up_record and self.warm_up_record.model_copy(
            update={"untimed_seconds": untimed}
        )


def _call_if_defined(instance: Any, method: str, /, *arguments: Any, **named: Any) -> Any:
    """Call an optional method, which a class that is not derived from benchopt's may lack."""
    return getattr(instance, method)(*arguments, **named) if hasattr(instance, method) else None


def _raise_if_skipped(instance: Any, objective: dict[str, Any]) -> None:
    skip, reason = _call_if_defined(instance, "skip", **objective) or (False, None)
    if skip:
        raise Skipped(reason or "it gives no reason")


def _require_imports(solver: type) -> None:
    """Raise the ImportError, if any, that `safe_import_context` caught in the solver's module."""
    for value in list(vars(sys.modules[solver.__module__]).values()):
        if type(value).__name__ == "safe_import_context" and value.failed_import:
            raise value.import_error[1]


def _strategy(solver: type) -> str:
    """Return the class's sampling strategy, which benchopt's versions keep in different places."""
    places = (
        getattr(solver, "sampling_strategy", None),
        getattr(getattr(solver, "stopping_criterion", None), "strategy", None),
        getattr(solver, "stopping_strategy", None),
    )
    strategy = next(filter(None, places), "iteration")
    if strategy not in _WARM_UP_BUDGETS:
        raise InputError(
            f"sampling_strategy must be one of {', '.join(_WARM_UP_BUDGETS)}: {strategy!r}"
        )
    return strategy


def _successive_budgets(get_next: Callable[[Any], Any], value: float) -> Iterator[float]:
    """Apply `get_next` repeatedly, starting from `value`, until the result stops changing."""
    while (following := get_next(value)) != value:
        yield (value := following)


def _iteration_ladder(get_next: Callable[[Any], Any] | None) -> Iterator[float]:
    """Yield the iteration counts to try: from `get_next`, or else a geometric series."""
    steps = _successive_budgets(
        get_next or (lambda done: max(done + 1, int(ITERATION_GROWTH * done))), 0
    )
    last = 0.0
    for k, value in enumerate(takewhile(lambda value: value <= MAX_ITERATIONS, steps)):
        if not get_next or k < UNTHINNED_RUNGS or value >= ITERATION_GROWTH * last:
            yield (last := value)


def _callback(instance: Any, monitor: Monitor) -> Callable[..., bool]:
    """Return the callback for the solver's `run`. The callback returns True to continue.

    A solver for benchopt's first versions passes its result to the callback. Otherwise the result
    comes from `get_result`. Getting it is timed only if the solver holds a lazy array, as the
    solver's work is then done there.
    """

    def fit_next(*given: Any) -> bool:
        def iterate() -> Any:
            return _coefficients(given[0] if given else instance.get_result(), monitor.size)

        if _holds_lazy_array((*given, *vars(instance).values())):
            x = iterate()
            return not monitor.should_stop(lambda: x)
        return not monitor.should_stop(iterate)

    return fit_next


def _holds_lazy_array(values: Iterable[Any]) -> bool:
    """Return whether any value is a lazy array, or a tuple with one, as JAX's states are."""
    return any(_holds_lazy_array(v) if isinstance(v, tuple) else may_be_lazy(v) for v in values)


def _coefficients(result: Any, n: int) -> Any:
    """Return the n coefficients of a result, without the intercept: slopebench finds the best."""
    beta = computed(result.get("beta") if isinstance(result, dict) else result)
    if beta is None or np.size(beta) != n + 1:
        got = "none" if beta is None else f"{np.size(beta):,}"
        raise InputError(
            f"get_result must give dict(beta=…) with the intercept and {n:,} coefficients, but it "
            f"has {got}"
        )
    return np.ravel(beta)[1:]
