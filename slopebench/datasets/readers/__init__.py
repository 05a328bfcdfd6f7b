"""Files as people save them, read into a `Dataset`. Catalogue, configs and `fit` all come here."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import IO

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.arff import looks_like_arff, read_arff
from slopebench.datasets.readers.arrays.large import read_hdf5, read_npy
from slopebench.datasets.readers.arrays.matlab import read_mat
from slopebench.datasets.readers.arrays.npz import NPY_MAGIC, read_npz
from slopebench.datasets.readers.arrays.r import read_rdata
from slopebench.datasets.readers.arrays.variables import unsupported
from slopebench.datasets.readers.delimited import read_delimited
from slopebench.datasets.readers.libsvm import looks_like_libsvm, read_libsvm
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.text import opening_text
from slopebench.datasets.readers.unpack import unpacked
from slopebench.datasets.sniff import SNIFF_BYTES, is_web_page
from slopebench.errors import InputError

_READERS: dict[str, Callable[[IO[bytes], ReadOptions, Notify], Dataset]] = {
    "csv": read_delimited,
    "libsvm": read_libsvm,
    "arff": read_arff,
    "npz": read_npz,
    "mat": read_mat,
    "rdata": read_rdata,
    "npy": read_npy,
    "hdf5": read_hdf5,
}
_MAGIC = {
    rb"PK\x03\x04": "npz",
    NPY_MAGIC: "npy",
    rb"\x89HDF": "hdf5",
    rb"MATLAB \d\.\d|MATLAB .{119}(IM|MI)": "mat",
    rb"RD[ABX]\d\r?\n|[BX]\n[\0-\3]\0\0[\0-\3]|A\r?\n[23]\r?\n\d{6}\r?\n": "rdata",
}
_UNSUPPORTED = {
    rb"# Created by Octave|Octave-1-[LB]": ("in Octave's own format", "save it with -v7"),
    rb"PAR1\x15|ARROW1\0": ("a Parquet or Arrow file", "save it as CSV"),
    rb"\xd0\xcf\x11\xe0": ("an Excel or another office document", "save it as CSV"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": ("packed by zstd, 7-Zip or RAR", "unpack it first"),
}


def read_file(path: Path, options: ReadOptions, notify: Notify) -> Dataset:
    """Read a file, compressed or not. `notify` hears of everything that is skipped or assumed."""
    try:
        with unpacked(path, options) as (file, name):
            _require_supported(file)
            kind = options.format or _format(file, name, options)
            if options.target_file and kind not in ("npy", "hdf5"):
                raise InputError("--target-file is for a .npy or HDF5 file")
            data = _READERS[kind](file, options, notify)
        if not all(data.A.shape):
            raise InputError(f"it has no {'feature' if data.A.shape[0] else 'row of data'}")
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    return data


def _opening(file: IO[bytes]) -> bytes:
    start = file.read(SNIFF_BYTES)
    file.seek(0)
    return start


def _require_supported(file: IO[bytes]) -> None:
    start = _opening(file)
    if is_web_page(start):
        raise InputError("it is a web page, not data: download the raw file")
    for magic, (what, fix) in _UNSUPPORTED.items():
        if re.match(magic, start):
            raise unsupported("it", what, fix)


def _format(file: IO[bytes], name: str, options: ReadOptions) -> str:
    """Judge by the content; by the name only where the content could be either."""
    start = _opening(file)
    for magic, found in _MAGIC.items():
        if re.match(magic, start, re.DOTALL):
            return found
    suffix = Path(name).suffix.lower()
    if suffix == ".npz" or (suffix == ".mat" and b"\0" in start):  # `save -ascii` writes a table
        return suffix[1:]
    text = opening_text(file, options)
    if looks_like_arff(text):
        return "arff"
    return "libsvm" if suffix not in (".csv", ".tsv") and looks_like_libsvm(text) else "csv"
