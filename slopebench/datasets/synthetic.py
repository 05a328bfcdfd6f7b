"""Seeded synthetic problems: a design A of a given kind, and b = Ax + noise for a sparse x.

The kinds of design are:

- "gaussian": dense normal entries, with optional correlation between neighbouring columns.
- "sparse": normal entries at uniformly random positions.
- "text": like a document-by-word matrix. The columns' densities follow Zipf's law, the entries are
  positive, and each nonempty column has unit norm.
- "dominant": like the E2006 data set. Word columns with tiny entries stand beside one dense column,
  the last, whose entries are much larger.
"""

from typing import Any, Literal, Self

import numpy as np
import scipy.sparse as sp
from pydantic import Field, model_validator
from scipy.optimize import brentq

from slopebench.model.arrays import Floats
from slopebench.readers.dataset import Dataset
from slopebench.readers.yamlfile.schema import Schema
from slopebench.runtime.memory import require_memory

# This version is part of the key of every benchmark record on synthetic data. Increase it when the
# same settings start to give different data, so that old records are not reused.
GENERATOR_VERSION = 1
# The largest fraction of nonzeros in a word's column: even the commonest word is missing from some
# documents.
MAX_COLUMN_DENSITY = 0.9
# The mean of a nonzero entry in a word column of the kind "dominant", about as in E2006.
WORD_SCALE = 1e-3
# The mean of the dense column of the kind "dominant", about as in E2006.
DOMINANT_MEAN = -3.5
# The standard deviation of that dense column.
DOMINANT_STD = 0.5
# The bytes of memory needed for each nonzero while a sparse matrix is generated.
SPARSE_ENTRY_BYTES = 40


class Synthetic(Schema):
    """The settings of a synthetic problem, as given under `synthetic` in a config."""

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
        """Return the problem's A and b. The same settings always give the same numbers."""
        rng = np.random.default_rng(self.seed)
        A: Any = self._gaussian(rng) if self.entries_per_row is None else self._sparse(rng)
        # A column enters the true support with a probability proportional to its nonzeros.
        nnz = np.diff(A.indptr) + 1e-9 if sp.issparse(A) else np.ones(self.columns)
        support = rng.choice(nnz.size, min(self.support, nnz.size), False, nnz / nnz.sum())
        x = np.zeros(self.columns)
        x[support] = rng.choice([-1.0, 1.0], support.size) * rng.uniform(1, 2, support.size)
        if self.kind == "dominant":
            x /= 100 * WORD_SCALE
            x[-1] = 1.0
        signal, noise = A @ x, rng.standard_normal(self.rows)
        signal_std = signal.std() or 1.0
        return Dataset(A, signal + signal_std / self.snr * noise)

    def _gaussian(self, rng: np.random.Generator) -> Floats:
        columns, rho = rng.standard_normal((self.columns, self.rows)), self.correlation
        for j in range(1, self.columns if rho else 0):
            columns[j] = rho * columns[j - 1] + np.sqrt(1 - rho**2) * columns[j]
        return columns.T

    def _sparse(self, rng: np.random.Generator) -> Any:
        m, n = self.rows, self.columns
        # Each column's row indices are drawn with replacement. A Poisson number of draws with mean
        # -m log(1 - d) leaves a fraction d of the rows filled, once duplicates are merged.
        counts = rng.poisson(-m * np.log1p(-self._column_densities()))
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
            A.data[-m:] = rng.normal(DOMINANT_MEAN, DOMINANT_STD, m)
        return A

    def _column_densities(self) -> Floats:
        """Return each column's expected fraction of nonzeros: all equal, or by Zipf's law."""
        n, entries = self.columns, self.entries_per_row or 0.0
        if self.kind == "sparse":
            return np.full(n, entries / n)
        ranks = np.arange(1, n + 1)
        level = brentq(lambda c: np.minimum(c / ranks, MAX_COLUMN_DENSITY).sum() - entries, 0, n)
        return np.minimum(level / ranks, MAX_COLUMN_DENSITY)
