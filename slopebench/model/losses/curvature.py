"""A loss's second derivative in z, in its most general form.

For each row of the data it is a matrix over the classes, D = diag(d) − ccᵀ. Intercepts and
unpenalised features are the columns U, once for each class. With those minimised out, what remains
is the Schur complement D − DU(UᵀDU)⁻¹UᵀD.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import SLICE_ENTRIES, Design
from slopebench.model.designs.stacked import StackedDesign

# UᵀDU gets this share more on its diagonal, and a hundred times that until it can be factorised.
RIDGE = 1e-15


class Curvature:
    """Vectors hold one class after another. Methods that take several have a row for each."""

    def __init__(
        self,
        diagonal: Floats,
        free: Floats,
        coupling: Floats | None = None,
        *,
        symmetric: bool = False,
    ) -> None:
        """d and c have a row for each class, and `free` one for each of U's columns.

        It is `symmetric` if moving all classes alike changes nothing.
        """
        self.diagonal, self.free, self.coupling = diagonal, free, coupling
        self.symmetric = symmetric

    def _by_class(self, V: Floats) -> Floats:
        return V.reshape(*V.shape[:-1], *self.diagonal.shape)

    def times(self, V: Floats) -> Floats:
        """DV."""
        parts, c = self._by_class(V), self.coupling
        out = parts * self.diagonal
        if c is not None:
            out -= c * np.einsum("...ki,ki->...i", parts, c)[..., None, :]
        return out.reshape(V.shape)

    @cached_property
    def _inverse_root(self) -> Floats:
        """L⁻¹, where LLᵀ = UᵀDU."""
        U, (count, m), p = self.free, self.diagonal.shape, len(self.free)
        system = np.zeros((count * p,) * 2)
        if self.coupling is not None:
            coupled = (self.coupling[:, None] * U).reshape(-1, m)
            system -= coupled @ coupled.T
        own = np.arange(count)
        blocks = system.reshape(count, p, count, p)
        blocks[own, :, own] += (self.diagonal[:, None] * U) @ U.T
        if self.symmetric:  # of all the answers, this chooses the one that sums to zero
            blocks += np.diag(system.diagonal().reshape(count, p).max(axis=0) / count)[:, None]
        ridge = RIDGE * system.diagonal() + 1e-300
        while True:
            lower, failed = dpotrf(system + np.diag(ridge), lower=True)
            if not failed or not np.isfinite(ridge).all():
                return dtrtri(lower, lower=True)[0]
            ridge = 100 * np.abs(ridge)

    def _along_free(self, V: Floats) -> Floats:
        """L⁻¹UᵀV."""
        return (self._by_class(V) @ self.free.T).reshape(*V.shape[:-1], -1) @ self._inverse_root.T

    def free_step(self, y: Floats) -> Floats:
        """Newton's step for U's coefficients, given the gradient in z: a row for each class."""
        return -(self._along_free(y) @ self._inverse_root).reshape(len(self.diagonal), -1)

    def free_part(self, A: Design) -> Floats:
        """The W with which the Hessian in x is AᵀDA − WᵀW."""
        (count, m), p = self.diagonal.shape, len(self.free)
        if not p:
            return np.zeros((0, A.shape[1]))
        step, parts = max(1, SLICE_ENTRIES // (4 * p * count * m)), []
        for first in range(0, count, step):
            own = np.arange(first, min(count, first + step))
            columns = np.zeros((own.size, count, m))
            if self.coupling is not None:
                columns = self.coupling[own, None] * -self.coupling
            columns[own - first, own] += self.diagonal[own]
            parts.append(A.rmatmat((columns[:, None] * self.free[:, None]).reshape(-1, count * m)))
        return self._inverse_root @ np.concatenate(parts)

    def gram_rows(self, A: Design, columns: Indices | None) -> Floats:
        """Some rows of AᵀDA, whole. None stands for all."""
        if self.coupling is None:
            return A.gram_rows(columns, self.diagonal[0])
        if isinstance(A, StackedDesign):
            return A.coupled_gram_rows(columns, self.diagonal, self.coupling)
        some = A if columns is None else A.take(columns)
        return A.rmatmat(self.times(np.ascontiguousarray(some.toarray().T)))

    def gram_diagonal(self, A: Design) -> Floats:
        """That of AᵀDA, for a stored A."""
        d = self.diagonal if self.coupling is None else self.diagonal - self.coupling**2
        return A.weighted_squares(np.maximum(d, 0).reshape(-1))

    @cached_property
    def _root_parts(self) -> tuple[Floats, Floats, Floats]:
        """√d, c/√d and √(1 − Σ c²/d). With u the second, D's root is (I − uuᵀ/(1 + third))·√d."""
        roots = np.sqrt(self.diagonal)
        u = np.zeros((1, 1)) if self.coupling is None else self.coupling / (roots + (roots == 0))
        return roots, u, np.sqrt(np.maximum(1 - (u * u).sum(axis=0), 1e-30))

    def _bend(self, V: Floats, factors: Floats) -> Floats:
        u = self._root_parts[1]
        return V if self.coupling is None else V + u * (factors * (u * V).sum(-2))[..., None, :]

    def root_times(self, V: Floats) -> Floats:
        """RV, where RᵀR is the Schur complement."""
        roots, _, rest = self._root_parts
        parts = self._by_class(V)
        if len(self.free):
            moves = self._along_free(self.times(V)) @ self._inverse_root
            parts = parts - moves.reshape(*parts.shape[:-1], -1) @ self.free
        return self._bend(parts * roots, -1 / (1 + rest)).reshape(V.shape)

    def root_transposed_times(self, v: Floats) -> Floats:
        """Rᵀv."""
        roots, _, rest = self._root_parts
        out = (self._bend(self._by_class(v), -1 / (1 + rest)) * roots).reshape(-1)
        return (
            out + self.times((self.free_step(out) @ self.free).ravel()) if len(self.free) else out
        )

    def residual(self, y: Floats) -> Floats:
        """The r with Rᵀr = y, for the loss's gradient y."""
        roots, _, rest = self._root_parts
        scaled = self._by_class(y) / (roots + (roots == 0))
        return self._bend(scaled, 1 / (rest * (1 + rest))).reshape(-1)
