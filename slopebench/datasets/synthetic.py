"""Seeded synthetic problems: a design of a given kind, and b = Ax + noise for a sparse x."""

from typing import Any, Literal, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator
from scipy.optimize import brentq

from slopebench.model.arrays import Floats
from slopebench.model.memory import require_memory
from slopebench.readers.dataset import Dataset
from slopebench.readers.yamlfile.schema import Schema

# Part of every record's key: raise it when the same keys come to give other numbers.
GENERATOR_VERSION = 1
# Even the commonest word is missing from some documents.
MAX_FREQUENCY = 0.9
# In E2006 the words' entries are about this small, beside one dense column near this level.
WORD_SCALE, DOMINANT_LEVEL, DOMINANT_SPREAD = 1e-3, -3.5, 0.5
# Bytes held for each sparse entry while it is made.
SPARSE_ENTRY_BYTES = 40


class Synthetic(Schema):
    """The keys of a config's `synthetic`."""

    kind: Literal["gaussian", "sparse", "text", "dominant"] = "gaussian"
    rows: int = Field(ge=1)
    columns: int = Field(ge=1)
    correlation: float = Field(default=0.0, gt=-1, lt=1)  # of neighbouring columns, as in AR(1)
    entries_per_row: float | None = Field(default=None, gt=0)
    support: int = Field(default=10, ge=1)  # the nonzeros of the true x
    snr: float = Field(default=3.0, gt=0)  # the standard deviation of Ax over that of the noise
    seed: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        m, n, entries = self.rows, self.columns, self.entries_per_row
        if (self.kind == "gaussian") != (entries is None):
            raise ValueError("entries_per_row is needed for every kind but gaussian, and only then")
        if self.correlation and entries:
            raise ValueError("correlation is for the kind gaussian only")
        needed = 8 * m * n if entries is None else SPARSE_ENTRY_BYTES * (m * int(entries + 1) + n)
        require_memory(f"a {m:,} × {n:,} matrix", needed)
        if entries and entries > n / 2:
            raise ValueError("entries_per_row must be at most half of columns")
        return self

    def generate(self) -> Dataset:
        """The data. The same keys always give the same numbers."""
        rng = np.random.default_rng(self.seed)
        A: Any = self._gaussian(rng) if self.entries_per_row is None else self._sparse(rng)
        # A rare word is seldom the one that matters.
        uses = np.diff(A.indptr) + 1e-9 if sp.issparse(A) else np.ones(self.columns)
        chosen = rng.choice(uses.size, min(self.support, uses.size), False, uses / uses.sum())
        x = np.zeros(self.columns)
        x[chosen] = rng.choice([-1.0, 1.0], chosen.size) * rng.uniform(1, 2, chosen.size)
        if self.kind == "dominant":
            x /= 100 * WORD_SCALE
            x[-1] = 1.0
        signal, noise = A @ x, rng.standard_normal(self.rows)
        spread = signal.std() or 1.0
        return Dataset(A, signal + spread / self.snr * noise)

    def _gaussian(self, rng: np.random.Generator) -> Floats:
        columns, rho = rng.standard_normal((self.columns, self.rows)), self.correlation
        for j in range(1, self.columns if rho else 0):
            columns[j] = rho * columns[j - 1] + np.sqrt(1 - rho**2) * columns[j]
        return columns.T

    def _sparse(self, rng: np.random.Generator) -> Any:
        m, n = self.rows, self.columns
        # Rows are drawn with replacement, at the rate that fills this share of a column.
        counts = rng.poisson(-m * np.log1p(-self._frequencies()))
        if self.kind == "dominant":
            counts[-1] = m
        starts = np.concatenate([[0], np.cumsum(counts)])
        index = np.int32 if max(m, starts[-1]) < 2**31 else np.int64
        rows = rng.integers(m, size=starts[-1], dtype=index)
        if self.kind == "dominant":
            rows[-m:] = np.arange(m)
        A = sp.csc_array((np.ones(rows.size), rows, starts.astype(index)), shape=(m, n))
        A.sum_duplicates()
        if self.kind == "sparse":
            A.data = rng.standard_normal(A.nnz)
        elif self.kind == "text":
            A.data = rng.exponential(size=A.nnz)
            A.data /= np.repeat(np.sqrt(A.power(2).sum(axis=0)), np.diff(A.indptr))
        else:
            A.data = rng.exponential(WORD_SCALE, A.nnz)
            A.data[-m:] = rng.normal(DOMINANT_LEVEL, DOMINANT_SPREAD, m)
        return A

    def _frequencies(self) -> Floats:
        """The share of each column that is filled: the same for all, or by Zipf's law."""
        n, entries = self.columns, self.entries_per_row or 0.0
        if self.kind == "sparse":
            return np.full(n, entries / n)
        ranks = np.arange(1, n + 1)
        level = brentq(lambda c: np.minimum(c / ranks, MAX_FREQUENCY).sum() - entries, 0, n)
        return np.minimum(level / ranks, MAX_FREQUENCY)
