"""Building the matrix of features from a table's numeric columns and factors."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.model.arrays import Floats, Indices
from slopebench.readers.conventions import Conventions
from slopebench.readers.tables.labels import Labels
from slopebench.runtime.memory import require_memory


class FeatureMatrix:
    """The features while they are built. Those that stay on disk come first, and are not read.

    The others are in memory, in the order of the table's columns.
    """

    def __init__(self, conventions: Conventions, numeric: Indices) -> None:
        self._conventions = conventions
        self._table = table = conventions.table
        self.columns = numeric  # for each feature, its column in the table
        self.levels: dict[int, str] = {}  # for each dummy, by its position: its factor's level
        self._rows: Indices | None = None
        self._on_disk = int(numeric.searchsorted(table.on_disk.shape[1])) if table.on_disk else 0
        in_memory = numeric[self._on_disk :]
        self._A: Any = table.matrix(in_memory) if in_memory.size else np.zeros((table.shape[0], 0))

    def not_finite(self) -> dict[int, tuple[Indices, Floats]]:
        """Return the rows and values of the NaN and infinite entries in memory, by table column."""
        A = self._A
        # A finite sum shows that all entries are finite, without a mask as large as the data.
        with np.errstate(all="ignore"):
            if np.isfinite((A.data if sp.issparse(A) else A).sum()):
                return {}
        if sp.issparse(A):  # which is CSR
            at = np.flatnonzero(~np.isfinite(A.data))
            rows = np.searchsorted(A.indptr, at, "right") - 1
            features, values = A.indices[at], A.data[at]
        else:
            rows, features = np.nonzero(~np.isfinite(A))
            values = A[rows, features]
        order = np.argsort(features, kind="stable")
        found, starts = np.unique(features[order], return_index=True)
        columns, parts = self.columns[self._on_disk + found].tolist(), np.split(order, starts[1:])
        return {j: (rows[part], values[part]) for j, part in zip(columns, parts, strict=False)}

    def keep_rows(self, rows: Indices) -> None:
        """Leave out all rows of the table but these."""
        self._rows, self._A = rows, self._A[rows]

    def add_dummies(self, factors: dict[int, Labels]) -> None:
        """Add a 0/1 feature for each level but the first, in the place of the factor's column."""
        A, is_sparse = self._A, sp.issparse(self._A)
        added = [(j, level) for j, labels in factors.items() for level in labels.texts[1:]]
        total = A.shape[1] + len(added)
        size = 16 * A.shape[0] * (len(added) if is_sparse else total)
        require_memory(f"{total:,} features, with the factors' levels,", size)
        parts = [A]
        for codes, levels in factors.values():
            dummies = (codes[:, None] == np.arange(1, len(levels))).astype(np.float64)
            dummies[codes < 0] = np.nan
            parts.append(sp.csr_array(dummies) if is_sparse else dummies)
        on_disk, columns = np.split(self.columns, [self._on_disk])
        columns = np.append(columns, np.array([j for j, _ in added], np.int64))
        order = np.argsort(columns, kind="stable")
        self._A = (
            sp.hstack(parts, "csr")[:, order] if is_sparse else np.hstack(parts).take(order, 1)
        )
        self.columns = np.append(on_disk, columns[order])
        positions = self._on_disk + np.argsort(order)[A.shape[1] :]
        self.levels = dict(zip(positions.tolist(), (level for _, level in added), strict=True))

    def fill(self, how: str) -> dict[int, float]:
        """Replace NaN by "zero" or by the feature's "mean". Return the values used, by position."""
        A = self._A
        entries = A.data if sp.issparse(A) else A
        missing = np.isnan(entries)
        features = A.indices[missing] if sp.issparse(A) else missing.nonzero()[1]
        entries[missing], fills = 0.0, np.zeros(A.shape[1])
        if how == "mean":
            known = A.shape[0] - np.bincount(features, minlength=A.shape[1])
            fills = A.sum(axis=0) / np.maximum(known, 1)
            entries[missing] = fills[features]
        return {self._on_disk + k: float(fills[k]) for k in np.unique(features).tolist()}

    def names(self) -> tuple[str, ...] | None:
        """Return the features' names, or None if they are all the columns of an unnamed table."""
        table = self._table
        if not table.names and not self.levels and self.columns.size == table.shape[1]:
            return None
        names = list(map(table.name, self.columns.tolist()))
        for k, level in self.levels.items():
            names[k] += f"={level}"
        return tuple(names)

    def finished(self) -> Any:
        """Return the matrix, or a design that reads its first columns from the disk."""
        stored, n = self._table.on_disk, self._on_disk
        if not (stored and n):
            return self._conventions.design(self._A, self.columns)
        return stored.design(
            self._rows, None if n == stored.shape[1] else self.columns[:n], self._A
        )
