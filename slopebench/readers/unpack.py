"""Opening a file through gzip, bzip2, xz or zip, with a limit on what it may expand to."""

import bz2
import gzip
import io
import lzma
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from slopebench.errors import InputError
from slopebench.readers.options import ReadOptions
from slopebench.readers.plink.other_formats import refuse_other_genotypes
from slopebench.runtime.memory import size_text

# Eight times the largest file of the catalogue, E2006.train.
MAX_EXPANDED_BYTES = 4 * 10**9
# Once this many bytes are unpacked, the compression ratio so far is used to estimate the full size,
# so that a file that is too large is refused early.
ESTIMATE_AFTER_BYTES = 32 * 2**20
# An archive in a compressed file is common. More layers are a mistake, or a decompression bomb.
MAX_LAYERS = 2
STANDARD_INPUT = Path("-")
_CHUNK_BYTES = 2**20

_CODECS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# The exceptions that the decompressors raise on damaged data.
_DAMAGE_ERRORS = (EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


@contextmanager
def seekable(path: Path) -> Iterator[IO[bytes]]:
    """Open a file so that it can be read more than once. A pipe is copied to a temporary file."""
    with ExitStack() as stack:
        piped = path == STANDARD_INPUT
        file: IO[bytes] = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
        if piped or not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        yield file


@contextmanager
def unpacked(file: IO[bytes], name: str, options: ReadOptions) -> Iterator[tuple[IO[bytes], str]]:
    """Yield a seekable file's unpacked content, and its name without the compressor's suffix."""
    with ExitStack() as stack:
        for layer in range(MAX_LAYERS + 1):
            size = file.seek(0, io.SEEK_END)
            try:
                counter = _CountingReader(file)
                inner = _open_layer(file, counter, name, options)
            except _DAMAGE_ERRORS as error:
                raise _damaged(error) from error
            if inner is None:
                break
            if layer == MAX_LAYERS:
                raise InputError(f"it is compressed more than {MAX_LAYERS} times over")
            stream, name = inner
            file = stack.enter_context(tempfile.TemporaryFile())
            _expand(stream, file, counter, size)
        file.seek(0)
        yield file, name


def is_workbook(file: IO[bytes]) -> bool:
    """Whether a zip archive is a spreadsheet of Excel or OpenDocument."""
    try:
        archive = zipfile.ZipFile(file)
        names = archive.namelist()
        kind = archive.open("mimetype").read(100) if "mimetype" in names else b""
        return b"spreadsheet" in kind or any(name.startswith("xl/workbook") for name in names)
    except _DAMAGE_ERRORS:
        return False
    finally:
        file.seek(0)


def require_expandable(size: float) -> None:
    """Refuse a compressed file that would expand to `size` bytes, if that is above the limit."""
    if size > MAX_EXPANDED_BYTES:
        raise InputError(
            f"it expands to about {size_text(size)}; the limit for a compressed file is "
            f"{size_text(MAX_EXPANDED_BYTES)}. Unpack it yourself if it is what you want"
        )


class _CountingReader(io.RawIOBase):
    """A wrapper of a file that counts the bytes that a decompressor reads from it.

    The first reads are kept short. Otherwise the decompressor would read far ahead, and the count
    would understate the compression ratio.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.bytes_read = file, 0

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(min(size, max(64, self.bytes_read // 16)))
        self.bytes_read += len(data)
        return data


def _open_layer(
    file: IO[bytes], counter: _CountingReader, name: str, options: ReadOptions
) -> tuple[IO[bytes], str] | None:
    """Open one layer of compression, and return its content and name, or None if there is none.

    An .npz file and a workbook are zip archives too, but are left for their own readers.
    """
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    for magic, open_ in _CODECS.items():
        if start.startswith(magic):
            return open_(counter), Path(name).stem
    if not start.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(file)
    members = {each.filename: each for each in archive.infolist() if not _is_clutter(each)}
    if all(each.endswith(".npy") for each in members) or is_workbook(file):
        require_expandable(sum(each.file_size for each in members.values()))
        return None
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise InputError("it is an office document, and no spreadsheet")
    member = options.member or (next(iter(members)) if len(members) == 1 else None)
    if member not in members:
        raise InputError(f"choose a file in it with --member: {', '.join(list(members)[:20])}")
    require_expandable(members[member].file_size)
    return archive.open(member), member


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    """Whether a member of an archive is a folder or a hidden file, and so holds no data."""
    path = PurePosixPath(member.filename)
    return member.is_dir() or "__MACOSX" in path.parts or path.name.startswith(".")


def _expand(
    stream: IO[bytes], target: IO[bytes], counter: _CountingReader, packed_size: int
) -> None:
    """Copy a decompressing stream to `target`, and stop early if the result will be too large."""
    total = 0
    while True:
        try:
            chunk = stream.read(_CHUNK_BYTES)
        except _DAMAGE_ERRORS as error:
            raise _damaged(error) from error
        if not chunk:
            return
        if not total:  # a VCF is usually compressed, and too large to unpack only to refuse it
            refuse_other_genotypes(chunk)
        total += target.write(chunk)
        if total >= ESTIMATE_AFTER_BYTES and counter.bytes_read:
            require_expandable(total * packed_size / counter.bytes_read)


def _damaged(error: Exception) -> InputError:
    return InputError(f"the compressed data are truncated or damaged ({error})")
