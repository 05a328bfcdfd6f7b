"""The target: found among a table's columns, and coded as the loss takes it."""

import numpy as np

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.columns import fold, sample
from slopebench.datasets.readers.tables.faults import FaultList, Faults
from slopebench.datasets.readers.tables.numbers import is_number, parse_number
from slopebench.datasets.readers.tables.table import Place, Response, Table
from slopebench.datasets.readers.tables.transpose import names_a_row
from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices


def own_target(table: Table, options: ReadOptions, notify: Notify) -> tuple[Response, int | None]:
    """The response that a table has itself, and its column if it is in one."""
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
                f"name the response with --target; the columns are {sample(table.names)}"
            )
        raise InputError(
            "its columns have no names: give the response's column with --target (-1 is the last), "
            "or its file with --target-file"
        )
    try:
        j = table.find(given, "--target")
    except InputError:
        if options.transpose or not names_a_row(table, given):
            raise
        message = f"{given!r} names a row, and no column. For features in rows, give --transpose"
        raise Faults(message, ("--transpose",)) from None
    if options.target is None:
        notify(f"The target is the last attribute, {table.name(j)!r}; --target names another.")
    return table.response_in(j), j


def coded_target(
    response: Response,
    rows: Indices,
    place: Place,
    positive: str | None,
    kind: str,
    faults: FaultList,
) -> tuple[Floats, tuple[str, ...] | None]:
    """b for those rows, and the labels of 0, 1, … if it codes any. `kind` is a `Purpose`'s."""
    if response.labels is None and positive is None:
        return response.values[rows], None
    if response.labels is None:
        labels = [f"{value:.15g}" for value in response.values[rows]]
        number = parse_number(positive or "", ".")
        positive = positive if number is None else f"{number:.15g}"
    else:
        labels = [response.labels[i] for i in rows.tolist()]
    distinct = list(dict.fromkeys(labels))
    # "No" and "no" are one class, but AA, Aa and aa are three.
    same = str if response.cased or len(set(map(fold, distinct))) == 1 < len(distinct) else fold
    spelling = {same(label): label for label in reversed(distinct)}
    classes = sorted(spelling)
    if positive is None and len(classes) > 2:
        if kind != "classes" or _no_classes(labels, distinct):
            _too_many(response.name, labels, distinct, len(classes), rows, place, faults)
        ranks = {label: float(k) for k, label in enumerate(classes)}
        codes = {label: ranks[same(label)] for label in distinct}
        b = np.array([codes[label] for label in labels])
        return b, tuple(spelling[label] for label in classes)
    one = classes[-1] if positive is None and classes else same(positive or "")
    if classes and one not in classes:
        faults.add(f"the target has no label {positive!r}; it has {sample(classes)}")
    others = [spelling[label] for label in classes if label != one]
    pair = (others[0] if len(others) == 1 else "other", spelling.get(one, ""))
    if positive is None and kind == "numbers" and classes:
        both = " and ".join(repr(spelling[label]) for label in classes)
        faults.add(
            f"the target holds the labels {both}: give --loss logistic", "--loss", "logistic"
        )
    codes = {label: float(same(label) == one) for label in distinct}
    return np.array([codes[label] for label in labels]), pair


def _no_classes(labels: list[str], distinct: list[str]) -> bool:
    """Whether it is no set of classes: each row has a value of its own, or nearly."""
    return len(distinct) > min(1000, max(10, len(labels) / 2))


def _too_many(
    name: str,
    labels: list[str],
    distinct: list[str],
    count: int,
    rows: Indices,
    place: Place,
    faults: FaultList,
) -> None:
    word = next((label for label in distinct if not is_number(label)), distinct[0])
    where = f"{place(rows[labels.index(word)])}, column {name!r}: {word[:40]!r} is not a number"
    numbers = sum(map(is_number, distinct[:100]))
    if not numbers and len(distinct) == len(labels) > 10:
        faults.add(
            f"{where}, and each row has another label. If they name features, give --transpose"
        )
        return
    message = (
        f"{where}, and the column has {count} labels; --positive LABEL sets one against the rest, "
        "and --loss multinomial takes them all"
    )
    stray = _no_classes(labels, distinct) or 2 * numbers > min(100, len(distinct))
    faults.add(message, *(() if stray else ("--loss", "multinomial")))
