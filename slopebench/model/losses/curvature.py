"""A loss's Hessian in the predictions z, in its most general form.

The Hessian D couples only the classes of one row of the data, by the matrix diag(d) − ccᵀ. With one
output it is diagonal. U is the matrix of the free columns, which have no penalty: a column of ones
for the intercept, and the unpenalised features, repeated for each class. With their coefficients
minimised out, the Hessian is the Schur complement D − DU(UᵀDU)⁻¹UᵀD.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import SLICE_ENTRIES, Design
from slopebench.model.designs.stacked import StackedDesign

# The diagonal of UᵀDU is raised by this fraction. If the Cholesky factorisation fails, the fraction
# is multiplied by 100 until it succeeds.
RIDGE = 1e-15


class Curvature:
    """Products with D, with its Schur complement's root R, and with the design.

    A vector holds one class after another. An argument V is one such vector, or has one in each
    row.
    """

    def __init__(
        self,
        diagonal: Floats,
        free: Floats,
        coupling: Floats | None = None,
        *,
        symmetric: bool = False,
    ) -> None:
        """`diagonal` is d and `coupling` is c, both of shape (classes, m). None means c = 0.

        `free` has a row for each free column. `symmetric` says that adding the same number to the
        predictions of all classes does not change the loss, so that UᵀDU is singular.
        """
        self.diagonal, self.free, self.coupling = diagonal, free, coupling
        self.symmetric = symmetric

    def _by_class(self, V: Floats) -> Floats:
        """Reshape the last axis of V to (classes, m)."""
        return V.reshape(*V.shape[:-1], *self.diagonal.shape)

    def times(self, V: Floats) -> Floats:
        """Return DV."""
        parts, c = self._by_class(V), self.coupling
        out = parts * self.diagonal
        if c is not None:
            out -= c * np.einsum("...ki,ki->...i", parts, c)[..., None, :]
        return out.reshape(V.shape)

    @cached_property
    def _inverse_root(self) -> Floats:
        """L⁻¹, for the Cholesky factorisation LLᵀ = UᵀDU."""
        U, (count, m), p = self.free, self.diagonal.shape, len(self.free)
        system = np.zeros((count * p,) * 2)
        if self.coupling is not None:
            coupled = (self.coupling[:, None] * U).reshape(-1, m)
            system -= coupled @ coupled.T
        classes = np.arange(count)
        blocks = system.reshape(count, p, count, p)
        blocks[classes, :, classes] += (self.diagonal[:, None] * U) @ U.T
        if self.symmetric:  # remove the singularity, so that steps sum to zero over the classes
            blocks += np.diag(system.diagonal().reshape(count, p).max(axis=0) / count)[:, None]
        ridge = RIDGE * system.diagonal() + 1e-300
        while True:
            lower, failed = dpotrf(system + np.diag(ridge), lower=True)
            if not failed or not np.isfinite(ridge).all():
                return dtrtri(lower, lower=True)[0]
            ridge = 100 * np.abs(ridge)

    def _free_coordinates(self, V: Floats) -> Floats:
        """Return L⁻¹UᵀV."""
        return (self._by_class(V) @ self.free.T).reshape(*V.shape[:-1], -1) @ self._inverse_root.T

    def free_step(self, y: Floats) -> Floats:
        """Return Newton's step for U's coefficients, a row for each class, for the gradient y."""
        return -(self._free_coordinates(y) @ self._inverse_root).reshape(len(self.diagonal), -1)

    def free_part(self, A: Design) -> Floats:
        """Return W = L⁻¹UᵀDA, with which the Hessian in x is AᵀDA − WᵀW."""
        (count, m), p = self.diagonal.shape, len(self.free)
        if not p:
            return np.zeros((0, A.shape[1]))
        step, parts = max(1, SLICE_ENTRIES // (4 * p * count * m)), []
        for first in range(0, count, step):
            classes = np.arange(first, min(count, first + step))
            columns = np.zeros((classes.size, count, m))
            if self.coupling is not None:
                columns = self.coupling[classes, None] * -self.coupling
            columns[classes - first, classes] += self.diagonal[classes]
            parts.append(A.rmatmat((columns[:, None] * self.free[:, None]).reshape(-1, count * m)))
        return self._inverse_root @ np.concatenate(parts)

    def gram_rows(self, A: Design, columns: Indices | None) -> Floats:
        """Return the rows `columns` of AᵀDA, or all its rows for None."""
        if self.coupling is None:
            return A.gram_rows(columns, self.diagonal[0])
        if isinstance(A, StackedDesign):
            return A.coupled_gram_rows(columns, self.diagonal, self.coupling)
        some = A if columns is None else A.take(columns)
        return A.rmatmat(self.times(np.ascontiguousarray(some.toarray().T)))

    def gram_diagonal(self, A: Design) -> Floats:
        """Return the diagonal of AᵀDA, for a design A in memory."""
        d = self.diagonal if self.coupling is None else self.diagonal - self.coupling**2
        return A.weighted_squares(np.maximum(d, 0).reshape(-1))

    @cached_property
    def _root_parts(self) -> tuple[Floats, Floats, Floats]:
        """The vectors √d, u = c/√d and ρ = √(1 − uᵀu), for each row of the data.

        They give a square root of D: with S = (I − uuᵀ/(1 + ρ)) · diag(√d), SᵀS = D.
        """
        roots = np.sqrt(self.diagonal)
        u = np.zeros((1, 1)) if self.coupling is None else self.coupling / (roots + (roots == 0))
        return roots, u, np.sqrt(np.maximum(1 - (u * u).sum(axis=0), 1e-30))

    def _rank_one_update(self, V: Floats, factors: Floats) -> Floats:
        """Return (I + factor · uuᵀ)V, with the u and the factor of each row of the data."""
        u = self._root_parts[1]
        return V if self.coupling is None else V + u * (factors * (u * V).sum(-2))[..., None, :]

    def root_times(self, V: Floats) -> Floats:
        """Return RV, where RᵀR is the Schur complement."""
        roots, _, rho = self._root_parts
        parts = self._by_class(V)
        if len(self.free):
            moves = self._free_coordinates(self.times(V)) @ self._inverse_root
            parts = parts - moves.reshape(*parts.shape[:-1], -1) @ self.free
        return self._rank_one_update(parts * roots, -1 / (1 + rho)).reshape(V.shape)

    def root_transposed_times(self, v: Floats) -> Floats:
        """Return Rᵀv."""
        roots, _, rho = self._root_parts
        out = (self._rank_one_update(self._by_class(v), -1 / (1 + rho)) * roots).reshape(-1)
        return (
            out + self.times((self.free_step(out) @ self.free).ravel()) if len(self.free) else out
        )

    def residual(self, y: Floats) -> Floats:
        """Return the least-squares residual r with Rᵀr = y, for the loss's gradient y."""
        roots, _, rho = self._root_parts
        scaled = self._by_class(y) / (roots + (roots == 0))
        return self._rank_one_update(scaled, 1 / (rho * (1 + rho))).reshape(-1)
