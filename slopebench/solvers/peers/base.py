"""What an adapter for another package's solver provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from importlib import metadata, util
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats, require_count, require_number
from slopebench.model.designs.base import Design
from slopebench.model.designs.sparse import SparseDesign
from slopebench.model.designs.sparse.csr import SparseRowsDesign
from slopebench.model.losses import DEFAULT_LOSS
from slopebench.model.losses.base import Loss
from slopebench.solvers.warmup import tiny_problem

# The largest cap that a C int holds: only the tolerance or the time limit stops a peer.
NO_ITERATION_CAP = 2**31 - 1


def stored_matrix(A: Any) -> Any:
    """A as others' solvers like it: float64, and column-major or CSC with sorted 32-bit indices."""
    if isinstance(A, Design):
        A = A.tocsc() if isinstance(A, SparseDesign | SparseRowsDesign) else A.toarray()
    if not sp.issparse(A):
        return np.require(A, np.float64, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
    matrix = sp.csc_matrix(A, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    # This constructor narrows the indices whenever they fit.
    return sp.csc_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)


class Peer(ABC):
    """A solver from another package. It solves the problem of `slopebench.solve`."""

    name: str
    description: str
    losses: ClassVar[dict[str, str]]  # its own name for each of our losses that it takes
    installation = "run `pip install {name}`, or install slopebench with its extra `peers`"
    # Decades, loosest first, from one that next to nothing passes down to rounding.
    tolerances = tuple(float(f"1e-{k}") for k in range(2, 15))
    # Its keywords that a user may set: those that change the method, and not the problem. Each has
    # its choices, or its type.
    settings: ClassVar[dict[str, Any]]
    options: Mapping[str, Any] = MappingProxyType({})

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """A copy that passes these on. `tol` takes the place of its ladder."""
        kinds: dict[str, Any] = self.settings | {"tol": float}
        for name, value in options.items():
            if name not in kinds:
                known = ", ".join(kinds)
                raise InputError(f"{self.name} has no option {name!r}; the choices are {known}")
            if kinds[name] is float:
                require_number(name, value)
            elif kinds[name] is int:
                require_count(name, value)
            elif value not in kinds[name]:
                choices = ", ".join(map(str, kinds[name]))
                raise InputError(f"{name} must be one of {choices}, not {value!r}")
        other = copy(self)
        other.options = {name: value for name, value in options.items() if name != "tol"}
        other.tolerances = (options["tol"],) if "tol" in options else self.tolerances
        return other

    def takes(self, loss: type[Loss]) -> bool:
        """Whether it solves problems with this loss."""
        return loss.name in self.losses

    def threads(self, shape: tuple[int, int]) -> AbstractContextManager[Any]:
        """Its best setting of threads for a matrix of this shape, to hold around `fit`."""
        return nullcontext()

    def installed(self) -> bool:
        """Whether the package can be imported."""
        return util.find_spec(self.name) is not None

    def require(self) -> None:
        """Say how to install the package, if it is missing."""
        if not self.installed():
            how = self.installation.format(name=self.name)
            raise SlopebenchError(f"the solver {self.name} is not installed: {how}")

    def version(self) -> str:
        """The installed version."""
        self.require()
        return metadata.version(self.name)

    def prepare(self, A: Any) -> Any:
        """A as it likes it."""
        return stored_matrix(A)

    def warm_up(self, A: Any = None, loss: str | None = None) -> None:
        """Import and compile, on a tiny problem: for all cases, or for A's layout and one loss."""
        with self.threads((1, 1) if A is None else A.shape):
            pass  # finds the thread pools
        for sparse in (False, True) if A is None else (sp.issparse(A),):
            matrix, b, weights = tiny_problem(sparse=sparse)
            weights = np.full(weights.size, weights[1])
            for each in self.losses if loss is None else (loss,):
                self.fit(self.prepare(matrix), b, weights, tol=1e-2, loss=each)
                self.fit_path(self.prepare(matrix), b, [weights, weights / 2], tol=1e-2, loss=each)

    @abstractmethod
    def fit(
        self,
        A: Any,
        b: Floats,
        weights: Floats,
        *,
        tol: float,
        loss: str = DEFAULT_LOSS,
        fit_intercept: bool = False,
    ) -> tuple[Floats, int | None]:
        """x and the peer's count of iterations, for a prepared A and the peer's own tolerance."""

    @abstractmethod
    def fit_path(
        self,
        A: Any,
        b: Floats,
        list_of_weights: Sequence[Floats],
        *,
        tol: float,
        loss: str = DEFAULT_LOSS,
        fit_intercept: bool = False,
    ) -> list[Floats]:
        """An x for each weight sequence, warm-started as far as the peer allows."""
