"""A solver class that is written for benchopt's SLOPE benchmark."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count, islice, takewhile
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.bench.adapters.base import Answer, PluginAdapter, Skipped
from slopebench.bench.code.benchopt import chosen_parameters
from slopebench.bench.timing.monitor import MAX_ITERATIONS, Monitor
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.losses import loss_named
from slopebench.solvers.peers.base import stored_matrix
from slopebench.solvers.warmup import tiny_problem

# The iterations grow by this factor from rung to rung, so the time is at most that much too long.
GROWTH = 1.25
# A solver's `get_next` is followed step by step for this many rungs. Then steps are left out, as
# adding 1 each time would take the square of the solve's time.
OWN_RUNGS = 20
# The tolerance with which benchopt begins, the least that it tries, and our cap on such rungs.
FIRST_TOL, LEAST_TOL, MOST_TOLERANCES = 3e38, 1e-15, 200
# What each strategy's warm-up is given.
_WARM_UP = {"iteration": 2, "tolerance": 1e-2, "run_once": 1, "callback": None}


class BenchoptAdapter(PluginAdapter):
    """Each solve has a new instance. `set_objective` is timed, as every solver's set-up is."""

    warm_up_seconds = 120.0  # many compile with numba, and keep no cache
    patience = 20

    def warm_up(self, solver: Any) -> None:
        if not loss_named(self.model["loss"]).quadratic:
            raise Skipped("benchopt's SLOPE benchmark has the squared loss only")
        _require_imports(solver)
        self._class, self._strategy = solver, _strategy(solver)
        self._parameters = chosen_parameters(
            getattr(solver, "parameters", {}), self.task.solver.options
        )
        self.budget_name = "n_iter" if self._strategy == "iteration" else "tol"
        self._X = stored_matrix(self.A)
        A, b, weights = tiny_problem(sparse=sp.issparse(self._X))
        self._latest = instance = self._instance()
        calls = count()
        with suppress(Exception):  # a solver may well refuse so small a problem
            instance.set_objective(**self._objective(stored_matrix(A), b, weights))
            getattr(instance, "warm_up", lambda: None)()
            instance.run(_WARM_UP[self._strategy] or (lambda *_: next(calls) < 2))

    def prepare_rung(self) -> bool:
        """A ladder has dozens of rungs, and each import might compile for many seconds."""
        return False

    def _instance(self) -> Any:
        make = getattr(self._class, "get_instance", None)
        instance = make(**self._parameters) if make else self._class()
        for name, value in self._parameters.items():
            if not (make and name in vars(instance)):  # its own __init__ may have converted it
                setattr(instance, name, value)
        return instance

    def _objective(self, X: Any, b: Floats, weights: Floats) -> dict[str, Any]:
        intercept = self.task.intercept
        return {"X": X, "y": b.copy(), "alphas": weights / b.size, "fit_intercept": intercept}

    def ladder(self) -> Iterable[float] | None:
        get_next = self._get_next if hasattr(self._class, "get_next") else None
        if self._strategy == "iteration":
            return _iterations(get_next)
        if self._strategy != "tolerance":
            return None
        if not get_next:
            return self.tolerances()
        own = islice(_steps(get_next, FIRST_TOL), MOST_TOLERANCES)
        return takewhile(lambda tol: tol >= LEAST_TOL, own)

    def _get_next(self, last: float) -> float:
        """Asked of the instance that has just run, as it may go by its result."""
        return self._latest.get_next(last)

    def solve(
        self, path: Iterable[Floats], budget: float | None, monitor: Monitor
    ) -> Iterator[Answer]:
        for weights in path:
            monitor.aim_at(weights, first=0)
            with monitor.paused():
                self._latest = instance = self._instance()
                objective = self._objective(self._X, self.b, weights)
                skip, reason = getattr(instance, "skip", lambda **_: (False, None))(**objective)
            if skip:
                raise Skipped(reason or "it gives no reason")
            instance.set_objective(**objective)
            stop: Any = 1 if budget is None else budget
            if self._strategy == "callback":
                stop = _callback(instance, monitor)
            with monitor.paused():
                getattr(instance, "pre_run_hook", lambda _: None)(stop)
            instance.run(stop)
            iterations = budget if self._strategy == "iteration" else monitor.iterations
            yield Answer(_coefficients(instance.get_result(), monitor.size), iterations)


def _require_imports(solver: type) -> None:
    """benchopt's `safe_import_context` keeps an ImportError for later."""
    for value in list(vars(sys.modules[solver.__module__]).values()):
        if type(value).__name__ == "safe_import_context" and value.failed_import:
            raise value.import_error[1]


def _strategy(solver: type) -> str:
    """Wherever one of benchopt's versions looks for it."""
    places = (
        getattr(solver, "sampling_strategy", None),
        getattr(getattr(solver, "stopping_criterion", None), "strategy", None),
        getattr(solver, "stopping_strategy", None),
    )
    strategy = next(filter(None, places), "iteration")
    if strategy not in _WARM_UP:
        raise InputError(f"sampling_strategy must be one of {', '.join(_WARM_UP)}: {strategy!r}")
    return strategy


def _steps(get_next: Callable[[Any], Any], value: float) -> Iterator[float]:
    while (following := get_next(value)) != value:
        yield (value := following)


def _iterations(get_next: Callable[[Any], Any] | None) -> Iterator[float]:
    steps = _steps(get_next or (lambda done: max(done + 1, int(GROWTH * done))), 0)
    last = 0.0
    for k, value in enumerate(takewhile(lambda value: value <= MAX_ITERATIONS, steps)):
        if not get_next or k < OWN_RUNGS or value >= GROWTH * last:
            yield (last := value)


def _callback(instance: Any, monitor: Monitor) -> Callable[..., bool]:
    """True to go on. In benchopt's first versions, the solver passed its result."""

    def go_on(*given: Any) -> bool:
        return not monitor.should_stop(
            lambda: _coefficients(given[0] if given else instance.get_result(), monitor.size)
        )

    return go_on


def _coefficients(result: Any, n: int) -> Any:
    """Without the intercept, as we find the best one ourselves."""
    beta = result.get("beta") if isinstance(result, dict) else result
    if beta is None or np.size(beta) != n + 1:
        got = "none" if beta is None else f"{np.size(beta):,}"
        raise InputError(
            f"get_result must give dict(beta=…) with the intercept and {n:,} coefficients, but it "
            f"has {got}"
        )
    return np.ravel(beta)[1:]
