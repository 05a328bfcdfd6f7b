"""The one-off costs of a process, paid before any clock starts."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats
from slopebench.model.losses import LOSSES, loss_named
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import bound, compile_kernels


@cache
def warm_up() -> None:
    """Compile the solvers' kernels, or load them from numba's cache, and find the BLAS libraries.

    The copies of a kernel for other dtypes of the data are still compiled when first needed.
    """
    # The solvers are imported here, so that importing this module does not load them.
    from slopebench.solvers.sieve.pivoting.gram_newton import newton_on_gram
    from slopebench.solvers.sieve.pivoting.newton_loop import newton_along

    import_module("slopebench.solvers.registry")  # declares the solvers' kernels
    import_module("slopebench.model.designs.polynomial")
    for name in LOSSES:  # declares the Newton kernel of each loss that has a compiled form
        loss = loss_named(name)
        if loss.compiled is not None:
            bound(newton_on_gram if loss.coupled else newton_along, loss.compiled)
    compile_kernels()
    serial_blas.threads()


def tiny_problem(*, sparse: bool) -> tuple[Any, Floats, Floats]:
    """Return a tiny A, b and weights for any loss, to make an outside solver compile its code."""
    A = np.asfortranarray(np.vander([1.0, -0.5, 0.25, 2.0], 3))
    b, weights = np.array([1.0, 0.0, 0.0, 1.0]), np.array([0.3, 0.2, 0.1])
    return sp.csc_array(A) if sparse else A, b, weights
