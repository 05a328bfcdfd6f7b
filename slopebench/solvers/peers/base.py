"""The interface of an adapter for a peer, which is another package's solver.

A peer's tolerance does not mean what ours does. So it is run at each tolerance of a "ladder", from
loose to tight, until our own certificate holds for its answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from importlib import metadata, util
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import Floats, require_count, require_number
from slopebench.model.designs.base import Design
from slopebench.model.designs.sparse.csr import SparseRowsDesign
from slopebench.model.designs.sparse.design import SparseDesign
from slopebench.model.families import DEFAULT_LOSS
from slopebench.model.losses.base import Loss
from slopebench.solvers.tiny_problem import tiny_problem

# The largest cap that a C int holds: only the tolerance or the time limit stops a peer.
NO_ITERATION_CAP = 2**31 - 1


def stored_matrix(A: Any) -> Any:
    """Return A in the peers' fastest layout: column-major float64, or CSC with 32-bit indices."""
    if isinstance(A, Design):
        A = A.tocsc() if isinstance(A, SparseDesign | SparseRowsDesign) else A.toarray()
    if not sp.issparse(A):
        return np.require(A, np.float64, ["F_CONTIGUOUS", "ALIGNED", "WRITEABLE"])
    matrix = sp.csc_matrix(A, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    # This constructor narrows the indices whenever they fit.
    return sp.csc_matrix((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)


class PeerProblem(NamedTuple):
    """All that a peer is given besides the weights."""

    A: Any  # as `Peer.prepare` returns it
    b: Floats
    tol: float  # in the peer's own meaning
    loss: str = DEFAULT_LOSS
    fit_intercept: bool = False


class Peer(ABC):
    """A solver from another package. It solves the problem of `slopebench.solve`.

    A subclass defines `solve`, and also `solve_path` if the package has its own way along a path.
    """

    name: str
    description: str
    losses: ClassVar[dict[str, str]]  # the peer's name for each of our losses that it takes
    installation = "run `pip install {name}`, or install slopebench with its extra `peers`"
    # The ladder: powers of ten, from one too loose for almost any certificate down to rounding.
    tolerances = tuple(float(f"1e-{k}") for k in range(2, 15))
    # The peer's keywords that a user may set, each with its choices or its type. They change the
    # method, and never the problem.
    settings: ClassVar[dict[str, Any]]
    options: Mapping[str, Any] = MappingProxyType({})

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """Return a copy that passes these options to the peer. `tol` replaces the ladder."""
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
        """Whether the peer solves problems with this loss."""
        return loss.name in self.losses

    def threads(self, shape: tuple[int, int]) -> AbstractContextManager[Any]:
        """Return a context for `fit` that sets the peer's fastest thread counts for this shape."""
        return nullcontext()

    def installed(self) -> bool:
        """Whether the package can be imported."""
        return util.find_spec(self.name) is not None

    def require(self) -> None:
        """Raise an error that says how to install the package, if it is missing."""
        if not self.installed():
            how = self.installation.format(name=self.name)
            raise SlopebenchError(f"the solver {self.name} is not installed: {how}")

    def version(self) -> str:
        """Return the installed version of the package."""
        self.require()
        return metadata.version(self.name)

    def prepare(self, A: Any) -> Any:
        """Convert A to the layout that the peer is fastest on. A benchmark does not time this."""
        return stored_matrix(A)

    def warm_up(self, A: Any, loss: str) -> None:
        """Make the peer import and compile, by solving a tiny problem that is stored as A is."""
        with self.threads(A.shape):
            pass  # the first search for thread pools is slow, and must not be timed later
        matrix, b, weights = tiny_problem(sparse=sp.issparse(A))
        weights = np.full(weights.size, weights[1])
        self.fit(self.prepare(matrix), b, weights, tol=1e-2, loss=loss)
        self.fit_path(self.prepare(matrix), b, [weights, weights / 2], tol=1e-2, loss=loss)

    def fit(self, A: Any, b: Floats, weights: Floats, **model: Any) -> tuple[Floats, int | None]:
        """Return x and the peer's iteration count. `model` has the rest of a `PeerProblem`."""
        self.require()
        return self.solve(PeerProblem(A, b, **model), weights, None)

    def fit_path(self, A: Any, b: Floats, path: Sequence[Floats], **model: Any) -> list[Floats]:
        """Return an x for each weight sequence, warm-started as far as the peer allows."""
        self.require()
        return self.solve_path(PeerProblem(A, b, **model), path)

    @abstractmethod
    def solve(
        self, problem: PeerProblem, weights: Floats, x0: Floats | None
    ) -> tuple[Floats, int | None]:
        """Do the work of `fit`, starting from x0 if there is one and the peer can use it."""

    def solve_path(self, problem: PeerProblem, path: Sequence[Floats]) -> list[Floats]:
        """Do the work of `fit_path`. By default, each solve is offered the previous solution."""
        points, x = [], None
        for weights in path:
            x, _ = self.solve(problem, weights, x)
            points.append(x)
        return points
