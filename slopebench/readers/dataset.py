"""The data of a regression problem, whether read from a file, downloaded or generated."""

import hashlib
from collections.abc import Iterator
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
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.readers.coding import Coding, Roles
from slopebench.readers.tables.labels import Labels, match_labels


@dataclass(frozen=True, eq=False)
class Dataset:
    """The matrix of features A, of shape (m, n), and the response b, of length m."""

    A: Any  # dense, sparse, or a design
    b: Floats
    names: tuple[str, ...] | None = None  # the features' names; if None, they are numbered
    # The number in the name of the first unnamed feature: 1 gives x1, x2, …
    first_number: int = 1
    classes: tuple[str, ...] | None = None  # the labels that b codes as 0, 1, …
    file_rows: Indices | None = None  # the rows of the file that were kept; None for all
    coding: Coding = field(default_factory=Coding)
    roles: Roles = field(default_factory=Roles)

    def name(self, column: int) -> str:
        """Return a feature's name, or a name such as x3 if the file gives none."""
        return self.names[column] if self.names else f"x{column + self.first_number}"

    def describe(self, name: str) -> dict[str, str | int]:
        """Return what output shows beside the feature of this name, by heading.

        For a variant that is its `chromosome`, `position`, counted `allele` and `other_allele`, as
        far as the file gives them. For any other feature it is nothing.
        """
        variant = self.coding.variants and self.coding.variants.named(name)
        fields = variant._asdict() if variant else {}
        return {key: value for key, value in fields.items() if key != "id" and value is not None}

    def coded_as(self, kind: str) -> "Dataset":
        """Return the data set with b coded 0, 1, … in the order of its values, if it has classes.

        `kind` is the kind of target, as in `Purpose.target`.
        """
        if not (many := kind == "classes") and kind != "two classes":
            return self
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
        """Return the code in b of the class with this label, or None if no label is given.

        The word "last" stands for the last class, unless a class has that label.
        """
        labels = self.classes or ()
        if label is None:
            return None
        if (code := int(match_labels(Labels.of_cells([label]), labels)[0])) >= 0:
            return code
        if label == "last":
            return len(labels) - 1
        raise InputError(f"the reference {label!r} is none of the classes {', '.join(labels[:20])}")

    def in_memory(self) -> "Dataset":
        """Return the data set with a plain matrix in memory, reading it if it is on disk."""
        wrapped = isinstance(self.A, ChunkedDesign | DenseDesign)
        return replace(self, A=self.A.toarray()) if wrapped else self

    @contextmanager
    def locating_bad_values(self, file: Path) -> Iterator[None]:
        """Turn a `NotFinite` error about A into one that names the file, the row and the column.

        A matrix on disk is not checked when it is opened, so a missing or infinite entry is found
        only when a solver reads it.
        """
        try:
            yield
        except NotFinite as error:
            name, place, value = error.args
            if name != "A":
                raise
            i = place[0] if self.file_rows is None else self.file_rows[place[0]]
            where = f"{file}: row {i + 1}, column {self.name(place[1])!r}"
            missing = "a value is missing; --missing deals with such, if the matrix fits in memory"
            fault = missing if np.isnan(value) else "the value is infinite"
            raise InputError(f"{where}: {fault}") from None

    def digest(self) -> str:
        """Return the SHA-256 hash of A and b. This reads the whole of a matrix that is on disk."""
        A = self.A
        sha = hashlib.sha256(f"{A.shape}{getattr(A, 'format', '')}".encode())
        if isinstance(A, ChunkedDesign):
            A.run([_Hashing(sha)])
            A = ()
        for array in (self.b, *((A.data, A.indices, A.indptr) if sp.issparse(A) else A)):
            sha.update(np.ascontiguousarray(array).data)
        return sha.hexdigest()


class _Hashing(Job):
    """A pass over a matrix on disk that feeds each block to a hash, and computes no result."""

    result = np.zeros((0, 0))

    def __init__(self, sha: Any) -> None:
        self._sha = sha

    def place(self, block: Block) -> Place:
        return 0, 0, 0, 0

    def add(self, block: Block, entries: DenseDesign, out: Floats) -> None:
        array = entries.array
        self._sha.update(f"{block}{array.dtype}{array.flags.f_contiguous}".encode())
        self._sha.update(np.ascontiguousarray(array.T if array.flags.f_contiguous else array).data)
