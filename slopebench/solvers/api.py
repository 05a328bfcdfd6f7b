"""`solve`, and the lazy path under it."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from slopebench.errors import NotSolvedWarning
from slopebench.model.arrays import require_count, require_number
from slopebench.model.certificate import Rule
from slopebench.model.problem import make_problem
from slopebench.solvers.driver import drive_path
from slopebench.solvers.registry import make_method
from slopebench.solvers.result import Result
from slopebench.solvers.warmup import warm_up


def solve(
    A: Any,
    b: Any,
    weights: Any,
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
) -> Result:
    """Minimise ½‖Ax − b‖² + Σ weightsᵢ |x|₍ᵢ₎, and certify the answer.

    Parameters
    ----------
    A : array, sparse matrix or PolynomialDesign of shape (m, n)
        No argument is changed. A float64 array in either memory order, or CSC, is not copied.
    b : array of shape (m,)
    weights : array of shape (n,)
        Nonincreasing and nonnegative, the first positive.
    solver : {"newt-sieve", "newt-alm", "admm", "apg", "sortedl1", "skglm"}
        The last two need the extra ``peers``.
    stop : {"gap", "paper"}
        Stop when the relative duality gap, or both of the paper's η_G and η_D, are at most `tol`.
    x0 : array of shape (n,), optional
        Where to start.
    max_iter : int, optional
        By default 50,000 for "admm" and "apg", and 500 for the Newton methods.
    time_limit : float, optional
        In seconds. It is looked at between steps.
    loss : {"squared", "logistic"}
        The logistic loss is Σ log(1 + exp(−(2bᵢ − 1)(Ax)ᵢ)), for b of zeros and ones.
    fit_intercept : bool
        Add an unpenalised constant to Ax.
    sample_weight : array of shape (m,), optional
        A factor for each row's term of the loss.
    options : dict, optional
        The solver's own options.

    Raises
    ------
    InputError
        For an invalid argument. It is a ValueError.

    Warns
    -----
    NotSolvedWarning
        If the result does not meet the stopping rule.
    """
    (result,) = iter_path(
        A, b, [weights], solver, stop, tol, x0, max_iter, time_limit,
        loss=loss, fit_intercept=fit_intercept, sample_weight=sample_weight, options=options,
    )  # fmt: skip
    warn_unsolved([result], solver, stop, tol)
    return result


def iter_path(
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
    budget: float = math.inf,
) -> Iterator[Result]:
    """`solve` for one weight sequence after another, warm-started, lazily and without warnings.

    `budget` limits the seconds of all points together.
    """
    rule = Rule.checked(stop, tol)
    method = make_method(solver, options, loss)
    iterations = method.max_iter if max_iter is None else require_count("max_iter", max_iter, 0)
    unlimited = time_limit is None or time_limit == math.inf
    seconds = math.inf if unlimited else require_number("time_limit", time_limit, zero=True)
    warm_up()
    make = partial(
        make_problem, A, b, loss=loss, fit_intercept=fit_intercept, sample_weight=sample_weight
    )
    return drive_path(method, make, list_of_weights, rule, x0, iterations, seconds, budget)


def warn_unsolved(results: list[Result], solver: str, stop: str, tol: float) -> None:
    """Warn the caller's caller, once, if any result is not certified."""
    unsolved = [k for k, result in enumerate(results) if not result.converged]
    if unsolved:
        first = results[unsolved[0]]
        where = f" at {len(unsolved)} of {len(results)} points, first at point {unsolved[0]}"
        warnings.warn(
            f"{solver} stopped unsolved{where if len(results) > 1 else ''} ({first.status}): after "
            f"{first.iterations} iterations the error under the {stop!r} rule is "
            f"{Rule(stop, tol).error(first):.2e}, above tol = {tol:g}",
            NotSolvedWarning,
            stacklevel=3,
        )
