"""A tiny problem. Solving it makes another package import and compile before it is timed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats


def tiny_problem(*, sparse: bool) -> tuple[Any, Floats, Floats]:
    """Return A, b and weights that suit every loss."""
    A = np.asfortranarray(np.vander([1.0, -0.5, 0.25, 2.0], 3))
    b, weights = np.array([1.0, 0.0, 0.0, 1.0]), np.array([0.3, 0.2, 0.1])
    return sp.csc_array(A) if sparse else A, b, weights
