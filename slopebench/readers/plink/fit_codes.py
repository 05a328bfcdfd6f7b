"""What a fit has settled about PLINK's codes, so that new files are read in the same way."""

from typing import NamedTuple


class FitCodes(NamedTuple):
    """A file that is read with these also keeps its missing calls, which the model fills in."""

    minus_nine_columns: tuple[str, ...] = ()  # the columns in which −9 is a value
    zero_sex_is_unknown: bool = False
