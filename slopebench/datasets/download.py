"""One file from one URL: with timeouts, retries and a progress bar, and whole or not at all."""

import time
from pathlib import Path

import requests
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

from slopebench import __version__
from slopebench.datasets.atomic import atomic_write
from slopebench.errors import SlopebenchError
from slopebench.model.memory import size_text

# Seconds to wait for a connection, and for the next byte.
TIMEOUT = (10.0, 60.0)
# Seconds to wait before each further attempt.
BACKOFF = (1.0, 4.0)
# Ten times the largest file of the catalogue.
MAX_BYTES = 2 * 10**9
_CHUNK = 2**16
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)


class DownloadFailed(SlopebenchError):
    """The URL gave no file."""


def download(url: str, path: Path) -> None:
    """Save the URL's content as `path`. Certificates are verified."""
    for pause in (*BACKOFF, None):
        try:
            return _attempt(url, path)
        except requests.RequestException as error:
            reason, again = _diagnose(error)
            if pause is None or not again:
                raise DownloadFailed(reason) from error
            time.sleep(pause)


def _diagnose(error: requests.RequestException) -> tuple[str, bool]:
    """The reason in a few words, and whether another attempt could help."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return f"the server answered {status}", status in _WORTH_RETRYING
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's TLS certificate could not be verified", False
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the transfer was cut short", True
    if isinstance(error, requests.Timeout | requests.ConnectionError):
        return "the server could not be reached, or stopped answering", True
    return str(error), False


def _attempt(url: str, path: Path) -> None:
    headers = {"User-Agent": f"slopebench/{__version__}", "Accept-Encoding": "identity"}
    console = Console(stderr=True)
    columns = (TextColumn(path.name), BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with (
        requests.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        response.raise_for_status()
        length = response.headers.get("Content-Length", "")
        announced = int(length) if length.isdecimal() else None
        _require_small(announced or 0)
        task, size = bar.add_task("", total=announced), 0
        with atomic_write(path) as temporary, temporary.open("wb") as file:
            for chunk in response.iter_content(_CHUNK):
                size += file.write(chunk)
                _require_small(size)
                bar.update(task, completed=size)


def _require_small(size: int) -> None:
    if size > MAX_BYTES:
        raise DownloadFailed(f"the file has {size_text(size)}; the limit is {size_text(MAX_BYTES)}")
