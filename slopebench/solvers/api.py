"""The public functions `solve` and `solve_path`."""

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from operator import length_hint
from types import SimpleNamespace
from typing import Any

import numpy as np

from slopebench.display.progress import progress_bar
from slopebench.errors import NotSolvedWarning, OutOfMemory
from slopebench.model.arrays import require_count, require_number
from slopebench.model.certificate import Rule
from slopebench.model.families import DEFAULT_LOSS
from slopebench.model.preparation import make_problem
from slopebench.solvers.path import Path
from slopebench.solvers.registry import make_method
from slopebench.solvers.result import Result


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
    loss: str = DEFAULT_LOSS,
    fit_intercept: bool = False,
    sample_weight: Any = None,
    offset: Any = None,
    reference: int | None = None,
    unpenalized: Any = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimise ½‖Ax − b‖² + Σ weightsᵢ |x|₍ᵢ₎, and certify the answer.

    Parameters
    ----------
    A : array, sparse matrix or PolynomialDesign of shape (m, n)
        No argument is changed. An array of float64, float32, 8-bit integers or booleans is not
        copied. A `numpy.memmap`, or an h5py, Zarr or Dask array, is read a block at a time.
    b : array of shape (m,)
    weights : array of shape (n,)
        Nonincreasing and nonnegative, the first positive.
    solver : {"newt-sieve", "newt-alm", "admm", "apg", "sortedl1", "skglm", "adelie"}
        The last three are other packages. "sortedl1" and "skglm" come with the extra ``peers``;
        "adelie" is installed separately, and takes only equal weights.
    stop : {"gap", "paper"}
        Stop when the relative duality gap, or both η_G and η_D of `Certificate`, are at most `tol`.
    x0 : array of shape (n,), optional
        Where to start.
    max_iter : int, optional
        By default 50,000 for "admm" and "apg", and 500 for the Newton methods.
    time_limit : float, optional
        In seconds. It is checked between steps.
    loss : {"squared", "logistic", "poisson", "multinomial"}
        The logistic loss is Σ log(1 + exp(−(2bᵢ − 1)(Ax)ᵢ)), for b of zeros and ones. The Poisson
        loss is half the deviance of the counts b. For the multinomial loss b numbers K classes from
        0, and x and `weights` have K·n entries: x holds one class after another.
    fit_intercept : bool
        Add an unpenalised constant to Ax.
    sample_weight : array of shape (m,), optional
        A factor for each row's term of the loss.
    offset : array of shape (m,), optional
        A known term beside Ax, such as the logarithm of an exposure.
    reference : int, optional
        A class of the multinomial loss that is fixed at zero, and left out of x and `weights`.
    unpenalized : array of positions, optional
        Columns that are always in the model. `weights` are for the others.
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
    given = SimpleNamespace(**locals())
    (result,) = _results(given, [weights], math.inf)
    _warn_unsolved([result], given)
    return result


def solve_path(
    A: Any, b: Any, list_of_weights: Iterable[Any], *args: Any, verbose: bool = False, **kwargs: Any
) -> list[Result]:
    """`solve` for each weight sequence in turn, each starting from the solution before.

    Every point has its own certificate, and stores its nonzeros only. `list_of_weights` may be a
    generator; it is quickest from large weights to small. `x0` starts the first point, and
    `max_iter` and `time_limit` hold for each point. `verbose` shows a progress bar. The other
    arguments are those of `solve`.
    """
    given = _bind(A, b, list_of_weights, *args, **kwargs)
    results, total = [], length_hint(list_of_weights) or None
    with progress_bar("Solving the path", total, shown=verbose) as advance:
        for result in _results(given, list_of_weights, math.inf):
            results.append(result)
            advance(1)
    _warn_unsolved(results, given)
    return results


def iter_path(
    A: Any,
    b: Any,
    list_of_weights: Iterable[Any],
    *args: Any,
    budget: float = math.inf,
    **kwargs: Any,
) -> Iterator[Result]:
    """Yield the results of `solve_path` one at a time, and do not warn of unsolved points.

    `budget` is a limit in seconds on all points together.
    """
    return _results(_bind(A, b, list_of_weights, *args, **kwargs), list_of_weights, budget)


_MODEL_ARGUMENTS = ("loss", "fit_intercept", "sample_weight", "offset", "reference", "unpenalized")
# `solve_path` takes the arguments of `solve`. Its signature is made from that of `solve`, so that
# they are written once and `help` still shows them.
_SIGNATURE = inspect.signature(solve).replace(
    parameters=[
        each.replace(name="list_of_weights") if each.name == "weights" else each
        for each in inspect.signature(solve).parameters.values()
    ],
    return_annotation=list[Result],
)
_PARAMETERS = [*_SIGNATURE.parameters.values(), inspect.signature(solve_path).parameters["verbose"]]
vars(solve_path)["__signature__"] = _SIGNATURE.replace(parameters=_PARAMETERS)


def _bind(*args: Any, **kwargs: Any) -> SimpleNamespace:
    bound = _SIGNATURE.bind(*args, **kwargs)
    bound.apply_defaults()
    return SimpleNamespace(**bound.arguments)


def _results(given: SimpleNamespace, path: Iterable[Any], budget: float) -> Iterator[Result]:
    rule = Rule.checked(given.stop, given.tol)
    adjusted = given.unpenalized is not None and bool(np.size(given.unpenalized))
    method = make_method(given.solver, given.options, given.loss, adjusted=adjusted)
    iterations, seconds = method.max_iter, math.inf
    if given.max_iter is not None:
        iterations = require_count("max_iter", given.max_iter, 0)
    if given.time_limit is not None and given.time_limit != math.inf:
        seconds = require_number("time_limit", given.time_limit, zero=True)
    model = {key: getattr(given, key) for key in _MODEL_ARGUMENTS}
    make = partial(make_problem, given.A, given.b, **model)
    return _naming_failed_point(
        Path(method, rule, iterations, seconds, budget).results(make, path, given.x0)
    )


def _naming_failed_point(results: Iterator[Result]) -> Iterator[Result]:
    """Yield the results. If the memory runs out, say at which point of the path."""
    done = 0
    try:
        for result in results:
            yield result
            done += 1
    except MemoryError as error:
        place = f"at point {done} of the path, " if done else ""
        cause = str(error) or "the memory ran out"
        raise OutOfMemory(f"{place}{cause}: larger weights select fewer columns") from error


def _warn_unsolved(results: list[Result], given: SimpleNamespace) -> None:
    """Give one warning, at the user's call of `solve`, if any result is not certified."""
    unsolved = [k for k, result in enumerate(results) if not result.converged]
    if unsolved:
        solver, stop, tol = given.solver, given.stop, given.tol
        first = results[unsolved[0]]
        where = f" at {len(unsolved)} of {len(results)} points, first at point {unsolved[0]}"
        warnings.warn(
            f"{solver} stopped unsolved{where if len(results) > 1 else ''} ({first.status}): after "
            f"{first.iterations} iterations the error under the {stop!r} rule is "
            f"{Rule(stop, tol).error(first):.2e}, above tol = {tol:g}",
            NotSolvedWarning,
            stacklevel=3,
        )
