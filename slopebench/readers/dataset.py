"""A regression problem's data, wherever they came from."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices, NotFinite
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.chunked.jobs import Block, Job, Place
from slopebench.model.designs.dense import DenseDesign
from slopebench.readers.coding import Coding, Roles
from slopebench.readers.tables.labels import Labels, match_labels

Notify = Callable[[str], object]  # tells the user something that is no error


@dataclass(frozen=True, eq=False)
class Dataset:
    """A matrix and a response."""

    A: Any  # dense, sparse, or a design
    b: Floats
    names: tuple[str, ...] | None = None  # of the columns; otherwise they are numbered
    first_number: int = 1
    classes: tuple[str, ...] | None = None  # the labels that b codes as 0, 1, …
    file_rows: Indices | None = None  # which of its file's rows it has, if not all
    coding: Coding = field(default_factory=Coding)
    roles: Roles = field(default_factory=Roles)

    def name(self, column: int) -> str:
        """What the file calls a column."""
        return self.names[column] if self.names else f"x{column + self.first_number}"

    def as_classes(self, *, many: bool = False) -> "Dataset":
        """With b coded 0 and 1, or with `many` 0, 1, 2, …, in the order of its values."""
        levels, codes = np.unique(self.b, return_inverse=True)
        if levels.size != 2 and not many:
            raise InputError(
                f"the logistic loss needs a target with two values, but it has {levels.size:,}; "
                "--positive LABEL sets one against the rest, and --loss multinomial takes them all"
            )
        if levels.size < 2 or (levels.size > self.b.size / 2 and (levels % 1).any()):
            what = "one value only" if levels.size < 2 else f"{levels.size:,} values with fractions"
            raise InputError(f"the multinomial loss needs classes, but the target has {what}")
        classes = self.classes or tuple(f"{level:.15g}" for level in levels)
        return replace(self, b=codes.astype(np.float64), classes=classes)

    def class_number(self, label: str | None) -> int | None:
        """Return the code of the reference class. "last" is the last, unless it is a label."""
        labels = self.classes or ()
        if label is None:
            return None
        if (code := int(match_labels(Labels.of_cells([label]), labels)[0])) >= 0:
            return code
        if label == "last":
            return len(labels) - 1
        raise InputError(f"the reference {label!r} is none of the classes {', '.join(labels[:20])}")

    def in_memory(self) -> "Dataset":
        """With a matrix that lies on disk read whole."""
        return replace(self, A=self.A.toarray()) if isinstance(self.A, ChunkedDesign) else self

    @contextmanager
    def placing(self, file: Path) -> Iterator[None]:
        """A matrix on disk shows its faults as it is used: name them as its reader would have."""
        try:
            yield
        except NotFinite as error:
            name, place, value = error.args
            if name != "A":
                raise
            i = place[0] if self.file_rows is None else self.file_rows[place[0]]
            fault = "the value is infinite"
            if np.isnan(value):
                fault = (
                    "a value is missing; --missing deals with such, if the matrix fits in memory"
                )
            raise InputError(
                f"{file}: row {i + 1}, column {self.name(place[1])!r}: {fault}"
            ) from None

    def digest(self) -> str:
        """A hash of the numbers. A matrix on disk is read through for it."""
        A = self.A
        sha = hashlib.sha256(f"{A.shape}{getattr(A, 'format', '')}".encode())
        if isinstance(A, ChunkedDesign):
            A.run([_Hashing(sha)])
            A = ()
        for array in (self.b, *((A.data, A.indices, A.indptr) if sp.issparse(A) else A)):
            sha.update(np.ascontiguousarray(array).data)
        return sha.hexdigest()


class _Hashing(Job):
    result = np.zeros((0, 0))

    def __init__(self, sha: Any) -> None:
        self._sha = sha

    def place(self, block: Block) -> Place:
        return 0, 0, 0, 0

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        array = entries.array
        self._sha.update(f"{block}{array.dtype}{array.flags.f_contiguous}".encode())
        self._sha.update(np.ascontiguousarray(array.T if array.flags.f_contiguous else array).data)
