"""The Cholesky factorisation of a Newton system, and its cost."""

from scipy.linalg.lapack import dpotrf

from slopebench.model.arrays import Floats
from slopebench.model.designs.base import GEMM_SPEEDUP
from slopebench.runtime.blas import serial_blas


def factor_cost(order: int) -> float:
    """Return the cost of a Cholesky factorisation, at half the speed of a matrix product."""
    return order**3 / (3 * GEMM_SPEEDUP)


def cholesky(matrix: Floats, shift: float | Floats) -> Floats | None:
    """Return the factor of matrix + diag(shift) in a lower triangle. `matrix` is overwritten.

    A matrix in Fortran order is not copied. Return None if rounding has made the sum indefinite.
    """
    order = matrix.shape[0]
    matrix.flat[:: order + 1] += shift
    with serial_blas.lifted(factor_cost(order)):
        factor, failed = dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
    return None if failed else factor
