"""Files as people save them, read into a `Dataset`. Catalogue, configs and `fit` all come here."""

from collections.abc import Callable
from pathlib import Path
from typing import IO

from slopebench.datasets.dataset import Dataset, Notify
from slopebench.datasets.readers.arff import looks_like_arff, read_arff
from slopebench.datasets.readers.arrays import read_mat, read_npz, read_rdata
from slopebench.datasets.readers.delimited import read_delimited
from slopebench.datasets.readers.libsvm import looks_like_libsvm, read_libsvm
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.text import opening_text
from slopebench.datasets.readers.unpack import unpacked
from slopebench.errors import InputError

_READERS: dict[str, Callable[[IO[bytes], ReadOptions, Notify], Dataset]] = {
    "csv": read_delimited,
    "libsvm": read_libsvm,
    "arff": read_arff,
    "npz": read_npz,
    "mat": read_mat,
    "rdata": read_rdata,
}
_MAGIC = {b"PK\x03\x04": "npz", b"MATLAB ": "mat", b"RDX": "rdata", b"X\n\0\0": "rdata"}


def read_file(path: Path, options: ReadOptions, notify: Notify) -> Dataset:
    """Read a file, compressed or not. `notify` hears of everything that is skipped or assumed."""
    try:
        with unpacked(path, options) as (file, name):
            data = _READERS[options.format or _format(file, name, options)](file, options, notify)
        if not all(data.A.shape):
            raise InputError(f"it has no {'feature' if data.A.shape[0] else 'row of data'}")
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    return data


def _format(file: IO[bytes], name: str, options: ReadOptions) -> str:
    """Judge by the content; by the name only where the content could be either."""
    start = file.read(8)
    file.seek(0)
    for magic, found in _MAGIC.items():
        if start.startswith(magic):
            return found
    suffix = Path(name).suffix.lower()
    if suffix in (".mat", ".npz"):
        return suffix[1:]
    text = opening_text(file, options)
    if looks_like_arff(text):
        return "arff"
    return "libsvm" if suffix not in (".csv", ".tsv") and looks_like_libsvm(text) else "csv"
