"""Predictions from a saved model, for `slopebench predict` and for `load_model`.

A `Document` is the content of the model's JSON file. z is the linear predictor, with one row, or
one for each class of a multinomial model, and a column for each row of the table.
"""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slopebench import pickles
from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.quality import Quality, quality
from slopebench.learn.saved.features import NewRows, level_codes
from slopebench.learn.saved.new_file import read_new_rows
from slopebench.learn.saved.schema import Document, read_document
from slopebench.model.arrays import Floats
from slopebench.model.families import family_named
from slopebench.model.preparation import Preparation
from slopebench.notices import held_back, notify
from slopebench.readers.files import file_to_read
from slopebench.readers.formats.frames import pandas_of_polars, table_of_frame
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.codes import without_zeros
from slopebench.readers.source import conventions_of, errors_naming_file
from slopebench.readers.tables.numbers import number_in
from slopebench.readers.tables.table import Response, Table


@dataclass(frozen=True, eq=False)
class Predictions:
    """The output columns, by heading. A row that cannot be predicted has NaN or None."""

    columns: dict[str, Any]
    quality: Quality | None  # None unless the table has the target


class Request(NamedTuple):
    """The options of `slopebench predict`, other than the ones for reading a file."""

    identifier: str | None = None  # the column that names the rows, if the user chose one
    missing: str | None = None  # the policy for missing values; None for that of the fit
    covariates: Path | None = None
    flip_strands: bool = False


def predict_file(
    document: Document, path: Path, options: ReadOptions, request: Request
) -> Predictions:
    """Predict the rows of a file."""
    path = file_to_read(path, options, request.covariates)
    options = options.model_copy(update={"missing": request.missing or document.missing})
    table = read_new_rows(document, path, options, request.covariates)
    with errors_naming_file(path):
        return _predict(document, table, request)


def _predict(document: Document, table: Table, request: Request) -> Predictions:
    rows = NewRows(document, table, request.missing, flip=request.flip_strands)
    family, m, offset = family_named(document.loss), table.shape[0], rows.offset()
    z = np.array(document.intercepts)[:, None] + offset
    with np.errstate(all="ignore"):
        for term in document.terms:
            values = np.prod([np.ones(m), *map(rows.feature, term.product)], axis=0)
            z += np.outer(term.coefficients, values)
        known = ~np.isnan(z).any(axis=0)
        predictions = family.predictions(z if len(z) > 1 else z[0], document.classes)
    if not known.all():
        notify(f"Rows with no prediction, as a value is missing: {m - known.sum():,} of {m:,}.")
    columns = _identifiers(document, table, rows, request.identifier) | predictions
    null = np.array(document.null_intercepts)[:, None] + offset
    return Predictions(columns, _quality(document, table, rows, z, null))


def _identifiers(
    document: Document, table: Table, rows: NewRows, identifier: str | None
) -> dict[str, Any]:
    """Return the columns that name the rows in the output, by their headings there."""
    found = [j for j in map(rows.positions.first, document.identifiers) if j is not None]
    found = list(conventions_of(table).id_columns) or found
    if identifier is not None:
        found = [table.find(identifier, "--id")]
    if not found:
        return {"row": list(table.row_names())} if table.row_names else {}

    def heading(name: str) -> str:
        return "row" if name == "prediction" or name.startswith("probability_") else name

    return {heading(table.name(j)): table.written(j).cells() for j in found}


def _quality(
    document: Document, table: Table, rows: NewRows, z: Floats, null: Floats
) -> Quality | None:
    """Measure the predictions on the rows that have both a prediction and a target.

    `null` is the linear predictor of the model with no features. Returns None if no row has both.
    """
    response, j = table.response, rows.positions.only(document.target)
    if not isinstance(response, Response):
        if j is None or j in table.dates | table.unreadable:
            return None
        response = table.response_in(j)
    response = without_zeros(response) if document.case_control else response
    y = _encoded_target(document, response)
    if unknown := np.count_nonzero(np.isnan(y) & ~np.isnan(response.values)):
        notify(f"Rows that are not scored, as the model does not know their target: {unknown:,}.")
    j = rows.positions.only(document.sample_weight)
    weights = np.ones(y.size) if j is None else table.column(j)
    used = np.isfinite(y) & np.isfinite(z).all(axis=0) & np.isfinite(weights) & (weights > 0)
    if not used.any():
        return None
    offset = rows.offset() if document.offset else None
    preparation = Preparation(sample_weight=weights, offset=offset)
    scored = Sample(None, y, preparation).targets(np.flatnonzero(used))
    predictors = (each[:, used] if len(each) > 1 else each[0, used] for each in (z, null))
    return quality(family_named(document.loss), scored, *predictors)


def _encoded_target(document: Document, response: Response) -> Floats:
    """Code the target as the fit did. It is NaN where it is missing, or is none of the classes."""
    if not document.classes:
        return np.full(response.values.size, np.nan) if response.is_text else response.values
    labels = response.labels(document.classes)
    codes = level_codes(labels, None if response.is_text else response.values, document.classes)
    if document.positive is not None:  # every other label is the first class
        codes = np.where(labels.codes < 0, -1, codes == 1)
    return np.where(codes < 0, np.nan, codes)


def _is_polars(frame: Any) -> bool:
    return type(frame).__module__.startswith("polars.") and hasattr(frame, "get_columns")


class SavedModel:
    """A model that `load_model` has read. Its methods take a pandas or Polars data frame.

    Their argument `missing` is "error", "drop", "zero" or "mean", by default as in the fit. With
    "drop", a row with a missing value gets NaN or None. If `missing` is given and is not "error",
    a level that the fit has not seen counts as missing.

    Attributes
    ----------
    columns : list of str
        The columns that the model needs.
    classes : list of str, or None
        The labels of a classifier, in the order of `predict_proba`.
    """

    def __init__(self, document: Document) -> None:
        self._document = document
        self.columns = document.needed_columns
        self.classes = family_named(document.loss).predicted_classes(document.classes)

    def __repr__(self) -> str:
        document = self._document
        return (
            f"<SavedModel of {document.target!r}: {document.loss} loss, "
            f"{len(document.terms)} terms>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickles.with_version({"document": self._document.text()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        text = pickles.without_version(state, type(self))["document"]
        vars(self).update(vars(SavedModel(Document.model_validate_json(text))))

    def _predict_frame(self, frame: Any, missing: str | None) -> Predictions:
        """Predict the rows of a data frame, and turn the notices into warnings."""
        frame = pandas_of_polars(frame) if _is_polars(frame) else frame
        if not hasattr(frame, "iloc") or frame.ndim != 2:
            raise InputError(f"a saved model takes a data frame, not {type(frame).__name__}")
        if missing not in (None, "error", "drop", "zero", "mean"):
            raise InputError(f"missing must be error, drop, zero or mean, not {missing!r}")
        table = table_of_frame(frame)
        if self._document.unnamed and list(frame.columns) == list(range(frame.shape[1])):
            table = replace(table, names=None)
        with held_back() as notices:
            found = _predict(self._document, table, Request(missing=missing))
        for notice in notices:
            warnings.warn(notice.text, stacklevel=3)
        return found

    def predictions(self, frame: Any, missing: str | None = None) -> Any:
        """Return what `slopebench predict` writes, as a frame of the same library and index."""
        import pandas as pd

        columns = self._predict_frame(frame, missing).columns
        columns.pop("row", None)
        if _is_polars(frame):
            lists = {name: np.asarray(each).tolist() for name, each in columns.items()}
            return type(frame)(lists).fill_nan(None)
        return pd.DataFrame(columns, frame.index)

    def predict(self, frame: Any, missing: str | None = None) -> Any:
        """Return an array of each row's mean, or of its likeliest class.

        Classes that are distinct numbers come as numbers, and True and False as truth values.
        """
        found = self._predict_frame(frame, missing).columns["prediction"]
        numbers = {label: number_in(label) for label in self.classes or ()}
        if not numbers or len(set(numbers.values()) - {None}) < len(numbers):
            return found
        values = np.array([numbers.get(label) for label in found], np.float64)
        truths = all(map(str.isalpha, numbers)) and set(numbers.values()) == {0, 1}
        return values.astype(bool) if truths and not np.isnan(values).any() else values

    def predict_proba(self, frame: Any, missing: str | None = None) -> Floats:
        """Return the probabilities of `classes`, with a column for each class."""
        if not self.classes:
            raise InputError(f"a model with the {self._document.loss} loss has no probabilities")
        columns = self._predict_frame(frame, missing).columns
        return np.column_stack([columns[f"probability_{label}"] for label in self.classes])

    def scores(self, frame: Any, missing: str | None = None) -> dict[str, float]:
        """Return the measures that `slopebench predict` prints. The frame needs the target."""
        if (found := self._predict_frame(frame, missing).quality) is None:
            raise InputError(f"no row has a prediction and the target {self._document.target!r}")
        return found.model


def load_model(path: str | os.PathLike[str]) -> SavedModel:
    """Read a model that `slopebench fit --save` wrote. The file is JSON, and runs no code."""
    return SavedModel(read_document(Path(path)))
