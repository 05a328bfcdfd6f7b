"""The options with which a user says how a file is to be read."""

import codecs
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, ConfigDict, field_validator

from slopebench.readers import FORMATS
from slopebench.readers.plink.fit_codes import FitCodes
from slopebench.readers.yamlfile.schema import Schema, as_list

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class Defaults(NamedTuple):
    """What the calling code assumes where neither the user nor the file says.

    These are not options of the user's. `predict` takes most of them from the saved model.
    """

    encoding: str = "cp1252"  # the encoding of text that is not valid UTF-8
    decimal: str | None = None  # the decimal mark, if no cell shows which it is
    keep_empty_rows: bool = False  # whether a line such as ",," is a row of missing values
    one_column: bool = False  # whether the file may well have a single column, as a target file may
    mixed_white_space: bool = False  # whether it may well mix tabs and spaces as its delimiter
    index_as_columns: bool = False  # whether a stored index of several columns stays columns
    columns_in_use: tuple[str, ...] | None = None  # only these get a warning; None for all
    fit_codes: FitCodes | None = None  # set if the file holds new rows for a saved model


class ReadOptions(Schema):
    """The keys of a config's `read`, which are also options of `slopebench fit`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: Literal[FORMATS] | None = None  # type: ignore[valid-type]
    member: str | None = None  # the file to read in a zip archive
    target: str | None = None  # a name, or a column's number: from 1, or from -1 for the last
    target_file: Path | None = None  # holds the target, for a file of features alone
    matrix: str | None = None  # the name of the features' array
    positive: str | None = None  # the target's label to be coded 1; all others are coded 0
    drop: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    missing: Literal["error", "drop", "zero", "mean"] = "error"
    header: bool | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    index_base: Literal[0, 1] | None = None

    sheet: str | None = None  # a workbook's sheet: a name, or a number from 1
    transpose: bool = False
    categorical: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    numeric: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    # The columns that pair the rows with those of the target file. Each is NAME, or OURS=THEIRS if
    # the features' file and the target file head it differently.
    key: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    in_order: bool = False  # pair the rows by position instead

    _defaults: Defaults = Defaults()

    @property
    def defaults(self) -> Defaults:
        """What the calling code assumes where neither the user nor the file says."""
        return self._defaults

    def assuming(self, defaults: Defaults) -> "ReadOptions":
        """Return the same options with other `defaults`."""
        other = self.model_copy()
        other._defaults = defaults
        return other

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        given = _DELIMITER_NAMES.get((given or "").lower(), given)
        if given is not None and (len(given) != 1 or given in '"\r\n'):
            raise ValueError(f"the delimiter must be one character, tab or space, not {given!r}")
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            " ".encode(given or "utf-8")  # refuses the codecs that are not for text
            return given and codecs.lookup(given).name
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"unknown encoding {given!r}; try utf-8, utf-16 or cp1252") from error
