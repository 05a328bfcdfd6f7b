"""Apply a catalogue entry's recipe (its preprocessing steps) to raw data, and verify the result."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from slopebench.datasets.catalogue import Entry, Fingerprint, Recipe
from slopebench.errors import InputError
from slopebench.model.arrays import Floats
from slopebench.model.designs.polynomial import PolynomialDesign, polynomial_columns
from slopebench.notices import warn
from slopebench.readers.dataset import Dataset

# The relative tolerance for a fingerprint's statistics, which the catalogue gives to eight digits.
FINGERPRINT_RTOL = 1e-6


def prepare(data: Dataset, recipe: Recipe) -> Dataset:
    """Apply every step of the recipe except the polynomial expansion.

    A sparse matrix is made dense if the recipe scales, selects or expands its columns.
    """
    A, b = data.A, 1 - data.b if recipe.flip_labels else data.b
    if recipe.first_rows:
        A, b = A[: recipe.first_rows], b[: recipe.first_rows]
    if sp.issparse(A) and (recipe.unit_range or recipe.unit_norm or recipe.widest or recipe.degree):
        A = A.toarray()
    if recipe.unit_range:
        low, span = A.min(axis=0), np.ptp(A, axis=0)
        A = np.char.mod("%g", -1 + 2 * (A - low) / np.where(span, span, 1)).astype(np.float64)
    if recipe.unit_norm:
        A = A[:, A.any(axis=0)]
        A /= np.linalg.norm(A, axis=0)
    if recipe.widest:
        A = A[:, np.sort(np.argsort(-A.var(axis=0), kind="stable")[: recipe.widest])]
    return Dataset(A, b)


def expanded_shape(data: Dataset, degree: int | None) -> tuple[int, int]:
    """Return the shape of A after expansion to polynomials of `degree` (None: no expansion)."""
    m, p = data.A.shape
    return m, polynomial_columns(p, degree) if degree else p


def column_slices(data: Dataset, degree: int | None) -> Iterator[Floats]:
    """Yield the expanded A in blocks of columns, so that it is never in memory all at once.

    If `degree` is None, there is no expansion, and `data.A` is yielded whole.
    """
    if degree is None:
        yield data.A
    else:
        yield from (part.toarray() for part in PolynomialDesign(data.A, degree).slices())


def verify(data: Dataset, entry: Entry) -> None:
    """Raise `InputError` unless the prepared data have the entry's shape and fingerprint.

    An entry without a fingerprint has a recipe that is not confirmed. A wrong number of columns
    then gives only a warning.
    """
    shape = expanded_shape(data, entry.recipe.degree)
    if shape != entry.shape:
        message = f"it gives a matrix of shape {shape}, where {entry.shape} is expected"
        if entry.fingerprint or shape[0] != entry.shape[0]:
            raise InputError(message)
        warn(f"{entry.file}: {message}.")
    if entry.fingerprint:
        found = _fingerprint(data, entry.recipe.degree)
        for (name, value), (_, expected) in zip(found, entry.fingerprint, strict=True):
            if not math.isclose(value, expected, rel_tol=FINGERPRINT_RTOL):
                raise InputError(f"its fingerprint is wrong: {name} is {value:.8g}, not {expected}")


def _fingerprint(data: Dataset, degree: int | None) -> Fingerprint:
    largest = total = 0.0
    for part in column_slices(data, degree):
        largest, total = max(largest, np.abs(part.T @ data.b).max()), total + part.sum()
    norm = float(np.linalg.norm(data.b))
    return Fingerprint.model_construct(norm_b=norm, max_correlation=largest, total=total)
