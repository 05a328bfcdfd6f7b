"""Solution paths."""

from collections.abc import Iterable, Mapping
from typing import Any

from slopebench.solvers.api import iter_path, warn_unsolved
from slopebench.solvers.result import Result


def solve_path(
    A: Any,
    b: Any,
    list_of_weights: Iterable[Any],
    solver: str = "newt-sieve",
    stop: str = "gap",
    tol: float = 1e-6,
    x0: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    *,
    loss: str = "squared",
    fit_intercept: bool = False,
    sample_weight: Any = None,
    options: Mapping[str, Any] | None = None,
) -> list[Result]:
    """`solve` for each weight sequence in turn, each starting from the solution before.

    Every point has its own certificate, and stores its nonzeros only. `list_of_weights` may be a
    generator; it is quickest from large weights to small. `x0` starts the first point, and
    `max_iter` and `time_limit` hold for each point. The other arguments are those of `solve`.
    """
    path = iter_path(
        A, b, list_of_weights, solver, stop, tol, x0, max_iter, time_limit,
        loss=loss, fit_intercept=fit_intercept, sample_weight=sample_weight, options=options,
    )  # fmt: skip
    results = list(path)
    warn_unsolved(results, solver, stop, tol)
    return results
