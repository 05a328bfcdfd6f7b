"""Building a `Dataset` from a `Table`: the target, the features and their missing values.

A role column gives sample weights, an offset or groups, and is not a feature. A factor is a
categorical column. It becomes a 0/1 feature, called a dummy, for each level but the first.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.notices import notify
from slopebench.readers.coding import Coding, Purpose, Roles
from slopebench.readers.dataset import Dataset
from slopebench.readers.options import ReadOptions
from slopebench.readers.roles import features
from slopebench.readers.roles.features import ColumnKinds
from slopebench.readers.roles.matrix import FeatureMatrix
from slopebench.readers.roles.missing import MissingCells, MissingValues
from slopebench.readers.roles.named import NamedColumns, option_of
from slopebench.readers.roles.target import TargetCoder, copy_of_target
from slopebench.readers.source import conventions_of
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.identifiers import is_identifier_heading, tells_rows_apart
from slopebench.readers.tables.labels import unknown_labels
from slopebench.readers.tables.table import Response, Table


class Assembly:
    """Builds one `Dataset`. The faults of all columns are collected, and then raised together."""

    def __init__(self, table: Table, options: ReadOptions, purpose: Purpose) -> None:
        if options.missing != "error" and table.on_disk and table.on_disk.has_missing():
            # Dropping rows or filling values needs the table in memory.
            table = replace(table, numbers=table.dense(np.arange(table.shape[1])))
        self._table, self._options, self._purpose = table, options, purpose
        self._conventions, self._faults = conventions_of(table), FaultList()
        self._missing = MissingValues(self._conventions, options.missing, self._faults)

    def dataset(self, response: Response, target: int | None, key: Sequence[int]) -> Dataset:
        """Build the data set.

        `target` is the position of the response's column, or None if the response is stored apart.
        `key` holds the columns that paired the rows with those of a second file.
        """
        table, options, purpose, missing = self._table, self._options, self._purpose, self._missing
        if not table.shape[0]:
            raise InputError("it has no row of data")

        # Decide what each column is for.
        named = NamedColumns(self._conventions, options, purpose, target)
        response, coding = self._conventions.decoded_target(
            response, options, purpose.target, target, target in named.as_numbers
        )
        excluded = self._excluded_columns(named, response, target, key)
        kinds = features.classify_columns(table, excluded, named, self._faults)
        self._check_kept(named.kept, kinds)

        # Check every column that is used, and code the target, before any fault is raised.
        missing.check_finite(response.name, response.values, response.place)
        role_values = {role: self._role_values(role, j) for role, j in named.roles.items()}
        matrix = self._checked_features(kinds)
        missing.add_faults()
        complete = missing.complete_rows()
        coder = TargetCoder(response, complete, response.place or table.place, self._faults)
        b, classes = coder.coded(purpose.target, options.positive)
        self._faults.raise_if_any()

        # The table is usable. Leave out the incomplete rows, and say what became of the columns.
        rows = None if complete.size == table.shape[0] else complete
        if rows is not None:
            missing.tell_left_out(rows)
            matrix.keep_rows(rows)
            role_values = {role: values[rows] for role, values in role_values.items()}
        features.tell_set_aside(table, kinds.aside)
        rising = features.warn_of_identifiers(table, kinds, kinds.not_numeric | named.as_numbers)
        identifier = self._conventions.id_columns or key or self._identifier(kinds, rising, named)

        # Finish the features, and record how the columns were coded.
        coding = self._with_layout(coding, target, identifier)
        coding = self._add_factors(matrix, kinds, rows, coding)
        coding = replace(coding, missing=missing.policy, fills=self._fill(matrix))
        if not matrix.columns.size:
            raise InputError("it has no feature")
        A, names, roles = matrix.finished(), matrix.names(), self._roles(named, role_values, matrix)
        return Dataset(A, b, names, table.first_number, classes, rows, coding, roles)

    def _excluded_columns(
        self, named: NamedColumns, response: Response, target: int | None, key: Sequence[int]
    ) -> set[int]:
        """Return the columns that are not features, whatever they hold."""
        table, conventions = self._table, self._conventions
        requested = named.categorical | named.as_numbers
        excluded = {*named.dropped, *named.roles.values()}
        if target is not None:
            excluded.add(target)
        # A part of a key that is no identifier by itself, such as the year, stays a feature.
        for j in set(key) - requested:
            if is_identifier_heading(table.name(j)) or tells_rows_apart(table, j):
                excluded.add(j)
        unrequested = conventions.on_request - named.kept - requested - excluded
        conventions.tell_unrequested(unrequested - set(conventions.id_columns))
        excluded |= unrequested
        copy = copy_of_target(table, response) if target is None else None
        if copy is not None and copy not in excluded:
            notify(f"Set aside: {table.name(copy)!r} (a copy of the target).")
            excluded.add(copy)
        return excluded

    def _check_kept(self, kept: set[int], kinds: ColumnKinds) -> None:
        """Add a fault for each column that is to be kept unpenalised, but would be set aside."""
        for j in sorted(kept & kinds.aside.keys()):
            name, kind = self._table.name(j), kinds.aside[j]
            if self._purpose.covariates:  # the user may not have meant to keep it
                self._faults.add(
                    f"the covariate {name!r} has {kind.reason}: leave it out with --drop, or make "
                    "it a factor with --categorical"
                )
            else:
                remedy = () if kind.is_identifier else ("--categorical", name)
                self._faults.add(f"--keep names {name!r}, which has {kind.reason}", *remedy)

    def _role_values(self, role: str, j: int) -> Any:
        """Check the column of a role, and return its numbers, or for groups a code for each row."""
        table, name, option = self._table, self._table.name(j), option_of(role)
        if role == "groups":
            if j in table.unreadable:
                self._faults.add(f"{option} needs numbers or text, which column {name!r} has not")
                return np.zeros(table.shape[0], np.int64)
            codes = table.labels(j).codes
            self._missing.add(MissingCells(name, np.flatnonzero(codes < 0), fillable=False))
            return codes
        values = table.column(j)
        if j in table.word_columns | table.dates | table.unreadable:
            self._faults.add(features.not_numbers(table, j, option))
        elif role == "sample_weight" and (values < 0).any():
            self._faults.add(
                f"{table.place(np.argmax(values < 0))}, column {name!r}: a weight is negative"
            )
        else:
            self._missing.check_finite(name, values)
        return values

    def _checked_features(self, kinds: ColumnKinds) -> FeatureMatrix:
        """Take the numeric features, and record their missing values and those of the factors."""
        table = self._table
        numeric = np.delete(np.arange(table.shape[1]), list(kinds.not_numeric))
        matrix = FeatureMatrix(self._conventions, numeric)
        for j, (rows, values) in matrix.not_finite().items():
            self._missing.add(MissingCells(table.name(j), rows, fillable=True), values)
        for j, labels in kinds.factors.items():
            self._missing.add(
                MissingCells(table.name(j), np.flatnonzero(labels.codes < 0), fillable=True)
            )
        return matrix

    def _identifier(self, kinds: ColumnKinds, rising: list[int], named: NamedColumns) -> list[int]:
        """Choose the column that names the rows in predictions, as a list of at most one.

        It is the leftmost that is set aside as an identifier, or has `rising` whole numbers, or is
        dropped and tells the rows apart.
        """
        table = self._table
        candidates = rising + [j for j, kind in kinds.aside.items() if kind.is_identifier]
        if isinstance(table.numbers, np.ndarray):
            dropped = sorted(named.dropped - table.dates)
            candidates += islice((j for j in dropped if tells_rows_apart(table, j)), 1)
        return sorted(candidates)[:1]

    def _with_layout(self, coding: Coding, target: int | None, identifier: Sequence[int]) -> Coding:
        """Record how `predict` finds the columns: by their names, or else by their positions."""
        table, width = self._table, self._table.own.shape[1]
        # `own` holds the file's own columns, and the borrowed ones come from a second file.
        coding = replace(coding, borrowed=[*table.borrowed_names, *coding.borrowed])
        if not table.own.names:
            position = target if target is not None and target < width else None
            base = table.index_base
            return replace(coding, width=width, target_position=position, index_base=base)
        names = list(map(table.name, identifier))
        one_or_all = names[0] if len(names) == 1 else names or None
        return replace(coding, identifier=one_or_all, columns=table.all_names)

    def _add_factors(
        self, matrix: FeatureMatrix, kinds: ColumnKinds, rows: Indices | None, coding: Coding
    ) -> Coding:
        """Add the dummies of the levels that occur in these `rows`, and record those levels."""
        if not kinds.factors:
            return coding
        name = self._table.name
        factors = features.coded_factors(self._table, kinds.factors, rows)
        matrix.add_dummies(factors)
        return replace(
            coding,
            levels={name(j): tuple(labels.texts) for j, labels in factors.items()},
            dropped_levels={
                name(j): unknown_labels(kinds.factors[j], labels.texts)
                for j, labels in factors.items()
                if rows is not None
            },
            dummies={k: (name(matrix.columns[k]), level) for k, level in matrix.levels.items()},
        )

    def _fill(self, matrix: FeatureMatrix) -> dict[int, float]:
        """Fill in the features' missing values if --missing asks for it, and return the fills."""
        how = self._options.missing
        if how not in ("mean", "zero") or not (count := self._missing.count_to_fill()):
            return {}
        notify(f"Missing values filled in with {how}: {count:,}.")
        return matrix.fill(how)

    def _roles(self, named: NamedColumns, values: dict[str, Any], matrix: FeatureMatrix) -> Roles:
        keep = np.flatnonzero(np.isin(matrix.columns, list(named.kept)))
        names = {role: self._table.name(j) for role, j in named.roles.items()}
        return Roles(tuple(keep.tolist()), names=names, **values)
