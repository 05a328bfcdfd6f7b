"""The catalogue: where each data set comes from, how it is prepared and how it is recognised."""

import hashlib
import re
from functools import cache
from pathlib import Path

from pydantic import RootModel

from slopebench.errors import InputError
from slopebench.readers.options import ReadOptions
from slopebench.readers.yamlfile.loading import parse_yaml
from slopebench.readers.yamlfile.schema import Schema, unknown

BUNDLED = Path(__file__).with_name("bundled")


class Fingerprint(Schema):
    """Figures of a prepared problem that do not depend on the order of its rows or columns."""

    norm_b: float
    max_correlation: float  # ‖Aᵀb‖∞
    total: float  # the sum of A's entries


class Recipe(Schema):
    """The steps from the file's table to the problem, in this order."""

    first_rows: int | None = None
    flip_labels: bool = False  # code the label `positive` as 0, and the rest as 1
    unit_range: bool = False  # each feature scaled to [-1, 1], in six digits as LIBSVM writes it
    unit_norm: bool = False  # all-zero columns dropped, the rest scaled to unit 2-norm
    widest: int | None = None  # keep this many columns, those of largest variance
    degree: int | None = None  # expand to all monomials up to this degree


class Entry(Schema):
    """One data set."""

    title: str
    file: str
    urls: tuple[str, ...] = ()  # tried in turn; none if the file ships in the package
    sha256: str | None = None
    megabytes: float = 0  # the size of the download, roughly
    read: ReadOptions = ReadOptions()
    recipe: Recipe = Recipe()
    shape: tuple[int, int]
    fingerprint: Fingerprint | None = None  # without one, the recipe is not confirmed

    @property
    def files(self) -> list[str]:
        """The names under which its raw file may lie: as downloaded, unpacked or packed anew."""
        names = [self.file, *(url.rpartition("/")[2] for url in self.urls)]
        if self.sha256 is None:
            stem = re.sub(r"\.(bz2|xz|gz)$", "", self.file)
            names += [stem + suffix for suffix in ("", ".bz2", ".xz", ".gz")]
        return list(dict.fromkeys(names))

    def digest(self) -> str:
        """Changes when the way from the file to the problem does."""
        steps = self.model_dump_json(include={"file", "read", "recipe"}, exclude_defaults=True)
        return hashlib.sha256(steps.encode()).hexdigest()


@cache
def catalogue() -> dict[str, Entry]:
    """All entries, by name."""
    path = Path(__file__).with_suffix(".yaml")
    return parse_yaml(path.read_bytes(), RootModel[dict[str, Entry]], path.name).root


def require_known(name: str, entries: dict[str, Entry]) -> Entry:
    """The entry of this name."""
    if name not in entries:
        raise InputError(unknown("data set", name, list(entries)))
    return entries[name]
