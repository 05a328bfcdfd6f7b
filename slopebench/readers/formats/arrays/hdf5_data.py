"""Decoding the values of an HDF5 data set: fill values become NaN, and scaling is undone."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from slopebench.errors import InputError
from slopebench.readers.tables.on_disk import FileArray

# A data set that was created with one of these as its fill value may well hold it as data.
_ORDINARY_FILLS = (0, 1, 255)


@dataclass(frozen=True)
class Decoding:
    """How stored values become numbers, by the attributes of the netCDF and CF conventions."""

    fills: tuple[Any, ...]  # the values that mark a missing entry
    scale: float
    offset: float

    @classmethod
    def of(cls, stored: h5py.Dataset) -> "Decoding":
        """Find the decoding from a data set's attributes, and from HDF5's own fill value."""
        if stored.dtype.kind not in "iuf":
            return cls((), 1.0, 0.0)

        def attribute(name: str) -> list[Any]:
            values = np.ravel(stored.attrs.get(name, []))
            return values.tolist() if values.dtype.kind in "iuf" else []

        fills = attribute("_FillValue") + attribute("missing_value")
        if stored.fillvalue not in _ORDINARY_FILLS:
            fills.append(stored.fillvalue.item())
        scale, offset = attribute("scale_factor") or [1.0], attribute("add_offset") or [0.0]
        return cls(tuple(each for each in fills if each == each), float(scale[0]), float(offset[0]))

    def dtype(self, stored: np.dtype) -> np.dtype:
        """Return the type of the numbers: the stored one, unless they need NaN or fractions."""
        if (self.scale, self.offset) != (1, 0):
            return np.dtype(np.float64)
        return np.result_type(stored, np.float32) if self.fills else stored

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        missing = [values == fill for fill in self.fills]
        numbers = values.astype(self.dtype(values.dtype), copy=False)
        if (self.scale, self.offset) != (1, 0):
            numbers = numbers * self.scale + self.offset
        for mask in missing:
            numbers[mask] = np.nan
        return numbers


def require_sources(name: str, stored: h5py.Dataset, *, on_disk: bool) -> None:
    """Refuse a virtual data set that lacks a part, for which HDF5 would give zeros."""
    if not stored.is_virtual:
        return
    home, covered = Path(stored.file.filename), 0
    for source in stored.virtual_sources():
        covered += source.vspace.get_select_npoints()
        if source.file_name == ".":
            found = source.dset_name in stored.file
        elif not on_disk:
            raise InputError(f"{name} is a virtual data set: unpack the file beside its sources")
        else:
            given = Path(source.file_name)
            places = (home.parent / given, home.parent / given.name, given)
            found = any(_holds(path, source.dset_name) for path in places)
        if not found:
            raise InputError(
                f"{name} is a virtual data set, and its source {source.dset_name} in the file "
                f"{source.file_name} cannot be found"
            )
    if covered < stored.size and stored.fillvalue in _ORDINARY_FILLS:
        raise InputError(
            f"{name} is a virtual data set whose sources give {covered:,} of its {stored.size:,} "
            "entries; with NaN as its fill value, the others would count as missing"
        )


def _holds(path: Path, name: str) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return name in file
    except OSError:
        return False


class Hdf5Array(FileArray):
    """A data set of an HDF5 file, which is opened when it is first read."""

    def __init__(self, path: Path, name: str, stored: h5py.Dataset) -> None:
        super().__init__(path)
        self._name, self._decoding = name, Decoding.of(stored)
        self.shape, self.chunks = stored.shape, stored.chunks
        self.dtype = self._decoding.dtype(stored.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_stored"}

    @cached_property
    def _stored(self) -> h5py.Dataset:
        return h5py.File(self.path, locking=False)[self._name]

    def __getitem__(self, block: tuple[slice, slice]) -> NDArray[Any]:
        try:
            return self._decoding(self._stored[block])
        finally:
            self.require_unchanged()
