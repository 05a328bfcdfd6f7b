"""From a `Table` to a `Dataset`: the target, the roles, the features and their missing values."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.readers.coding import Coding, Purpose, Roles
from slopebench.readers.dataset import Dataset, Notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.roles import features, missing
from slopebench.readers.roles.missing import Holes
from slopebench.readers.roles.target import TargetCoder
from slopebench.readers.tables.columns import sample
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.identifiers import is_identifier_heading, tells_rows_apart
from slopebench.readers.tables.labels import unknown_labels
from slopebench.readers.tables.on_disk import FileArray
from slopebench.readers.tables.table import Response, Table

_ROLES = ("sample_weight", "offset", "groups")


def _option(role: str) -> str:
    return f"--{role.replace('_', '-')}"


class Assembly:
    """Whatever must stop the run is gathered for all columns first."""

    def __init__(
        self, table: Table, options: ReadOptions, purpose: Purpose, notify: Notify
    ) -> None:
        needs_memory = options.categorical or (
            options.missing != "error" and table.numbers.dtype.kind == "f"
        )
        if isinstance(table.numbers, FileArray) and needs_memory:
            table = replace(table, numbers=table.dense(np.arange(table.shape[1])))
        self._table, self._options, self._purpose, self._notify = table, options, purpose, notify
        self._faults = FaultList()
        self._holes: list[Holes] = []

    def dataset(self, response: Response, target: int | None, key: Sequence[int] = ()) -> Dataset:
        """`target` is the response's column. The `key` columns paired the rows with its file's."""
        table, options, (m, n) = self._table, self._options, self._table.shape
        if not m:
            raise InputError("it has no row of data")
        roles = {
            role: table.find(name, _option(role))
            for role in _ROLES
            if (name := getattr(self._purpose, role)) is not None
        }
        dropped, kept, categorical, as_numbers = (
            {table.find(name, option) for name in names}
            for option, names in (
                ("--drop", options.drop),
                ("--keep", self._purpose.keep),
                ("--categorical", options.categorical),
                ("--numeric", options.numeric),
            )
        )
        self._require_one_role(target, dropped, roles, kept)
        if both := categorical & as_numbers:
            raise InputError(
                f"column {table.name(min(both))!r} is named by both --categorical and --numeric"
            )
        as_numbers |= kept - categorical - table.worded - table.dates - table.factors.keys()
        # A part of a key that is no identifier by itself, such as the year, stays a feature.
        naming = {
            j for j in key if is_identifier_heading(table.name(j)) or tells_rows_apart(table, j)
        }
        taken = {*dropped, *roles.values(), *(naming - categorical - as_numbers)}
        taken |= set() if target is None else {target}
        kinds = features.sort_columns(table, taken, categorical, as_numbers, self._faults)
        for j in sorted(kept & kinds.aside.keys()):
            name, reason = table.name(j), kinds.aside.pop(j).reason
            self._faults.add(f"--keep names {name!r}, which has {reason}", "--categorical", name)
            kinds.faulty.add(j)
        others = sorted(taken | kinds.faulty | kinds.aside.keys() | kinds.factors.keys())
        numeric = np.delete(np.arange(n), others) if others else None

        self._look_at(response.name, response.values, fillable=False)
        extras = {role: self._role(role, j) for role, j in roles.items()}
        A = table.matrix(None, numeric) if numeric is None or numeric.size else np.zeros((m, 0))
        if not isinstance(table.numbers, FileArray):
            for k, (rows, values) in missing.not_finite(A).items():
                self._note(table.name(k if numeric is None else numeric[k]), rows, values, True)
        for j, labels in kinds.factors.items():
            self._holes.append(Holes(table.name(j), np.flatnonzero(labels.codes < 0)))
        missing.report(self._holes, m, options.missing, table.place, self._faults)
        complete = self._complete_rows()
        coder = TargetCoder(response, complete, table.place, self._faults, self._notify)
        b, classes = coder.coded(self._purpose.target, options.positive)
        self._faults.raise_if_any()

        rows_left = self._tell_left_out(complete)
        if rows_left is not None:
            A = (
                table.matrix(rows_left, numeric)
                if isinstance(table.numbers, FileArray)
                else A[rows_left]
            )
            extras = {role: values[rows_left] for role, values in extras.items()}
        features.tell_aside(table, kinds.aside, self._notify)
        unasked = set(range(n) if numeric is None else numeric.tolist()) - as_numbers
        rising = features.warn_of_identifiers(table, unasked, self._notify)
        aside = [j for j, kind in kinds.aside.items() if kind.is_identifier]
        identifier = list(map(table.name, key or self._identifier([*aside, *rising], dropped)))
        coding = Coding(
            response.name,
            (identifier if identifier[1:] else identifier[0])
            if identifier and table.names
            else None,
            columns=table.names or (),
            width=None if table.names else n,
            target_position=None if table.names else target,
            index_base=table.index_base,
        )
        data = Dataset(A, b, None, table.first_number, classes, rows_left, coding)
        data, sources = self._named(data, numeric, kinds, rows_left)
        if not data.A.shape[1]:
            raise InputError("it has no feature")
        keep = tuple(k for k, j in enumerate(sources) if j in kept) if kept else ()
        names = {role: table.name(j) for role, j in roles.items()}
        return replace(self._filled(data), roles=Roles(keep, names=names, **extras))  # type: ignore[arg-type]

    def _require_one_role(
        self, target: int | None, dropped: set[int], roles: dict[str, int], kept: set[int]
    ) -> None:
        """A column with a role may be dropped as well, as it is no feature either way."""
        name = self._table.name
        if target is not None and target in dropped:
            raise InputError(f"{name(target)!r} is the target, and cannot be dropped")
        uses = [] if target is None else [(target, "--target")]
        uses += [(j, _option(role)) for role, j in roles.items()]
        uses += [(j, "--keep") for j in kept] + [(j, "--drop") for j in dropped & kept]
        first: dict[int, str] = {}
        for j, option in uses:
            if first.setdefault(j, option) != option:
                raise InputError(f"column {name(j)!r} is named by both {first[j]} and {option}")

    def _note(self, name: str, rows: Indices, values: Floats, fillable: bool) -> None:
        """Entries that are not finite."""
        if (infinite := np.isinf(values)).any():
            message = (
                f"{self._table.place(rows[infinite].min())}, column {name!r}: the value is infinite"
            )
            self._faults.add(message, *(("--drop", name) if fillable else ()))
        else:
            self._holes.append(Holes(name, rows, fillable))

    def _look_at(self, name: str, values: Floats, *, fillable: bool) -> None:
        (rows,) = (~np.isfinite(values)).nonzero()
        self._note(name, rows, values[rows], fillable)

    def _role(self, role: str, j: int) -> Floats | Indices:
        table, name, option = self._table, self._table.name(j), _option(role)
        if role == "groups":
            if j in table.unreadable:
                self._faults.add(f"{option} needs numbers or text, which column {name!r} has not")
                return np.zeros(table.shape[0], np.int64)
            codes = table.labels(j).codes
            self._holes.append(Holes(name, np.flatnonzero(codes < 0), False))
            return codes
        values = table.column(j)
        if j in table.worded | table.dates | table.unreadable:
            self._faults.add(features.not_numbers(table, j, option))
        elif role == "sample_weight" and (values < 0).any():
            self._faults.add(
                f"{table.place(np.argmax(values < 0))}, column {name!r}: a weight is negative"
            )
        else:
            self._look_at(name, values, fillable=False)
        return values

    def _complete_rows(self) -> Indices:
        """Those that have a target, and with `--missing drop` every other value too."""
        complete = np.ones(self._table.shape[0], bool)
        for _, rows, fillable in self._holes:
            if self._options.missing == "drop" or not fillable:
                complete[rows] = False
        return np.flatnonzero(complete)

    def _tell_left_out(self, complete: Indices) -> Indices | None:
        """The complete rows, or None if all are."""
        m = self._table.shape[0]
        if complete.size == m:
            return None
        gone = np.delete(np.arange(m), complete)
        shown = gone if gone.size <= 13 else np.r_[gone[:12], gone[-1]]
        self._notify(
            f"Rows left out for missing values: {sample(list(map(self._table.place, shown)))}."
        )
        self._notify(f"That leaves {complete.size:,} of {m:,} rows.")
        if not complete.size:
            worst = max(self._holes, key=lambda each: each.rows.size)
            raise InputError(
                f"it has no row of data without a missing value; column {worst.name!r} lacks "
                f"{worst.rows.size:,}"
            )
        return complete

    def _identifier(self, candidates: list[int], dropped: set[int]) -> list[int]:
        """Choose the column that names the rows: the first candidate, or a dropped one like it."""
        table = self._table
        if isinstance(table.numbers, np.ndarray):
            named = (j for j in sorted(dropped - table.dates) if tells_rows_apart(table, j))
            candidates = [*candidates, *islice(named, 1)]
        return sorted(candidates)[:1]

    def _named(
        self, data: Dataset, numeric: Indices | None, kinds: features.Sorted, rows: Indices | None
    ) -> tuple[Dataset, range | list[int]]:
        """With the dummies and all names, and the column of each feature."""
        table = self._table
        if numeric is None:
            return replace(data, names=table.names and tuple(table.names)), range(table.shape[1])  # type: ignore[arg-type]
        columns = numeric.tolist()
        if not kinds.factors:
            return replace(data, names=tuple(map(table.name, columns))), columns
        factors = features.coded_factors(table, kinds.factors, rows, self._notify)
        A, sources = features.with_dummies(data.A, columns, factors)
        coding = replace(
            data.coding,
            levels={table.name(j): tuple(labels.texts) for j, labels in factors.items()},
            dropped_levels={
                table.name(j): unknown_labels(kinds.factors[j], labels.texts)
                for j, labels in factors.items()
                if rows is not None
            },
            dummies={k: (table.name(j), level) for k, (j, level) in enumerate(sources) if level},
        )
        names = tuple(table.name(j) + (f"={level}" if level else "") for j, level in sources)
        return replace(data, A=A, names=names, coding=coding), [j for j, _ in sources]

    def _filled(self, data: Dataset) -> Dataset:
        how, holes = self._options.missing, [each for each in self._holes if each.fillable]
        if how not in ("mean", "zero") or not (count := sum(each.rows.size for each in holes)):
            return data
        A, fills = missing.filled(data.A, how)
        self._notify(f"Missing values filled in with {how}: {count:,}.")
        return replace(data, A=A, coding=replace(data.coding, fills=fills))
