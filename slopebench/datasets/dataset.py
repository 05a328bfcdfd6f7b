"""A regression problem's data, wherever they came from."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats

Notify = Callable[[str], object]  # tells the user something that is no error


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix and a response."""

    A: Any  # dense, sparse, or a design
    b: Floats
    names: tuple[str, ...] | None = None  # of the columns; otherwise they are numbered
    first_number: int = 1
    classes: tuple[str, str] | None = None  # the labels that b codes as 0 and 1

    def name(self, column: int) -> str:
        """What the file calls a column."""
        return self.names[column] if self.names else f"x{column + self.first_number}"

    def as_classes(self) -> "Dataset":
        """With b coded 0 and 1, for the logistic loss. The larger of its two values becomes 1."""
        levels = np.unique(self.b)
        if levels.size != 2:
            raise InputError(
                f"the logistic loss needs a target with two values, but it has {levels.size:,}; "
                "--positive LABEL sets one against the rest"
            )
        classes = self.classes or (f"{levels[0]:.15g}", f"{levels[1]:.15g}")
        return replace(self, b=(self.b == levels[1]).astype(np.float64), classes=classes)

    def digest(self) -> str:
        """A hash of the numbers, for a dense or sparse A."""
        A = self.A
        sha = hashlib.sha256(f"{A.shape}{getattr(A, 'format', '')}".encode())
        for array in (self.b, *((A.data, A.indices, A.indptr) if sp.issparse(A) else A)):
            sha.update(np.ascontiguousarray(array).data)
        return sha.hexdigest()
