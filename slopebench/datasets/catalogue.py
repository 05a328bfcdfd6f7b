"""The schema and loader of catalogue.yaml, which lists the named data sets.

An entry says where to download a raw file and how to read it. Its recipe lists the preprocessing
steps that turn the file into a problem (A, b), and its fingerprint holds a few statistics by which
the result is verified.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

from pydantic import RootModel

from slopebench.errors import InputError
from slopebench.readers.options import ReadOptions
from slopebench.readers.yamlfile.loading import parse_yaml
from slopebench.readers.yamlfile.schema import Schema, unknown_name_message

BUNDLED = Path(__file__).with_name("bundled")


class Fingerprint(Schema):
    """Statistics of a prepared problem that do not depend on the order of its rows or columns."""

    norm_b: float
    max_correlation: float  # ‖Aᵀb‖∞
    total: float  # the sum of A's entries


class Recipe(Schema):
    """The preprocessing steps that turn a raw file's table into a problem, in this order."""

    first_rows: int | None = None  # keep only this many rows
    flip_labels: bool = False  # code the label `positive` as 0, and the rest as 1
    unit_range: bool = False  # each feature scaled to [-1, 1], in six digits as LIBSVM writes it
    unit_norm: bool = False  # all-zero columns dropped, the rest scaled to unit 2-norm
    widest: int | None = None  # keep this many columns, those of largest variance
    degree: int | None = None  # expand to all monomials up to this degree


class Entry(Schema):
    """One data set of the catalogue: its source, its preprocessing and the expected result."""

    title: str
    file: str
    urls: tuple[str, ...] = ()  # tried in turn; none if the file ships in the package
    sha256: str | None = None
    megabytes: float = 0  # the size of the download, roughly
    read: ReadOptions = ReadOptions()
    recipe: Recipe = Recipe()
    shape: tuple[int, int]  # of A, after every step of the recipe
    fingerprint: Fingerprint | None = None  # if None, reports say "recipe not confirmed"

    @property
    def files(self) -> list[str]:
        """The file names under which the raw file is looked for.

        Unless a SHA-256 fixes the exact bytes, the file may also be decompressed or recompressed.
        """
        names = [self.file, *(url.rpartition("/")[2] for url in self.urls)]
        if self.sha256 is None:
            stem = re.sub(r"\.(bz2|xz|gz)$", "", self.file)
            names += [stem + suffix for suffix in ("", ".bz2", ".xz", ".gz")]
        return list(dict.fromkeys(names))

    def digest(self) -> str:
        """Return a hash of the file name, read options and recipe, to detect an outdated cache."""
        steps = self.model_dump_json(include={"file", "read", "recipe"}, exclude_defaults=True)
        return hashlib.sha256(steps.encode()).hexdigest()


@cache
def catalogue() -> dict[str, Entry]:
    """Return all entries of catalogue.yaml, by name."""
    path = Path(__file__).with_suffix(".yaml")
    return parse_yaml(path.read_bytes(), RootModel[dict[str, Entry]], path.name).root


def require_known(name: str, entries: dict[str, Entry]) -> Entry:
    """Return the entry called `name`, or raise `InputError` if there is none."""
    if name not in entries:
        raise InputError(unknown_name_message("data set", name, list(entries)))
    return entries[name]
