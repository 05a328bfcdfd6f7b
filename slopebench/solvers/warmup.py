"""The one-off costs of a process, paid before any clock starts."""

from functools import cache
from importlib import import_module

from slopebench.model.families import FAMILIES, loss_named
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.jit import bound, compile_kernels


@cache
def warm_up() -> None:
    """Compile the solvers' kernels, or load them from numba's cache, and find the BLAS libraries.

    The copies of a kernel for other dtypes of the data are still compiled when first needed.
    """
    # The solvers are imported here, so that importing this module does not load them.
    from slopebench.solvers.sieve.pivoting.newton_loop import newton_along

    import_module("slopebench.solvers.registry")  # declares the solvers' kernels
    import_module("slopebench.model.designs.polynomial")
    for name in FAMILIES:  # declares the Newton kernel of each loss that has a compiled form
        loss = loss_named(name)
        if loss.compiled is not None:
            bound(newton_along, loss.compiled)
    compile_kernels()
    serial_blas.threads()
