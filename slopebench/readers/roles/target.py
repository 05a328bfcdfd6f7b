"""Finding the target among a table's columns, and coding it as numbers or classes for a loss."""

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.readers.conventions import Conventions
from slopebench.readers.options import ReadOptions
from slopebench.readers.roles.features import tell_spellings
from slopebench.readers.tables.columns import abbreviated, is_among
from slopebench.readers.tables.faults import FaultList, Faults
from slopebench.readers.tables.identifiers import are_whole
from slopebench.readers.tables.labels import Labels, as_levels, match_labels
from slopebench.readers.tables.numbers import is_number, number_in
from slopebench.readers.tables.table import Place, Response, Table
from slopebench.readers.tables.transpose import names_of_rows

# A target with up to this many labels can be classes, however few rows it has.
FEW_CLASSES = 10
# A target with more labels than this is never taken for classes.
MAX_CLASSES = 1000


def target_of_table(conventions: Conventions, options: ReadOptions) -> tuple[Response, int | None]:
    """Return the response that the table holds, and its column, or None if it is stored apart."""
    table = conventions.table
    if isinstance(table.response, InputError):
        raise table.response
    if table.response is not None:
        if table.response.values.size != table.shape[0]:
            raise InputError(
                f"{table.response.name} must be a vector of {table.shape[0]} entries, one for each "
                f"row of a matrix of shape {table.shape}, but it has {table.response.values.size}"
            )
        return table.response, None
    given = options.target or table.default_target
    if given is None:
        if table.names:
            raise InputError(
                f"name the response with --target; the columns are {abbreviated(table.names)}"
            )
        raise InputError(
            "its columns have no names: give the response's column with --target (-1 is the last), "
            "or its file with --target-file"
        )
    given = conventions.target_heading(given)
    try:
        j = table.find(given, "--target")
    except InputError:
        if options.transpose or not is_among(given, names_of_rows(table) or ()):
            raise
        message = f"{given!r} names a row, and no column. For features in rows, give --transpose"
        raise Faults(message, ("--transpose",)) from None
    if options.target is None:
        conventions.tell_default_target(table.name(j))
    return table.response_in(j), j


def copy_of_target(table: Table, response: Response) -> int | None:
    """Find a column with the name and the values of a target that is stored apart."""
    for j in (j for j, name in enumerate(table.names or ()) if name == response.name):
        if response.is_text:
            same = table.labels(j).cells() == response.labels().cells()
        else:
            known = ~np.isnan(response.values)
            same = np.allclose(table.column(j)[known], response.values[known], atol=0)
        if same:
            return j
    return None


class TargetCoder:
    """Codes the target of the given rows as numbers or classes, or adds a fault if it cannot."""

    def __init__(self, response: Response, rows: Indices, place: Place, faults: FaultList) -> None:
        self._response, self._rows, self._values = response, rows, response.values[rows]
        self._place, self._faults = place, faults

    def coded(self, kind: str, positive: str | None) -> tuple[Floats, tuple[str, ...] | None]:
        """Return b, and the labels of 0, 1, … if it codes classes. `kind` is `Purpose.target`."""
        is_text, wants_classes = self._response.is_text, kind in ("two classes", "classes")
        if not self._rows.size or not (is_text or wants_classes or positive is not None):
            return self._values, None
        if not is_text and positive is None and not self._could_be_classes(kind):
            return self._values, None  # `Dataset.coded_as` says what is wrong with them
        classes = self._classes(merge_spellings=kind != "classes")
        if positive is not None:
            return self._one_against_rest(classes, positive)
        if len(classes.texts) > 2 and (kind != "classes" or (is_text and _are_names(classes))):
            self._refuse_many(classes)
        elif kind in ("numbers", "counts"):
            both = " and ".join(map(repr, classes.texts))
            self._faults.add(
                f"the target holds the labels {both}: give --loss logistic", "--loss", "logistic"
            )
        return classes.codes.astype(np.float64), tuple(classes.texts)

    def _could_be_classes(self, kind: str) -> bool:
        """Whether a target of numbers has values that suit this `kind` of classes."""
        numbers = np.unique(self._values)
        if kind == "two classes":
            return numbers.size <= 2
        return numbers.size <= self._values.size / 2 or are_whole(numbers)

    def _classes(self, *, merge_spellings: bool) -> Labels:
        """Return the classes in order: that of their numbers, or else as for a factor's levels.

        With `merge_spellings`, two numbers are two classes however they are written, as 0, 1, 1.0.
        """
        response = self._response
        labels = response.rows(self._rows).labels()
        if response.is_text:
            classes = as_levels(labels, response.declared)
        else:
            numbers = np.empty(len(labels.texts))
            numbers[labels.codes] = self._values
            if merge_spellings and np.unique(numbers).size == 2:
                spelling = dict(zip(numbers.tolist(), labels.texts, strict=True))
                labels = labels.renamed([spelling[each] for each in numbers.tolist()])
            classes = as_levels(labels, response.declared)
            number_of = dict(zip(classes.cells(), self._values.tolist(), strict=True))
            classes = classes.ordered(sorted(classes.texts, key=number_of.__getitem__))
        tell_spellings(response.name, labels, classes)
        return classes

    def _one_against_rest(self, classes: Labels, positive: str) -> tuple[Floats, tuple[str, str]]:
        """Code the class `positive` as 1 and all others as 0, and return b and the two labels.

        `positive` is a label, or the number that a label stands for, as in a Stata file.
        """
        (one,) = match_labels(Labels.of_cells([positive]), classes.texts)
        if one < 0 and not self._response.is_text:
            coded = np.unique(classes.codes[self._values == number_in(positive)])
            one = coded[0] if coded.size == 1 else -1
        if one < 0:
            self._faults.add(
                f"the target has no label {positive!r}; it has {abbreviated(classes.texts)}"
            )
        others = [label for k, label in enumerate(classes.texts) if k != one]
        event = classes.texts[one]
        rest = others[0] if len(others) == 1 else "other" if event != "other" else "not other"
        return (classes.codes == one).astype(np.float64), (rest, event)

    def _refuse_many(self, classes: Labels) -> None:
        """Add the fault for a target that has more labels than the loss takes."""
        cells, count = classes.cells(), len(classes.texts)
        row = next((i for i, cell in enumerate(cells) if not is_number(cell)), 0)
        where = (
            f"{self._place(self._rows[row])}, column {self._response.name!r}: "
            f"{cells[row][:40]!r} is not a number"
        )
        numbers = sum(map(is_number, classes.texts))
        if not numbers and count == len(cells) > FEW_CLASSES:
            self._faults.add(
                f"{where}, and each row has another label. If they name features, give --transpose"
            )
            return
        message = (
            f"{where}, and the column has {count} labels; --positive LABEL sets one against the "
            "rest, and --loss multinomial takes them all"
        )
        stray_word = _are_names(classes) or 2 * numbers > count
        self._faults.add(message, *(() if stray_word else ("--loss", "multinomial")))


def _are_names(labels: Labels) -> bool:
    """Whether there are too many labels for them to be classes, as when they name the rows."""
    return len(labels.texts) > min(MAX_CLASSES, max(FEW_CLASSES, labels.codes.size / 2))
