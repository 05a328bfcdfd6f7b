"""Decoding the values of an HDF5 data set: fill values become NaN, and scaling is undone."""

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


class Decoding:
    """How stored values become numbers, by the attributes of the netCDF and CF conventions."""

    def __init__(self, stored: h5py.Dataset) -> None:
        is_numeric = stored.dtype.kind in "iuf"

        def attribute(name: str) -> list[Any]:
            values = np.ravel(stored.attrs.get(name, []) if is_numeric else [])
            return values.tolist() if values.dtype.kind in "iuf" else []

        self.meant = _meant_type(stored)  # the type that the stored bits stand for
        # The values that mark a missing entry, in the stored or the meant type.
        fills = attribute("_FillValue") + attribute("missing_value")
        if is_numeric and not _fill_may_be_data(stored):
            fills.append(stored.fillvalue.item())
        self.fills = [each for each in fills if each == each]
        self.scale = float((attribute("scale_factor") or [1.0])[0])
        self.offset = float((attribute("add_offset") or [0.0])[0])
        # The type of the numbers: the meant one, unless they need NaN or fractions.
        self.dtype = np.result_type(self.meant, np.float32) if self.fills else self.meant
        if (self.scale, self.offset) != (1, 0):
            self.dtype = np.dtype(np.float64)

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        missing = [values == fill for fill in self.fills]
        if values.dtype != self.meant:
            values = values.astype(self.meant)
            missing += [values == fill for fill in self.fills]
        numbers = values.astype(self.dtype, copy=False)
        if (self.scale, self.offset) != (1, 0):
            numbers = numbers * self.scale + self.offset
        for mask in missing:
            numbers[mask] = np.nan
        return numbers


def _meant_type(stored: h5py.Dataset) -> np.dtype:
    """Return the stored type, but for integers with the sign that netCDF's `_Unsigned` gives."""
    flag = str(stored.attrs.get("_Unsigned")).lower()  # it may be text, bytes or an array of one
    kind, code = stored.dtype.kind, stored.dtype.str
    if kind == "i" and "true" in flag:
        return np.dtype(code.replace("i", "u"))
    return np.dtype(code.replace("u", "i")) if kind == "u" and "false" in flag else stored.dtype


def _fill_may_be_data(stored: h5py.Dataset) -> bool:
    """Whether HDF5's own fill value is an ordinary number, which marks no entry as missing.

    netCDF fills signed bytes with -127 by default, which is an ordinary 129 under `_Unsigned`.
    """
    is_129 = stored.fillvalue == -127 and _meant_type(stored) == np.uint8
    return is_129 or stored.fillvalue in _ORDINARY_FILLS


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
    if covered < stored.size and _fill_may_be_data(stored):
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
        self._name, self._decoding = name, Decoding(stored)
        self.shape, self.chunks = stored.shape, stored.chunks
        self.dtype = self._decoding.dtype

    @cached_property
    def _reader(self) -> h5py.Dataset:
        return h5py.File(self.path, locking=False)[self._name]

    def __getitem__(self, block: tuple[slice, slice]) -> NDArray[Any]:
        try:
            return self._decoding(self._reader[block])
        finally:
            self.require_unchanged()
