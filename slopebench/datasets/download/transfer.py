"""The bytes of one download, which a later attempt continues where that is safe."""

import re
from typing import IO

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from slopebench import __version__
from slopebench.datasets.download.failures import DownloadFailed, Incomplete
from slopebench.model.memory import size_text
from slopebench.readers.sniff import SNIFF_BYTES, is_web_page

# Ten times the largest file of the catalogue.
MAX_BYTES = 2 * 10**9
_CHUNK = 2**16
_HEADERS = {"User-Agent": f"slopebench/{__version__}", "Accept-Encoding": "identity"}


class Transfer:
    """Fills `file` from a URL. Two versions of the content are never joined."""

    def __init__(self, url: str, file: IO[bytes], name: str) -> None:
        self._url, self._file, self._name = url, file, name
        self.resumptions = 0  # the attempts that added to what an earlier one had left
        self._restart()

    def attempt(self, session: requests.Session, timeout: tuple[float, float]) -> None:
        """Ask for what is still missing, and return only if the file is then whole."""
        held = self._file.tell() if self._version else 0
        rest = {"Range": f"bytes={held}-", "If-Range": self._version} if held else {}
        headers = _HEADERS | rest
        with session.get(self._url, headers=headers, stream=True, timeout=timeout) as response:
            if response.status_code == 206 or (held and response.status_code == 416):
                self._continue(response, held)
            else:  # a first answer, a changed file, or a server that ignores ranges
                response.raise_for_status()
                self._begin(response)
                held = 0
            try:
                self._receive(response)
            finally:
                self.resumptions += 0 < held < self._file.tell()
        if self._file.tell() < (self._total or 0):
            raise Incomplete

    def _restart(self) -> None:
        self._file.seek(0)
        self._file.truncate()
        self._opening = b""
        self._total: int | None = None
        self._version = ""

    def _begin(self, response: requests.Response) -> None:
        self._restart()
        if not _is_encoded(response):  # or else lengths and ranges count other bytes than ours
            length = response.headers.get("Content-Length", "")
            self._total = int(length) if length.isdecimal() else None
            self._version = _version(response)

    def _continue(self, response: requests.Response, held: int) -> None:
        """Go to where the part belongs. Not every server heeds If-Range, so we check too."""
        part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        same = _version(response) in ("", self._version) and not _is_encoded(response)
        if not (part and same and int(part[1]) <= held and self._total in (None, int(part[2]))):
            self._restart()
            raise Incomplete
        self._file.seek(int(part[1]))
        self._total = int(part[2])

    def _receive(self, response: requests.Response) -> None:
        _require_small(self._total or 0)
        console = Console(stderr=True)
        columns = (TextColumn(self._name), BarColumn(), DownloadColumn(), TimeRemainingColumn())
        hidden = not console.is_terminal
        with Progress(*columns, console=console, transient=True, disable=hidden) as bar:
            task = bar.add_task("", total=self._total, completed=self._file.tell())
            # Unlike `iter_content`, this hands over all that arrived before a cut.
            while chunk := response.raw.read1(_CHUNK, decode_content=True):
                if len(self._opening) < SNIFF_BYTES:
                    self._opening = self._opening[: self._file.tell()] + chunk
                    if is_web_page(self._opening):
                        raise DownloadFailed("the server sent a web page, not the file")
                self._file.write(chunk)
                _require_small(self._file.tell())
                bar.update(task, completed=self._file.tell())


def _version(response: requests.Response) -> str:
    """What tells this version of the file from others, for If-Range. A weak ETag does not."""
    tag = response.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else response.headers.get("Last-Modified", "")


def _is_encoded(response: requests.Response) -> bool:
    return response.headers.get("Content-Encoding", "identity").lower() != "identity"


def _require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise DownloadFailed(f"the file has {size_text(size)}; the limit is {size_text(MAX_BYTES)}")
