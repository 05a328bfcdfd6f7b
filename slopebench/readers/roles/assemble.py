"""Building a `Dataset` from a `Table`: the target, the features and their missing values.

A role column gives sample weights, an offset or groups, and is no feature. A factor is a
categorical column. It becomes a 0/1 feature, called a dummy, for each level but the first.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs import as_design
from slopebench.notices import notify
from slopebench.readers.coding import Coding, Purpose, Roles
from slopebench.readers.dataset import Dataset
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.codes import is_case_control, reaches_missing_code, without_zeros
from slopebench.readers.roles import features, missing
from slopebench.readers.roles.gaps import Gaps
from slopebench.readers.roles.missing import MissingRows
from slopebench.readers.roles.named import named_columns, option_of
from slopebench.readers.roles.target import TargetCoder, copy_of_target
from slopebench.readers.tables.faults import FaultList
from slopebench.readers.tables.identifiers import is_identifier_heading, tells_rows_apart
from slopebench.readers.tables.labels import unknown_labels
from slopebench.readers.tables.table import Response, Table


class Assembly:
    """Builds one `Dataset`. The faults of all columns are collected, and then raised together."""

    def __init__(self, table: Table, options: ReadOptions, purpose: Purpose) -> None:
        if options.missing != "error" and table.on_disk and table.on_disk.has_gaps():
            table = replace(table, numbers=table.matrix(None))
        self._table, self._options, self._purpose = table, options, purpose
        self._faults = FaultList()
        self._gaps = Gaps(table, options.missing, self._faults)

    def dataset(
        self,
        response: Response,
        target: int | None,
        key: Sequence[int] = (),
        *,
        plink_codes: bool = True,
    ) -> Dataset:
        """Build the data set.

        `target` is the position of the response's column, or None if the response is stored apart.
        `key` holds the columns that paired the rows with those of a target file. `plink_codes` is
        False for a response that is not from a file of PLINK's, even if the table is.
        """
        table, options, (m, n) = self._table, self._options, self._table.shape
        if not m:
            raise InputError("it has no row of data")
        roles, dropped, kept, categorical, as_numbers = named_columns(
            table, options, self._purpose, target
        )
        case_control = plink_codes and self._is_case_control(response, target in as_numbers)
        response = without_zeros(response) if case_control else response
        if table.variants and np.isnan(response.values).all():
            advice = ": give the phenotypes with --target-file" * (options.target_file is None)
            raise InputError(f"nobody has a value of {response.name!r}{advice}")
        # A part of a key that is no identifier by itself, such as the year, stays a feature.
        key_identifiers = {
            j for j in key if is_identifier_heading(table.name(j)) or tells_rows_apart(table, j)
        }
        taken = {*dropped, *roles.values(), *(key_identifiers - categorical - as_numbers)}
        unrequested = table.on_request - kept - categorical - as_numbers
        self._tell_unrequested(unrequested - taken - {target, *table.id_columns})
        taken |= unrequested
        if target is not None:
            taken.add(target)
        elif (copy := copy_of_target(table, response)) is not None and copy not in taken:
            notify(f"Set aside: {table.name(copy)!r} (a copy of the target).")
            taken.add(copy)
        kinds = features.classify_columns(table, taken, categorical, as_numbers, self._faults)
        for j in sorted(kept & kinds.aside.keys()):
            name, kind = table.name(j), kinds.aside.pop(j)
            remedy = () if kind.is_identifier else ("--categorical", name)
            option = "--keep" + " or --covariates" * bool(self._purpose.covariates)
            self._faults.add(f"{option} names {name!r}, which has {kind.reason}", *remedy)
            kinds.faulty.add(j)
        others = sorted(taken | kinds.faulty | kinds.aside.keys() | kinds.factors.keys())
        numeric = np.delete(np.arange(n), others) if others else None

        # Check every column that is used, and code the target, before any fault is raised.
        self._gaps.check_finite(response.name, response.values, response.place)
        role_values = {role: self._role_values(role, j) for role, j in roles.items()}
        # A has the numeric features in memory. Those on disk are put before it at the very end.
        on_disk, numeric = self._split_by_storage(numeric)
        A = table.matrix(numeric) if numeric is None or numeric.size else np.zeros((m, 0))
        for k, (rows, values) in missing.not_finite(A).items():
            name = table.name(k if numeric is None else numeric[k])
            self._gaps.add_not_finite(MissingRows(name, rows), values)
        for j, labels in kinds.factors.items():
            self._gaps.columns.append(MissingRows(table.name(j), np.flatnonzero(labels.codes < 0)))
        if not table.variants:
            missing.report(self._gaps.columns, m, self._gaps.policy, table.place, self._faults)
        complete = self._gaps.complete_rows()
        coder = TargetCoder(response, complete, response.place or table.place, self._faults)
        b, classes = coder.coded(self._purpose.target, options.positive)
        self._faults.raise_if_any()

        # The table is usable. Drop the incomplete rows, and record how the columns were coded.
        rows_left = self._gaps.tell_left_out(complete)
        if rows_left is not None:
            A = A[rows_left]
            role_values = {role: values[rows_left] for role, values in role_values.items()}
        features.tell_aside(table, kinds.aside)
        possible_identifiers = {
            *on_disk.tolist(),
            *(range(n) if numeric is None else numeric.tolist()),
        }
        possible_identifiers -= as_numbers
        row_numbers = features.warn_of_identifiers(table, kinds, possible_identifiers)
        aside = [j for j, kind in kinds.aside.items() if kind.is_identifier]
        identifier = table.id_columns or key or self._identifier([*aside, *row_numbers], dropped)
        coding = self._coding(response.name, target, identifier, case_control)
        data = Dataset(A, b, None, table.first_number, classes, rows_left, coding)
        data, sources = self._with_dummies_and_names(data, numeric, kinds, rows_left)
        data = self._filled(data)
        if on_disk.size:
            data = self._with_disk_columns(on_disk, data)
            sources = [*on_disk.tolist(), *sources]
        if not data.A.shape[1]:
            raise InputError("it has no feature")
        if (variants := table.variants) and variants.hard_calls and not on_disk.size:
            design = as_design(data.A)
            is_variant = np.isin(sources, variants.start + np.arange(len(variants)))
            design.resolution = is_variant.astype(np.float64)
            data = replace(data, A=design)
        keep = tuple(k for k, j in enumerate(sources) if j in kept) if kept else ()
        names = {role: table.name(j) for role, j in roles.items()}
        return replace(data, roles=Roles(keep, names=names, **role_values))  # type: ignore[arg-type]

    def _tell_unrequested(self, columns: frozenset[int]) -> None:
        """Name the columns of a .raw file that are set aside, and would be features elsewhere."""
        if columns and not self._table.on_disk:
            names = ", ".join(repr(self._table.name(j)) for j in sorted(columns))
            notify(
                f"Set aside: {names} (PLINK's columns about the person). --numeric COLUMN or "
                "--keep COLUMN uses one."
            )

    def _is_case_control(self, response: Response, as_numbers: bool) -> bool:
        """Return whether the target has PLINK's codes for cases and controls, and if so say it."""
        takes_zeros = as_numbers or self._purpose.target in ("counts", "classes")
        if not self._table.variants or takes_zeros or not is_case_control(response):
            return False
        zeros = f" With --numeric {response.name!r}, 0 is a value." * bool(
            (response.values == 0).any()
        )
        loss = " --loss logistic models the odds of a case." * (self._purpose.target == "numbers")
        notify(
            f"{response.name!r} has PLINK's codes: 1 is a control, 2 a case, and 0 missing."
            f"{zeros}{loss}"
        )
        return True

    def _split_by_storage(self, numeric: Indices | None) -> tuple[Indices, Indices | None]:
        """Divide some columns, or all for None, into those on disk and those in memory."""
        table = self._table
        if not table.on_disk:
            return np.zeros(0, np.int64), numeric
        columns = np.arange(table.shape[1]) if numeric is None else numeric
        stored = columns < table.on_disk.shape[1]
        return columns[stored], columns[~stored]

    def _with_disk_columns(self, on_disk: Indices, data: Dataset) -> Dataset:
        """Return the data set with these columns, which stay on disk, before its features."""
        table, coding, n = self._table, data.coding, on_disk.size
        assert table.on_disk is not None
        whole = n == table.shape[1]
        columns = None if n == table.on_disk.shape[1] else on_disk
        names = (
            None
            if whole and not table.names
            else (*map(table.name, on_disk.tolist()), *(data.names or ()))
        )
        coding = replace(
            coding,
            dummies={n + k: each for k, each in coding.dummies.items()},
            fills={n + k: each for k, each in coding.fills.items()},
        )
        A = table.on_disk.design(data.file_rows, columns, data.A)
        return replace(data, A=A, names=names, coding=coding)

    def _coding(
        self, target_name: str, target: int | None, identifier: Sequence[int], case_control: bool
    ) -> Coding:
        """Record what `predict` must know of the columns, apart from the factors' levels."""
        table, width = self._table, self._table.own.shape[1]
        borrowed = list(table.borrowed_names)
        if table.variants and target is None:  # PLINK's own PHENOTYPE may have the target's name
            borrowed.append(target_name)
        coding = Coding(
            target_name,
            missing=self._gaps.policy,
            borrowed=borrowed,
            variants=table.variants,
            case_control=case_control,
            minus_nine_columns=[
                table.name(j)
                for j in sorted({table.find(name, "--numeric") for name in self._options.numeric})
                if table.variants and reaches_missing_code(table.column(j))
            ],
        )
        if not table.own.names:
            position = target if target is None or target < width else None
            return replace(
                coding, width=width, target_position=position, index_base=table.index_base
            )
        names = list(map(table.name, identifier))
        return replace(
            coding,
            identifier=names[0] if len(names) == 1 else names or None,
            columns=table.all_names,
        )

    def _role_values(self, role: str, j: int) -> Floats | Indices:
        """Check the column of a role, and return its numbers, or for groups a code for each row."""
        table, name, option = self._table, self._table.name(j), option_of(role)
        if role == "groups":
            if j in table.unreadable:
                self._faults.add(f"{option} needs numbers or text, which column {name!r} has not")
                return np.zeros(table.shape[0], np.int64)
            codes = table.labels(j).codes
            self._gaps.columns.append(MissingRows(name, np.flatnonzero(codes < 0), False))
            return codes
        values = table.column(j)
        if j in table.word_columns | table.dates | table.unreadable:
            self._faults.add(features.not_numbers(table, j, option))
        elif role == "sample_weight" and (values < 0).any():
            self._faults.add(
                f"{table.place(np.argmax(values < 0))}, column {name!r}: a weight is negative"
            )
        else:
            self._gaps.check_finite(name, values)
        return values

    def _identifier(self, candidates: list[int], dropped: set[int]) -> list[int]:
        """Choose the column that names the rows in predictions, as a list of at most one.

        It is the leftmost of the `candidates` and of the dropped columns that tell the rows apart.
        """
        table = self._table
        if isinstance(table.numbers, np.ndarray):
            named = (j for j in sorted(dropped - table.dates) if tells_rows_apart(table, j))
            candidates = [*candidates, *islice(named, 1)]
        return sorted(candidates)[:1]

    def _with_dummies_and_names(
        self,
        data: Dataset,
        numeric: Indices | None,
        kinds: features.ColumnKinds,
        rows: Indices | None,
    ) -> tuple[Dataset, range | list[int]]:
        """Add the dummies and the features' names. Also return each feature's column in the table.

        `numeric` holds the columns that are already in `data.A`, and `rows` the rows that remain.
        None stands for all.
        """
        table = self._table
        if numeric is None:
            return replace(data, names=table.names and tuple(table.names)), range(table.shape[1])  # type: ignore[arg-type]
        columns = numeric.tolist()
        if not kinds.factors:
            return replace(data, names=tuple(map(table.name, columns))), columns
        factors = features.coded_factors(table, kinds.factors, rows)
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
        """Fill in the features' missing values, if `--missing` is `mean` or `zero`."""
        how, gaps = self._options.missing, [each for each in self._gaps.columns if each.fillable]
        is_kept = np.zeros(self._table.shape[0], bool)
        is_kept[slice(None) if data.file_rows is None else data.file_rows] = True
        if how not in ("mean", "zero") or not (count := sum(is_kept[g.rows].sum() for g in gaps)):
            return data
        A, fills = missing.filled(data.A, how)
        notify(f"Missing values filled in with {how}: {count:,}.")
        return replace(data, A=A, coding=replace(data.coding, fills=fills))
