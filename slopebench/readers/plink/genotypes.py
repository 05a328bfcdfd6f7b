"""`read_plink`, and the matrix of genotypes that it returns."""

import copy
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench import pickles
from slopebench.errors import InputError
from slopebench.model.arrays import Indices, as_floats, require_finite
from slopebench.model.designs.base import Design
from slopebench.model.designs.centered import CenteredDesign
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.notices import held_back
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.codes import is_case_control, without_zeros
from slopebench.readers.plink.fileset import bed_of
from slopebench.readers.plink.matching import VariantMatches
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.plink.variants import Variant, Variants
from slopebench.readers.source import read_table
from slopebench.readers.tables.columns import abbreviated


class Genotypes:
    """A matrix on disk, with a row for each person and a column for each variant of a .bed file.

    An entry is the number of copies of the variant's `allele`. A missing call is the variant's mean
    over all people in the file, rounded to float32. `solve` and the estimators take this matrix.

    ``X[people]`` and ``X[people, variants]`` read nothing, and return another `Genotypes`. Each
    index is a slice, a mask or a list of positions, and selects along its own axis.
    ``np.asarray(X)`` reads the matrix into memory.

    Attributes
    ----------
    people : pandas.DataFrame
        A row for each row of the matrix: FID, IID, SEX, PHENOTYPE and any PHENO2, PHENO3, …,
        with NaN for PLINK's missing codes.
    variants : pandas.DataFrame
        A row for each variant: its distinct name, id, chromosome, position, allele and
        other_allele.
    shape : tuple of int
        The number of people, and the number of variants and covariates.
    """

    dtype = np.dtype(np.float64)
    ndim = 2
    chunks = None  # marks an array that must not be read at once

    def __init__(self, table: GenotypeTable) -> None:
        import pandas as pd

        assert table.on_disk is not None
        self._calls = table.on_disk
        self._rows, self._columns = map(np.arange, self._calls.shape)
        self._covariates = np.zeros((self._rows.size, 0))
        self.people = pd.DataFrame(_people(table))
        bim = table.variants
        fields = bim.ids, bim.chromosomes, np.array(bim.positions), bim.alleles, bim.other_alleles
        columns = dict(zip(Variant._fields, fields, strict=True))
        self.variants = pd.DataFrame({"name": bim.names, **columns})

    @property
    def shape(self) -> tuple[int, int]:
        return self._rows.size, self._columns.size + self._covariates.shape[1]

    def __len__(self) -> int:
        return self._rows.size

    def __repr__(self) -> str:
        more = f" and {count:,} covariates" if (count := self._covariates.shape[1]) else ""
        return (
            f"<Genotypes of {len(self):,} people at {self._columns.size:,} variants{more}, in "
            f"{self._calls.path.name}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickles.with_version(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(pickles.without_version(state, type(self)))

    def __getitem__(self, index: Any) -> "Genotypes":
        people, features = (*index, ...)[:2] if isinstance(index, tuple) else (index, ...)
        rows, columns = _positions(people, self.shape[0]), _positions(features, self.shape[1])
        is_covariate, n = columns >= self._columns.size, self._columns.size
        if (is_covariate[:-1] > is_covariate[1:]).any():
            raise InputError("the covariates must stay behind the variants")
        part = copy.copy(self)
        part._rows, part._columns = self._rows[rows], self._columns[columns[~is_covariate]]
        part._covariates = self._covariates[np.ix_(rows, columns[is_covariate] - n)]
        part.people = self.people.iloc[rows].reset_index(drop=True)
        part.variants = self.variants.iloc[columns[~is_covariate]].reset_index(drop=True)
        return part

    def with_covariates(self, covariates: Any) -> "Genotypes":
        """Return the matrix with more columns at its end, from an array or a frame of numbers.

        `covariates` has a row for each of `people`, in that order. The genotypes stay on disk.
        """
        columns = np.asarray(covariates)
        columns = as_floats("covariates", columns[:, None] if columns.ndim == 1 else columns, 2)
        if len(columns) != len(self):
            raise InputError(f"covariates has {len(columns):,} rows, for {len(self):,} people")
        wider = copy.copy(self)
        wider._covariates = np.hstack([self._covariates, require_finite("covariates", columns)])
        return wider

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("the genotypes are on disk, so an array of them is always a copy")
        array = self._chunked_design().toarray() if all(self.shape) else np.zeros(self.shape)
        return np.asarray(array, dtype)

    def _chunked_design(self) -> ChunkedDesign:
        return self._calls.design(self._rows, self._columns, self._covariates)

    def _variant_lists(self) -> dict[str, list[Any]]:
        """Return the columns of `variants` as plain lists, which an estimator keeps."""
        columns = self.variants[["name", *Variant._fields]].items()
        return {key: each.to_numpy(object, na_value=None).tolist() for key, each in columns}

    def _aligned(self, fitted: dict[str, list[Any]], used: Indices) -> "Genotypes | Design":
        """Return this matrix with the columns of the one whose `_variant_lists` were `fitted`.

        Only the columns `used` must be found. The others hold any variant.
        """
        if (own := self._variant_lists()) == fitted:
            return self
        old, new = (Variants(0, *each.values()) for each in (fitted, own))  # type: ignore[arg-type]
        used = used[used < len(old)]
        wanted = {old.names[k]: old[k] for k in used}
        matches = VariantMatches(wanted, new, lambda k: np.asarray(self[:, k])[:, 0])
        if lacking := [*matches.absent, *matches.conflicts.values()]:
            raise InputError(
                f"X lacks {len(lacking):,} of the model's {len(wanted):,} variants, or has them "
                f"with other alleles: {abbreviated(lacking)}"
            )
        order = np.r_[np.zeros(len(old), np.int64), len(new) : self.shape[1]]
        swapped = np.zeros(order.size)
        for k in used:
            order[k], swapped[k] = matches.found[old.names[k]]
        # A count c of the other allele becomes (c − 2) · (−1).
        return CenteredDesign(self[:, order]._chunked_design(), None, 2 * swapped, 1 - 2 * swapped)


def _positions(index: Any, size: int) -> Indices:
    """Return the positions that an index selects along an axis. A number keeps the axis."""
    positions = np.atleast_1d(np.arange(size)[index])
    if positions.ndim != 1:
        raise InputError("an index of the genotypes must be a slice, a mask or a list of positions")
    return positions


def _people(table: GenotypeTable) -> dict[str, Any]:
    """Return the columns about the people by name, with PLINK's missing codes applied."""
    columns: dict[str, Any] = {}
    for j in sorted(table.person_columns, key=lambda j: (j < table.fid, j)):
        as_text = j in table.id_columns
        if as_text or j in table.word_columns:
            labels = table.written(j) if as_text else table.labels(j)
            columns[table.name(j)] = [cell or None for cell in labels.cells()]
        else:
            response = table.response_in(j)
            response = without_zeros(response) if is_case_control(response) else response
            columns[table.name(j)] = response.values
    return columns


def read_plink(path: str | os.PathLike[str]) -> Genotypes:
    """Open PLINK's .bed, .bim and .fam files as a matrix that stays on disk, with its names.

    `path` names any of the three, or their common prefix. This needs the extra ``tables``.
    """
    file = Path(path)
    if not file.is_file() and (bed := Path(f"{file}.bed")).is_file():
        file = bed
    with held_back():
        file = bed_of(file)
    with held_back() as notices:
        table = read_table(file, ReadOptions(format="plink"))
    for notice in notices:
        warnings.warn(notice.text, stacklevel=2)
    assert isinstance(table, GenotypeTable)
    return Genotypes(table)
