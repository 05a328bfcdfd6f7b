"""The JSON of a saved model. docs/reference/formats.md describes it."""

import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from slopebench.errors import InputError, newer_format_message
from slopebench.model.families import family_named
from slopebench.readers.options import ReadOptions

FORMAT = "slopebench model"
FORMAT_VERSION = 3
# The keys that each version adds. Version 2 also allows a list as `identifier`. A model is written
# in the oldest version that can hold it, so that earlier releases can read it if possible.
_NEW_KEYS = {
    2: {"reading", "borrowed", "case_control", "dropped_levels", "variant"},
    3: {"minus_nine_columns"},
}


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Factor(_Part):
    """One factor of a product: a numeric column or the dummy of one level, raised to a power."""

    column: str
    level: str | None = None
    power: int = Field(default=1, ge=1)


class Term(_Part):
    """A product of factors, with one coefficient, or one for each class of a multinomial model."""

    name: str
    product: list[Factor]
    coefficients: list[float]


class SavedVariant(_Part):
    """The genetic variant whose calls a column holds. What the file did not give is left out."""

    id: str | None = None
    chromosome: str | None = None
    position: int | None = None
    allele: str | None = None  # the counted one
    other_allele: str | None = None
    missing_call: float | None = None  # the value of a missing call; if None, `missing` applies


class Column(_Part):
    """A column that some term uses, with the means that `missing: mean` fills in."""

    mean: float | None = None
    # For a categorical column: each level, with the fraction of the training rows that had it.
    levels: dict[str, float] | None = None
    dropped_levels: list[str] = []  # levels that occurred only in rows left out of the fit
    variant: SavedVariant | None = None


class Reading(_Part):
    """The options that the training file was read with. `predict` tries them first."""

    format: str | None = None
    member: str | None = None
    matrix: str | None = None
    sheet: str | None = None
    transpose: bool = False
    header: bool | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    drop: tuple[str, ...] = ()


class Unnamed(_Part):
    """The layout of a file whose columns have no names."""

    width: int
    target_position: int | None = None  # from 0
    index_base: int | None = None  # the number of the first feature in a LIBSVM file


class Document(_Part):
    """The content of a saved model's file: everything that is needed to predict."""

    format: Literal["slopebench model"]
    format_version: int
    loss: str
    target: str | None
    classes: list[str] | None = None
    positive: str | None = None  # the label that was fitted against all others
    # The next three fields hold the names of columns.
    identifier: str | list[str] | None = None
    offset: str | None = None
    sample_weight: str | None = None
    borrowed: list[str] = []  # the columns that came from a second file
    case_control: bool = False  # whether the target had PLINK's codes, in which 0 is missing
    minus_nine_columns: list[str] = []  # those in which −9 is a value, and not PLINK's code
    missing: Literal["error", "drop", "zero", "mean"]
    unnamed: Unnamed | None = None
    reading: Reading = Reading()
    intercepts: list[float]
    null_intercepts: list[float]  # of the model with no features
    terms: list[Term]
    columns: dict[str, Column]
    # The columns that no term uses, each with its levels if it is categorical.
    unused_columns: dict[str, list[str] | None] = Field(default_factory=dict)
    # A record of how the model was fitted, for people. Predictions do not use it.
    fitted: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        outputs = family_named(self.loss).outputs(self.classes)
        lists = [self.intercepts, self.null_intercepts, *(t.coefficients for t in self.terms)]
        if any(len(each) != outputs for each in lists):
            raise ValueError(f"each list of intercepts or coefficients must have {outputs}")
        for factor in (factor for term in self.terms for factor in term.product):
            column = self.columns.get(factor.column)
            if column is None or factor.level not in (column.levels or [None]):
                raise ValueError(f"`columns` does not describe {factor.column!r} as a term uses it")
        ReadOptions.model_validate(self.reading.model_dump())
        return self

    @property
    def identifiers(self) -> list[str]:
        """The columns that together name the rows."""
        return [self.identifier] if isinstance(self.identifier, str) else self.identifier or []

    @property
    def needed_columns(self) -> list[str]:
        """The columns without which there is no prediction."""
        return [*self.columns, *filter(None, [self.offset])]

    @property
    def known_columns(self) -> set[str]:
        """All the columns of the training file that the model names."""
        others = filter(None, [self.target, self.sample_weight])
        return {*self.needed_columns, *self.unused_columns, *self.identifiers, *others}

    def text(self) -> str:
        """Return the file's JSON, marked with the oldest format version that can hold it."""
        document = self.model_dump(exclude_defaults=True)
        keys = set(document).union(*document["columns"].values())
        needed = [version for version, new in _NEW_KEYS.items() if keys & new]
        document["format_version"] = max([1 + isinstance(self.identifier, list), *needed])
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def read_document(path: Path) -> Document:
    """Read a saved model. Raises InputError for any other file, or for a newer format."""
    try:
        given = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no saved model, as it is not JSON ({error})") from None
    if not isinstance(given, dict) or given.get("format") != FORMAT:
        raise InputError(f"{path} is no saved model: `slopebench fit --save` writes one")
    if isinstance(version := given.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(newer_format_message(path, version, FORMAT_VERSION))
    try:
        return Document.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the model"
        raise InputError(f"{path} is damaged: {place}: {first['msg']}") from None
