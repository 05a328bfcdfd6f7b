"""The state of one download, which a later attempt can resume with an HTTP range request.

A validator is the ETag or Last-Modified value that identifies one version of the remote file. A
download is resumed only if the server gave a validator.
"""

import re
import zlib
from collections.abc import Iterator
from typing import IO

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from slopebench import __version__
from slopebench.datasets.download.failures import DownloadFailed, Incomplete
from slopebench.readers.sniff import SNIFF_BYTES, is_web_page
from slopebench.runtime.memory import size_text

# The size limit of a download: ten times the largest file of the catalogue.
MAX_BYTES = 2 * 10**9
_CHUNK_BYTES = 2**16
_GZIP_FIRST_BYTE = 0x1F
_EITHER_HEADER = 32 + zlib.MAX_WBITS  # makes zlib accept its own header or gzip's
_HEADERS = {"User-Agent": f"slopebench/{__version__}", "Accept-Encoding": "identity"}


class Transfer:
    """Writes the content of a URL to `file`, over one or more attempts.

    If the remote file changes between attempts, the download restarts, so bytes from two versions
    are never mixed. `name` labels the progress bar.
    """

    def __init__(self, url: str, file: IO[bytes], name: str) -> None:
        self._url, self._file, self._name = url, file, name
        self.resumptions = 0  # the number of attempts that extended a partial file
        self._restart()

    def attempt(self, session: requests.Session, timeout: tuple[float, float]) -> None:
        """Request the bytes that are still missing. Raise unless the file is then complete."""
        offset = self._file.tell() if self._validator else 0
        range_headers = {"Range": f"bytes={offset}-", "If-Range": self._validator} if offset else {}
        headers = _HEADERS | range_headers
        with session.get(self._url, headers=headers, stream=True, timeout=timeout) as response:
            # 206 is Partial Content, and 416 is Range Not Satisfiable.
            if response.status_code == 206 or (offset and response.status_code == 416):
                self._resume(response, offset)
            else:  # the first response, a changed file, or a server that ignores ranges
                response.raise_for_status()
                self._begin(response)
                offset = 0
            try:
                self._receive(response)
            finally:
                self.resumptions += 0 < offset < self._file.tell()
        if self._file.tell() < (self._total_bytes or 0):
            raise Incomplete

    def _restart(self) -> None:
        """Discard everything received so far."""
        self._file.seek(0)
        self._file.truncate()
        self._first_bytes = b""  # kept to recognise a web page sent instead of the data
        self._total_bytes: int | None = None
        self._validator = ""

    def _begin(self, response: requests.Response) -> None:
        """Start the file afresh, for a response that carries the content from its first byte."""
        self._restart()
        # With a content encoding such as gzip, lengths and ranges count the encoded bytes, while
        # the file holds decoded ones. Such a download cannot be resumed.
        if not _is_encoded(response):
            length = response.headers.get("Content-Length", "")
            self._total_bytes = int(length) if length.isdecimal() else None
            self._validator = _validator(response)

    def _resume(self, response: requests.Response, offset: int) -> None:
        """Seek to where a partial response belongs in the file, which holds `offset` bytes.

        Some servers ignore If-Range, so the validator and the size are checked here too. If the
        response does not continue the file, discard the file's content and raise `Incomplete`.
        """
        part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        same = _validator(response) in ("", self._validator) and not _is_encoded(response)
        if not (
            part and same and int(part[1]) <= offset and self._total_bytes in (None, int(part[2]))
        ):
            self._restart()
            raise Incomplete
        self._file.seek(int(part[1]))
        self._total_bytes = int(part[2])

    def _receive(self, response: requests.Response) -> None:
        """Write the response's body to the file, with a progress bar if stderr is a terminal."""
        _require_within_limit(self._total_bytes or 0)
        console = Console(stderr=True)
        columns = (TextColumn(self._name), BarColumn(), DownloadColumn(), TimeRemainingColumn())
        hidden = not console.is_terminal
        with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
            task = bar.add_task("", total=self._total_bytes, completed=self._file.tell())
            for chunk in _content(response):
                if len(self._first_bytes) < SNIFF_BYTES:
                    self._first_bytes = self._first_bytes[: self._file.tell()] + chunk
                    if is_web_page(self._first_bytes):
                        raise DownloadFailed("the server sent a web page, not the file")
                self._file.write(chunk)
                _require_within_limit(self._file.tell())
                bar.update(task, completed=self._file.tell())


def _content(response: requests.Response) -> Iterator[bytes]:
    """Return the decompressed body, in chunks. Some servers compress it although asked not to."""
    # Unlike `iter_content`, `read1` returns every byte that arrived before a disconnection.
    chunks = iter(lambda: response.raw.read1(_CHUNK_BYTES, decode_content=False), b"")
    encoding = response.headers.get("Content-Encoding", "").lower()
    methods = re.findall(r"\b(?:gzip|deflate|br|zstd|compress)\b", encoding)
    if methods not in ([], ["gzip"], ["deflate"]):
        raise DownloadFailed(f"the server sent the file in the unsupported encoding {encoding}")
    return _decompressed(chunks, methods[0]) if methods else chunks


def _decompressed(chunks: Iterator[bytes], method: str) -> Iterator[bytes]:
    """Decompress gzip or deflate, and raise `Incomplete` unless the stream reaches its end mark.

    urllib3 does not check for that mark, which alone reveals a cut in a response with no length.
    """
    stream = None
    for chunk in chunks:
        while chunk:
            if stream is None or stream.eof:
                if stream and chunk[0] != _GZIP_FIRST_BYTE:  # padding, and not a further member
                    return
                # zlib's header has 8 in its low four bits. Some servers send deflate without it.
                bare = method == "deflate" and chunk[0] % 16 != 8
                stream = zlib.decompressobj(-zlib.MAX_WBITS if bare else _EITHER_HEADER)
            try:
                yield stream.decompress(chunk)
            except zlib.error as error:
                raise Incomplete from error
            chunk = stream.unused_data
    if stream is None or not stream.eof:
        raise Incomplete


def _validator(response: requests.Response) -> str:
    """Return the value for If-Range: a strong ETag, or else Last-Modified. Empty if neither."""
    tag = response.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else response.headers.get("Last-Modified", "")


def _is_encoded(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "identity").lower() != "identity"


def _require_within_limit(size: int) -> None:
    if size > MAX_BYTES:
        raise DownloadFailed(f"the file has {size_text(size)}; the limit is {size_text(MAX_BYTES)}")
