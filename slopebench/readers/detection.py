"""Telling a file's format from its content, and naming the formats that are not read."""

import io
import re
from pathlib import Path
from typing import IO

from slopebench.errors import InputError
from slopebench.readers.errors import unsupported
from slopebench.readers.formats.arff import looks_like_arff
from slopebench.readers.formats.libsvm import looks_like_libsvm
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.fileset import is_bed
from slopebench.readers.plink.other_formats import refuse_other_genotypes
from slopebench.readers.sniff import SNIFF_BYTES, is_web_page
from slopebench.readers.text import opening_text
from slopebench.readers.unpack import is_workbook

# A pattern for the first bytes of each binary format. A zip archive may also be a workbook.
_SIGNATURES = {
    rb"PK\x03\x04": "npz",
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d\.\d|MATLAB .{119}(IM|MI)": "mat",
    rb"RD[ABX]\d\r?\n|[BX]\n[\0-\3]\0\0[\0-\3]|A\r?\n[23]\r?\n\d{6}\r?\n": "rdata",
    rb"\xd0\xcf\x11\xe0": "excel",
    rb"l\x1b[\0\1]": "plink",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\0|FEA1\0": "feather",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0": "stata",
}
_HDF5_SIGNATURE = b"\x89HDF"
# The signature of HDF5 stands at the start, or behind a user block of this size times a power of 2.
_SMALLEST_USER_BLOCK = 512


def _by_pandas(call: str) -> str:
    return f'convert it in Python with pandas.{call}.to_csv("data.csv", index=False)'


# The first bytes of formats that are not read, each with its name and advice on converting it.
_UNSUPPORTED = {
    rb"\$FL[23]@": ("an SPSS file", _by_pandas("read_spss(FILE)") + ", which needs pyreadstat"),
    rb".{40}ASCII SPSS PORT FILE|.{400,500}SPSSPORT": (
        "an SPSS portable file",
        'convert it in R with write.csv(haven::read_por(FILE), "data.csv")',
    ),
    rb"\0{12}\xc2\xea\x81[\x60\x63]\xb3\x14\x11\xcf|HEADER RECORD\*{7}LIB": (
        "a SAS file",
        _by_pandas('read_sas(FILE, encoding="latin-1")'),
    ),
    rb"(?i)%{1,2}MatrixMarket\s": (
        "a Matrix Market file",
        'convert it in Python with scipy.sparse.save_npz("X.npz", scipy.sparse.csr_array('
        "scipy.io.mmread(FILE))), and give the response with --target-file",
    ),
    rb"CDF[\x01\x02\x05]\0": ("a classic netCDF file", "convert it with nccopy -k netCDF-4"),
    rb"SQLite format 3\0": ("an SQLite database", "export one table as CSV"),
    rb"\x80[\x02-\x05][\x95c}\]]": ("a Python pickle", "save the table as CSV or Parquet"),
    rb"# Created by Octave|Octave-1-[LB]": ("in Octave's own format", "save it with -v7"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": (
        "packed by zstd, 7-Zip, RAR or tar",
        "unpack it first",
    ),
}


def find_format(file: IO[bytes], name: str, options: ReadOptions) -> str:
    """Return the format that the options give, or else the one that the content shows.

    The file's name counts only where the content could be either of two formats.
    """
    start = file.read(SNIFF_BYTES)
    file.seek(0)
    found = next((kind for sign, kind in _SIGNATURES.items() if re.match(sign, start, re.S)), None)
    if found == "npz" and is_workbook(file):
        found = "excel"
    elif found is None and _is_hdf5(file):
        found = "hdf5"
    elif found is None:
        _require_supported(start)
        found = "plink" if is_bed(file) else None  # its reader says what is wrong with it
    return options.format or found or _text_format(file, start, Path(name).suffix.lower(), options)


def _is_hdf5(file: IO[bytes]) -> bool:
    size, offset, found = file.seek(0, io.SEEK_END), 0, False
    while offset < size and not found:
        file.seek(offset)
        found = file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
        offset = max(2 * offset, _SMALLEST_USER_BLOCK)
    file.seek(0)
    return found


def _require_supported(start: bytes) -> None:
    """Raise an error with advice if a file's first bytes are those of a format that is not read."""
    if is_web_page(start):
        raise InputError("it is a web page, not data: download the raw file")
    refuse_other_genotypes(start)
    for signature, (what, fix) in _UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise unsupported("it", what, fix)


def _text_format(file: IO[bytes], start: bytes, suffix: str, options: ReadOptions) -> str:
    """Choose among the text formats, unless the name says that it is a damaged binary file."""
    if suffix == ".npz" or (suffix == ".mat" and b"\0" in start):  # `save -ascii` writes a table
        return suffix[1:]
    text = opening_text(file, options)
    if looks_like_arff(text):
        return "arff"
    return "libsvm" if suffix not in (".csv", ".tsv") and looks_like_libsvm(text) else "csv"
