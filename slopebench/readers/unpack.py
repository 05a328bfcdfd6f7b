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
from slopebench.model.memory import size_text
from slopebench.readers.options import ReadOptions

# Eight times the largest file of the catalogue, E2006.train.
MAX_EXPANDED_BYTES = 4 * 10**9
# After this much, the ratio so far is trusted to foretell the whole.
FORECAST_AFTER = 32 * 2**20
# An archive in a compressed file is common enough; more layers are a bomb or a mistake.
MAX_LAYERS = 2
STANDARD_INPUT = Path("-")
_CHUNK = 2**20

_CODECS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
DAMAGE = (EOFError, OSError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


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
    """Yield the content of a seekable file, and its name without the compressor's suffix."""
    with ExitStack() as stack:
        for layer in range(MAX_LAYERS + 1):
            size = file.seek(0, io.SEEK_END)
            try:
                metered = _Metered(file)
                inner = _open_layer(file, metered, name, options)
            except DAMAGE as error:
                raise _damaged(error) from error
            if inner is None:
                break
            if layer == MAX_LAYERS:
                raise InputError(f"it is compressed more than {MAX_LAYERS} times over")
            stream, name = inner
            file = stack.enter_context(tempfile.TemporaryFile())
            _expand(stream, file, metered, size)
        file.seek(0)
        yield file, name


def source_name(path: Path) -> str:
    """What a message calls a file."""
    return "standard input" if path == STANDARD_INPUT else str(path)


def is_workbook(file: IO[bytes]) -> bool:
    """Whether a zip archive is a spreadsheet of Excel or OpenDocument."""
    try:
        archive = zipfile.ZipFile(file)
        names = archive.namelist()
        kind = archive.open("mimetype").read(100) if "mimetype" in names else b""
        return b"spreadsheet" in kind or any(name.startswith("xl/workbook") for name in names)
    except DAMAGE:
        return False
    finally:
        file.seek(0)


def require_expandable(size: float) -> None:
    """Refuse an archive whose content is this many bytes, if that is too many."""
    if size > MAX_EXPANDED_BYTES:
        raise InputError(
            f"it expands to about {size_text(size)}; the limit for a compressed file is "
            f"{size_text(MAX_EXPANDED_BYTES)}. Unpack it yourself if it is what you want"
        )


class _Metered(io.RawIOBase):
    """Counts what a decompressor takes, and hands out little at first so that the count is fine."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.taken = file, 0

    def read(self, size: int = -1) -> bytes:
        data = self._file.read(min(size, max(64, self.taken // 16)))
        self.taken += len(data)
        return data


def _open_layer(
    file: IO[bytes], metered: _Metered, name: str, options: ReadOptions
) -> tuple[IO[bytes], str] | None:
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    for magic, open_ in _CODECS.items():
        if start.startswith(magic):
            return open_(metered), Path(name).stem
    if not start.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(file)
    members = {each.filename: each for each in archive.infolist() if not _clutter(each)}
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


def _clutter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return member.is_dir() or "__MACOSX" in path.parts or path.name.startswith(".")


def _expand(stream: IO[bytes], target: IO[bytes], metered: _Metered, packed_size: int) -> None:
    total = 0
    while True:
        try:
            chunk = stream.read(_CHUNK)
        except DAMAGE as error:
            raise _damaged(error) from error
        if not chunk:
            return
        total += target.write(chunk)
        if total >= FORECAST_AFTER and metered.taken:
            require_expandable(total * packed_size / metered.taken)


def _damaged(error: Exception) -> InputError:
    return InputError(f"the compressed data are truncated or damaged ({error})")
