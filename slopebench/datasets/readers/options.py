"""What a user can say to settle how a file is read."""

import codecs
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, field_validator

from slopebench.datasets import FORMATS
from slopebench.datasets.yamlfile import Schema, as_list

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


class ReadOptions(Schema):
    """The keys of a config's `read`, which are also options of `slopebench fit`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: Literal[FORMATS] | None = None  # type: ignore[valid-type]
    member: str | None = None  # of a zip archive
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

    sheet: str | None = None  # of a workbook: a name, or a number from 1
    transpose: bool = False
    categorical: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()

    _verbatim: tuple[str, ...] = ()

    @property
    def verbatim(self) -> tuple[str, ...]:
        """The columns whose cells are kept as they are written. "" stands for the first."""
        return self._verbatim

    def keeping_text(self, *names: str | None) -> "ReadOptions":
        """The same, with more columns `verbatim`."""
        other = self.model_copy()
        other._verbatim = (*self._verbatim, *(name for name in names if name is not None))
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
