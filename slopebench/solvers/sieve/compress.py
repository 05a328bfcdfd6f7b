"""A tall least-squares problem as a square one with the same loss."""

import numpy as np
from scipy.linalg.lapack import dtrtrs

from slopebench.model.arrays import Floats
from slopebench.model.certificate import Iterate
from slopebench.model.designs.base import Design
from slopebench.solvers.paper.newton_system import cholesky

# This share of its diagonal is added to the Gram matrix, so that dependent columns factorise. It is
# raised a hundredfold for as long as they do not.
RIDGE = 1e-13


class Compressed:
    """R with RᵀR = AᵀA + ridge, which stands in for A.

    The right-hand side is chosen so that the gradient at the present x is exact. The ridge then
    only damps the move from there, and solving again from the new x removes what error is left.
    """

    def __init__(self, A: Design) -> None:
        gram = A.gram()
        diagonal = gram.diagonal().copy()
        diagonal[diagonal <= 0] = diagonal.max() or 1.0
        ridge, factor = RIDGE, None
        while factor is None and ridge < 1:
            factor, ridge = cholesky(gram.copy(order="F"), ridge * diagonal), 100 * ridge
        # The rows of the lower factor are the columns of R.
        lower = np.diag(np.sqrt(diagonal)) if factor is None else np.tril(factor)
        self.lines = np.ascontiguousarray(lower)

    def target(self, at: Iterate) -> Floats:
        """The b for which Rᵀ(Rx − b) is the gradient at this x."""
        residual = dtrtrs(self.lines.T, at.g, lower=False, trans=1)[0]
        return at.x.dense(at.g.size) @ self.lines - residual
