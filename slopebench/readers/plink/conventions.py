"""Where PLINK's genotypes, and the files beside them, differ from other tables.

A table of phenotypes or covariates begins with the columns FID and IID, or IID alone, and may have
no header. A .sample file heads them ID_1 and ID_2, and gives each column's type in its second line.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from typing import Any

import numpy as np

from slopebench.errors import InputError
from slopebench.model.arrays import Indices
from slopebench.model.designs import as_design
from slopebench.notices import notify, warn
from slopebench.readers.coding import Coding
from slopebench.readers.conventions import Conventions
from slopebench.readers.options import Defaults, ReadOptions
from slopebench.readers.plink import codes
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.tables.columns import (
    MAX_LISTED,
    abbreviated,
    is_among,
    is_position,
    normalised,
)
from slopebench.readers.tables.identifiers import are_whole
from slopebench.readers.tables.joining import part_of
from slopebench.readers.tables.numbers import is_text
from slopebench.readers.tables.table import Response, Table

_ID_HEADINGS = ("FID", "IID")
# The other columns of a .psam or .sample file that are neither phenotypes nor covariates.
_PEDIGREE_HEADINGS = ("SID", "PAT", "MAT")
_SAMPLE_HEADINGS = ("missing", "father", "mother")
# The types in a .sample file: 0 for an identifier, then discrete, binary, phenotype and covariate.
_SAMPLE_TYPES = {"0", "D", "B", "P", "C"}
# A file with no header is PLINK's if its second column shares this fraction of the IIDs of the
# shorter file.
MIN_SHARED_IDS = 0.5


class PlinkConventions(Conventions):
    """The conventions of a .bed or a .raw file. Only a .bed stays on disk."""

    table: GenotypeTable
    drops_incomplete_rows = True
    distinct_row = "person among the genotypes"
    second_file_defaults = Defaults(one_column=True, mixed_white_space=True, index_as_columns=True)

    def __init__(self, table: GenotypeTable) -> None:
        super().__init__(table)
        self.id_columns, self.on_request = table.id_columns, frozenset(table.person_columns)
        self.literal_names = self._is_bed = table.on_disk is not None

    def check_names(self, named: list[str], options: ReadOptions, seconds: list[Table]) -> None:
        """A number counts the variants here, whereas in PLINK it counts the covariates.

        An unknown name is refused with the columns of a second file, and not the variants.
        """
        table, own_target = self.table, None if options.target_file else options.target
        given = filter(None, [own_target, *named, *options.drop])
        for number in filter(is_position, given) if self._is_bed else ():
            with suppress(InputError):  # a number that is no column is refused later
                if variant := table.variants.named(name := table.name(table.find(number, ""))):
                    warn(
                        f"column {number} is the variant {name!r}, at {variant.chromosome}"
                        f":{variant.position}. Give a phenotype or a covariate by its name."
                    )
        for name in filterfalse(is_position, named) if seconds else ():
            if not any(is_among(name, each.all_names) for each in (table, *seconds)):
                seconds[0].find(name, "a covariate")

    def target_heading(self, given: str) -> str:
        """PHENO1 is plink2's name for PHENOTYPE."""
        is_alias = is_among(given, ["PHENO1"]) and not is_among(given, self.table.all_names)
        return "PHENOTYPE" if is_alias else given

    def tell_default_target(self, name: str) -> None:
        others = [self.table.name(j) for j in self.table.person_columns if j < self.table.fid]
        such = f", such as {abbreviated(others)}" * bool(others)
        notify(f"The target is PLINK's column {name!r}; --target names another{such}.")

    def decoded_target(
        self, response: Response, options: ReadOptions, kind: str, column: int | None, as_is: bool
    ) -> tuple[Response, Coding]:
        """Among cases and controls, 0 is missing."""
        takes_zeros = response.is_bare or as_is or kind in ("counts", "classes")
        if case_control := not takes_zeros and codes.is_case_control(response):
            zeros = f" With --numeric {response.name!r}, 0 is a value." * (0 in response.values)
            loss = " --loss logistic models the odds of a case." * (kind == "numbers")
            notify(
                f"{response.name!r} has PLINK's codes: 1 is a control, 2 a case, and 0 missing."
                f"{zeros}{loss}"
            )
            response = codes.without_zeros(response)
        if np.isnan(response.values).all():
            advice = ": give the phenotypes with --target-file" * (options.target_file is None)
            raise InputError(f"nobody has a value of {response.name!r}{advice}")
        table = self.table
        numeric = sorted({table.find(name, "--numeric") for name in options.numeric})
        low = [table.name(j) for j in numeric if codes.reaches_missing_code(table.column(j))]
        return response, Coding(
            response.name,
            # A target from a second file is borrowed, and may have the name of PLINK's own column.
            borrowed=[response.name] if column is None else [],
            variants=table.variants,
            case_control=case_control,
            minus_nine_columns=low,
        )

    def check_categorical(self, columns: set[int]) -> None:
        table, variants = self.table, self.table.variants
        for j in columns if variants.means else ():
            if variants.named(table.name(j)) and (self._is_bed or not are_whole(table.column(j))):
                raise InputError(
                    f"--categorical cannot take the variant {table.name(j)!r}, as its missing "
                    "calls are filled in"
                )

    def tell_unrequested(self, columns: frozenset[int]) -> None:
        if columns and not self._is_bed:  # in any other text file, they would be features
            names = ", ".join(repr(self.table.name(j)) for j in sorted(columns))
            notify(
                f"Set aside: {names} (PLINK's columns about the person). --numeric COLUMN or "
                "--keep COLUMN uses one."
            )

    def tell_left_out(self, rows: Indices, lacking: list[tuple[str, int]]) -> None:
        counts = [f"{count:,} with no {name!r}" for name, count in lacking[:MAX_LISTED]]
        more = ", and others" if len(lacking) > MAX_LISTED else ""
        notify(f"People left out: {', '.join(counts)}{more}.")

    def design(self, A: Any, columns: Indices) -> Any:
        """Two calls differ by at least 1, which tells a constant variant from a rare one."""
        variants = self.table.variants
        if not variants.hard_calls:
            return A
        design = as_design(A)
        is_variant = (variants.start <= columns) & (columns < variants.start + len(variants))
        design.resolution = is_variant.astype(np.float64)
        return design

    def implied_header(self, headless: Callable[[], Table], stem: str) -> Table | None:
        """Name the columns as plink2 does: FID, IID, `stem`1 and so on."""
        table, people = headless(), set(self.table.written(self.id_columns[1]).texts)
        m, width = table.shape
        if table.names or not m or width <= len(_ID_HEADINGS):
            return None
        ids = table.written(1)
        if len(people.intersection(ids.texts)) <= MIN_SHARED_IDS * min(len(people), m):
            return None
        if ids.cells()[0] not in people:  # the first line may be a header
            first = [table.written(j).cells()[0] for j in range(width)]
            if normalised(first[1]) in ("iid", "id_2") or all(map(is_text, first[2:])):
                return None
        return replace(table, names=[*_ID_HEADINGS, *(f"{stem}{j}" for j in range(1, width - 1))])

    def laid_out(self, second: Conventions) -> tuple[Table, frozenset[int]]:
        """Apply the types of a .sample file, and find the columns that only describe the person."""
        table, (m, n) = second.table, second.table.shape
        described = [*_ID_HEADINGS, *_PEDIGREE_HEADINGS] * bool(self.implied_key(table))
        if m and table.name(0) in ("ID", "ID_1"):
            types = part_of(table, range(n), np.zeros(1, np.int64))
            cells = [types.written(j).cells()[0] for j in range(n)]
            if cells[0] == "0" and set(cells) <= _SAMPLE_TYPES:
                discrete = {j: () for j, cell in enumerate(cells) if cell == "D"}
                table = replace(part_of(table, range(n), np.arange(1, m)), factors=discrete)
                described += [table.name(0), "ID_2", *_SAMPLE_HEADINGS]
        columns = (j for j, name in enumerate(table.names or ()) if is_among(name, described))
        return table, frozenset(columns)

    def implied_key(self, second: Table) -> list[str]:
        names = set(map(normalised, second.names or ()))
        if "iid" in names:
            return [each for each in _ID_HEADINGS if normalised(each) in names]
        return ["FID=ID_1", "IID=ID_2"] if names >= {"id_1", "id_2"} else []

    def decoded_part(self, part: Table, options: ReadOptions, bare_file: str | None) -> Table:
        if not bare_file:
            return codes.with_missing_codes(part, range(part.shape[1]), options, sexes=False)
        if codes.MISSING_CODE in part.numbers:
            warn(f"-9 is read as a number, as the {bare_file} names nobody.")
        return part

    def making_way_for(self, names: Iterable[str]) -> Table:
        table, plain = self.table, set(map(normalised, names))
        if not (clashing := [j for j in self.on_request if normalised(table.name(j)) in plain]):
            return table
        renamed = list(table.all_names)
        for j in clashing:
            renamed[j] += " (.fam)"
        return replace(table, names=renamed)
