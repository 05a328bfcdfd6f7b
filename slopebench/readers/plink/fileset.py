"""Reading PLINK's binary files into a `Table`, and checking that the three belong together.

The .bed holds the calls, the .bim a line for each variant, and the .fam a line for each person. The
table has a column for each variant, which stays on disk, and ends with FID, IID, SEX and PHENOTYPE.
Any further phenotypes of the .fam stand before FID, so that column -1 is always PHENOTYPE.
"""

import re
import sys
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.bed import BedArray, open_bed
from slopebench.readers.plink.codes import with_missing_codes
from slopebench.readers.plink.other_formats import PGEN, needs_converting
from slopebench.readers.plink.table import GenotypeTable
from slopebench.readers.plink.variants import Variants
from slopebench.readers.tables.joining import joined
from slopebench.readers.tables.numbers import number_in
from slopebench.readers.tables.on_disk import path_of
from slopebench.readers.tables.table import Table
from slopebench.readers.tables.texts import Texts
from slopebench.readers.text import read_lines

# A .bed begins with these bytes. The next is 1 if it is stored by variant, and 0 if by person.
_SIGNATURE = b"l\x1b"
_HEADER_BYTES = 3
# The columns of a .fam file that become columns of the table, by their positions there.
_FAM_COLUMNS = {0: "FID", 1: "IID", 4: "SEX", 5: "PHENOTYPE"}
# A field in quotes, as R writes it, or a bare one.
_FIELD = re.compile(r'"([^"]+)"(?!\S)|(\S+)')
# This many variants are searched for the calls of people whom the .fam file does not list.
VARIANTS_EXAMINED = 200


def bed_of(path: Path) -> Path:
    """Return the .bed for the name of its .bim or .fam, and any other path as it is."""
    if path.suffix in (".pvar", ".psam") and path.with_suffix(".pgen").is_file():
        raise needs_converting(str(path), *PGEN)
    if path.suffix not in (".bim", ".fam"):
        return path
    if not (bed := path.with_suffix(".bed")).is_file():
        notify(f"There is no {bed.name} with the genotypes, so {path.name} is read as a table.")
        return path
    notify(f"The genotypes are read from {bed}.")
    return bed


def is_bed(file: IO[bytes]) -> bool:
    """Whether a file is named and accompanied as PLINK's .bed is, whatever its content."""
    path = path_of(file)
    return bool(path and path.suffix == ".bed" and path.with_suffix(".bim").is_file())


def read_fileset(file: IO[bytes], options: ReadOptions) -> Table:
    """Read a .bed file, and the .bim and .fam of the same name."""
    if (path := path_of(file)) is None:
        raise InputError(
            "a PLINK .bed file cannot be compressed or piped: put it, unpacked, beside its .bim "
            "and .fam"
        )
    by_person = _is_stored_by_person(file.read(_HEADER_BYTES))
    people = _read_fam(path.with_suffix(".fam"), options)
    variants, is_used = _read_bim(path.with_suffix(".bim"), options)
    shape = (people.shape[0], is_used.size)
    _require_size(path, shape, by_person)
    if by_person:
        notify(
            "The .bed file is stored by person, which is slow to read if it is large. plink "
            "--bfile NAME --make-bed --out NEW stores it by variant."
        )
    else:
        _require_no_more_people(path, shape)
    used = None if is_used.all() else np.flatnonzero(is_used)
    calls = BedArray(path, shape, used, filled=options.defaults.fit_codes is None)
    variants = replace(
        variants, names=_distinct_names(variants, people.all_names), means=calls.means
    )
    table = joined(Table(calls, variants.names, lambda i: f"line {i + 1} of the .fam file"), people)
    n = table.shape[1]
    return GenotypeTable.of(table, variants, range(len(variants), n), fid=n - len(_FAM_COLUMNS))


def _is_stored_by_person(header: bytes) -> bool:
    if len(header) < _HEADER_BYTES and _SIGNATURE.startswith(header):
        raise InputError(f"it is truncated: it ends at byte {len(header)}")
    if header not in (_SIGNATURE + b"\0", _SIGNATURE + b"\1"):
        raise InputError(
            "it does not begin as a PLINK .bed file does. It is damaged, or has another format, "
            "such as the .bed of genome browsers, which holds no genotypes"
        )
    return not header[-1]


def _rows(path: Path, least: int, options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line. All have as many, and at least `least`."""
    if not path.is_file():
        raise InputError(f"there is no {path.name} beside it: a .bed file needs its .bim and .fam")
    width = 0
    with path.open("rb") as file:
        for number, line in enumerate(read_lines(file, options), 1):
            fields = list(map("".join, _FIELD.findall(line))) if '"' in line else line.split()
            if not fields or (not width and line.startswith("#")):
                continue
            width = width or max(least, len(fields))
            if len(fields) != width:
                raise InputError(
                    f"{path.name}, line {number}: it has {len(fields)} fields, and should have "
                    f"{width}, parted by spaces or tabs"
                )
            yield number, fields
    if not width:
        raise InputError(f"{path.name} is empty")


def _read_fam(path: Path, options: ReadOptions) -> Table:
    """Read the people. Fields after the sixth are more phenotypes: PHENO2, PHENO3 and so on."""
    rows = [fields for _, fields in _rows(path, 6, options)]
    names = {j: f"PHENO{j - 4}" for j in range(6, len(rows[0]))} | _FAM_COLUMNS
    texts, everyone = Texts(), np.arange(len(rows))
    numbers = np.empty((len(rows), len(names)))
    for k, j in enumerate(names):  # the first two fields are IDs, and so are text
        numbers[:, k] = texts.add(everyone, k, [row[j] for row in rows], literal=j < 2)
    table = Table(numbers, list(names.values()), texts=texts, marks=texts.marks(numbers.shape))
    coded = (k for k, j in enumerate(names) if j >= 2)
    return with_missing_codes(table, coded, options, sexes=True)


def _read_bim(path: Path, options: ReadOptions) -> tuple[Variants, Any]:
    """Read the variants, and return them with a mask of their lines.

    A negative position excludes a variant. The third field, the genetic distance, may be left out.
    """
    ids: list[str | None] = []
    chromosomes: list[str] = []
    alleles: tuple[list[str | None], list[str | None]] = ([], [])
    positions = array("q")
    for line, fields in _rows(path, 5, options):
        position = fields[-3]
        try:
            positions.append(int(position if position.isdecimal() else number_in(position)))  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            raise InputError(
                f"{path.name}, line {line}: {position[:40]!r} is no position"
            ) from None
        if positions[-1] < 0:
            continue
        ids.append(None if fields[1] == "." else fields[1])
        chromosomes.append(sys.intern(fields[0]))
        for column, allele in zip(alleles, fields[-2:], strict=True):
            column.append(None if allele in ("0", ".") else sys.intern(allele))
    is_used = np.array(positions) >= 0
    if not ids:
        raise InputError(f"{path.name} excludes every variant, by a negative position")
    if count := len(positions) - len(ids):
        notify(f"Variants that are excluded by a negative position, as in PLINK: {count:,}.")
        positions = array("q", (each for each in positions if each >= 0))
    names = [each or "." for each in ids]
    return Variants(0, names, ids, chromosomes, positions, *alleles), is_used


def _distinct_names(variants: Variants, others: Sequence[str]) -> list[str]:
    """Name each variant by its ID. Where that is absent or repeats, add its place and alleles.

    `others` holds the names of the table's other columns.
    """
    names, seen = list(variants.names), Counter[str]()
    counts = Counter([*names, ".", *others])
    for k in (k for k, name in enumerate(variants.names) if counts[name] > 1):
        each = variants[k]
        parts = (each.id, each.chromosome, each.position, each.other_allele, each.allele)
        name = ":".join(str(part) for part in parts if part is not None)
        seen[name] += 1
        names[k] = name if (copy := seen[name] + counts[name]) == 1 else f"{name}#{copy}"
    return names


def _require_size(path: Path, shape: tuple[int, int], by_person: bool) -> None:
    """Refuse a .bed whose size is not that of these people and variants, at four calls a byte."""
    (m, n), size = shape, path.stat().st_size - _HEADER_BYTES
    length, count = (n, m) if by_person else (m, n)
    step = (length + 3) // 4  # the bytes of one variant, or of one person
    if size == step * count:
        return
    is_short = size < step * count
    if by_person or not size or size % step:
        cause = "It is truncated, or the .bim or .fam" if is_short else "The .bim or .fam"
    elif is_short:
        cause = f"It has room for {size // step:,} variants: it is truncated, or the .bim"
    else:
        cause = f"It has {size // step:,} variants: the .bim"
    raise InputError(
        f"it has {size + _HEADER_BYTES:,} bytes, but the {m:,} people of {path.stem}.fam and the "
        f"{n:,} variants of {path.stem}.bim take {step * count + _HEADER_BYTES:,}. {cause} does "
        "not belong to it"
    )


def _require_no_more_people(path: Path, shape: tuple[int, int]) -> None:
    """Refuse a .fam that lacks up to three people, which the size of the .bed may not show.

    The unused bits of each variant's last byte are constant, unless they hold somebody's calls.
    """
    (m, n), slots = shape, shape[0] + -shape[0] % 4
    variants = np.unique(np.linspace(0, n - 1, VARIANTS_EXAMINED).astype(np.int64))
    spare = open_bed(path, (slots, n)).read(np.s_[m:slots, variants], "int8", num_threads=1)
    if spare.size and (spare[0] != spare[0, 0]).any():
        raise InputError(
            f"it has calls for more than the {m:,} people of {path.stem}.fam, which lacks a line "
            "or does not belong to it"
        )
