"""Certified solvers for SLOPE and OSCAR regression.

The names in ``__all__`` are the public interface; every submodule is private. They are imported on
first use, so that the command line starts without NumPy or numba.
"""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from slopebench.errors import InputError, NotSolvedWarning
    from slopebench.learn.cv import SlopeClassifierCV, SlopePoissonRegressorCV, SlopeRegressorCV
    from slopebench.learn.estimators import SlopeClassifier, SlopePoissonRegressor, SlopeRegressor
    from slopebench.learn.path import SlopePath
    from slopebench.learn.saved.model import SavedModel, load_model
    from slopebench.learn.selector import SlopeSelector
    from slopebench.model.designs.polynomial import PolynomialDesign
    from slopebench.model.weights import bh_weights, oscar_weights
    from slopebench.readers.plink.genotypes import Genotypes, read_plink
    from slopebench.solvers.api import solve, solve_path
    from slopebench.solvers.result import Result

# scikit-learn needs these, and Python refuses to import them once the main thread has ended.
# A thread that outlives it may be the first to use an estimator.
with suppress(RuntimeError):
    import_module("concurrent.futures.process")
    import_module("concurrent.futures.thread")

__version__ = "0.2.0"

__all__ = [
    "Genotypes",
    "InputError",
    "NotSolvedWarning",
    "PolynomialDesign",
    "Result",
    "SavedModel",
    "SlopeClassifier",
    "SlopeClassifierCV",
    "SlopePath",
    "SlopePoissonRegressor",
    "SlopePoissonRegressorCV",
    "SlopeRegressor",
    "SlopeRegressorCV",
    "SlopeSelector",
    "bh_weights",
    "load_model",
    "oscar_weights",
    "read_plink",
    "solve",
    "solve_path",
]

_HOMES = {
    "Genotypes": "readers.plink.genotypes",
    "InputError": "errors",
    "NotSolvedWarning": "errors",
    "PolynomialDesign": "model.designs.polynomial",
    "Result": "solvers.result",
    "SavedModel": "learn.saved.model",
    "SlopeClassifier": "learn.estimators",
    "SlopeClassifierCV": "learn.cv",
    "SlopePath": "learn.path",
    "SlopePoissonRegressor": "learn.estimators",
    "SlopePoissonRegressorCV": "learn.cv",
    "SlopeRegressor": "learn.estimators",
    "SlopeRegressorCV": "learn.cv",
    "SlopeSelector": "learn.selector",
    "bh_weights": "model.weights",
    "load_model": "learn.saved.model",
    "oscar_weights": "model.weights",
    "read_plink": "readers.plink.genotypes",
    "solve": "solvers.api",
    "solve_path": "solvers.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'slopebench' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"slopebench.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
