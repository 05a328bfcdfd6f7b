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

_NAMES_BY_MODULE = {
    "errors": ["InputError", "NotSolvedWarning"],
    "learn.cv": ["SlopeClassifierCV", "SlopePoissonRegressorCV", "SlopeRegressorCV"],
    "learn.estimators": ["SlopeClassifier", "SlopePoissonRegressor", "SlopeRegressor"],
    "learn.path": ["SlopePath"],
    "learn.saved.model": ["SavedModel", "load_model"],
    "learn.selector": ["SlopeSelector"],
    "model.designs.polynomial": ["PolynomialDesign"],
    "model.weights": ["bh_weights", "oscar_weights"],
    "readers.plink.genotypes": ["Genotypes", "read_plink"],
    "solvers.api": ["solve", "solve_path"],
    "solvers.result": ["Result"],
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"slopebench.{module}"), name)
            return value
    raise AttributeError(f"module 'slopebench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
