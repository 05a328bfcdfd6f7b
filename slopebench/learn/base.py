"""`Estimator`, the base of all estimators, which checks their input and pickles them."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_consistent_length, validate_data

from slopebench import pickles
from slopebench.display.progress import pass_bar
from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.validation.splits import Names
from slopebench.model.arrays import (
    ENTRY_TYPES,
    Floats,
    Indices,
    NotFinite,
    as_entries,
)
from slopebench.model.designs import as_design
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.sparse.structure import require_valid_sparse
from slopebench.model.families import family_named
from slopebench.model.families.base import Family
from slopebench.model.preparation import Preparation, check_offset, check_sample_weight

# The arguments of scikit-learn's `validate_data` for the inputs that need no conversion.
ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": list(ENTRY_TYPES)}


def _are_plain_arrays(X: Any, y: Any) -> bool:
    """Return whether X and y are numeric arrays of the right shapes, which need no conversion."""
    if type(X) is not np.ndarray or type(y) is not np.ndarray:
        return False
    kinds = X.dtype in ENTRY_TYPES and y.dtype.kind in "biuf"
    return kinds and X.ndim == 2 and y.shape == X.shape[:1] and X.size > 0


def _are_genotypes(X: Any) -> bool:
    """Return whether X is a `Genotypes`, without importing the file readers."""
    return hasattr(type(X), "_variant_lists")


def design_of(X: Any) -> Design:
    """Return X as a `Design`. An error calls the matrix X, where the solver would say A."""
    try:
        return as_design(X)
    except InputError as error:
        raise InputError(re.sub(r"\bA\b", "X", str(error))) from None


@contextmanager
def matrix_named_x() -> Iterator[None]:
    """Make an error about a NaN or infinite entry call the matrix X, where the solver says A."""
    try:
        yield
    except NotFinite as error:
        name, *entry = error.args
        raise NotFinite("X" if name == "A" else name, *entry) from None


def refuse_masked(**arguments: Any) -> None:
    """Refuse masked entries, which scikit-learn's checks would take for data."""
    for name, value in arguments.items():
        if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
            raise InputError(f"{name} has masked entries: fill them in first")


def row_weights(sample_weight: Any, m: int) -> Floats | None:
    """Return `sample_weight`, which may be one number, as m checked weights. None stays None."""
    if isinstance(sample_weight, Real):
        sample_weight = np.full(m, sample_weight)
    return None if sample_weight is None else check_sample_weight(sample_weight, m)


class Estimator(BaseEstimator):
    """Turns the arguments of `fit` into a `Sample`, by scikit-learn's conventions."""

    _loss_name: Any  # the key of its family in FAMILIES

    unpenalized: Any
    # The names and alleles of the variants, if the estimator was fitted on `Genotypes`.
    _variants = cast(dict[str, list[Any]] | None, None)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return pickles.with_version(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. A parameter that the pickle's release lacked gets its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        super().__setstate__(defaults | pickles.without_version(state, type(self)))

    def _family(self) -> Family:
        return family_named(self._loss_name)

    def _preparation(self, sample_weight: Floats | None, offset: Floats | None) -> Preparation:
        raise NotImplementedError

    def _names(self) -> Names:
        """Return the names of the features and the classes, for messages."""
        return Names(self._feature_name, (0, 1))

    def _feature_name(self, position: int) -> str | int:
        """Return the name of a feature, or its position if the features have no names."""
        names = getattr(self, "feature_names_in_", None)
        return int(position) if names is None else str(names[position])

    def _unpenalized(self) -> Any:
        """Return the parameter `unpenalized` with feature names replaced by their positions."""
        if self.unpenalized is None:
            return None
        given = [self.unpenalized] if np.ndim(self.unpenalized) == 0 else list(self.unpenalized)
        names = list(getattr(self, "feature_names_in_", ()))
        for name in given:
            if isinstance(name, str) and name not in names:
                has = "no such column" if names else "no column names"
                raise InputError(f"unpenalized names {name!r}, but X has {has}")
        return [names.index(each) if isinstance(each, str) else each for each in given]

    def _sample(self, X: Any, y: Any, sample_weight: Any, offset: Any) -> Sample:
        """Check the arguments of `fit`, record the features of X, and return a `Sample`."""
        refuse_masked(X=X, y=y)
        self._variants = X._variant_lists() if _are_genotypes(X) else None
        if _are_plain_arrays(X, y):  # scikit-learn's checks would take longer than a small fit
            self._note_features(X)
        elif isinstance(X, Design) or is_chunked(X):
            X, y = design_of(X), validate_data(self, y=y, multi_output=self._has_wide_target())
            check_consistent_length(range(X.shape[0]), y)
            self._note_features(X)
            if isinstance(X, ChunkedDesign) and getattr(self, "verbose", False):
                X.watch = pass_bar
        else:  # finiteness is not checked here, as the solver's first pass over X does that
            require_valid_sparse("X", X)
            wide = self._has_wide_target()
            X, y = validate_data(self, X, y, ensure_all_finite=False, multi_output=wide, **ACCEPTED)
        if isinstance(X, np.ndarray):
            X = as_entries("X", X, 2)
        sample_weight = row_weights(sample_weight, len(y))
        offset = None if offset is None else check_offset(offset, len(y))
        y, sample_weight = self._encode(y, sample_weight)
        return Sample(X, y, self._preparation(sample_weight, offset))

    def _has_wide_target(self) -> bool:
        """Return whether the family's target has several columns."""
        return family_named(self._loss_name).target_columns > 1

    def _note_features(self, X: Any) -> None:
        """Record the number of features of an X without column names."""
        self.n_features_in_ = X.shape[1]
        self.__dict__.pop("feature_names_in_", None)

    def _new_design(self, X: Any, used: Indices) -> Design:
        """Return the design of new rows that scikit-learn's checks cannot take, after checking it.

        Of genotypes, the variants in the columns `used` are aligned with those of the fit.
        """
        if self._variants and _are_genotypes(X):
            X = X._aligned(self._variants, used)
        if (design := design_of(X)).shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {design.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input"
            )
        return design

    def _encode(self, y: Any, sample_weight: Floats | None) -> tuple[Floats, Floats | None]:
        """Return the target as the loss takes it, and the weight of each row in the loss."""
        return self._family().encode(y, sample_weight)[0], sample_weight

    def _warn_each(self, cautions: Iterable[str]) -> None:
        for caution in cautions:
            warnings.warn(f"{type(self).__name__}: {caution}.", stacklevel=4)
