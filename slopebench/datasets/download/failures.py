"""Why an attempt at a download failed, and whether another could help."""

import ssl
from collections.abc import Iterator
from dataclasses import dataclass

import requests
import urllib3

from slopebench.errors import SlopebenchError

_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)


class DownloadFailed(SlopebenchError):
    """The URL gave no file."""


class Incomplete(Exception):
    """The answer did not complete the file, though the connection was sound."""


# urllib3's own errors come from reading a body.
NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError, Incomplete)


@dataclass(frozen=True)
class Failure:
    """One failed attempt."""

    reason: str
    transient: bool
    retry_after: float = 0.0  # the seconds for which the server asks to be left alone


def diagnose(error: Exception) -> Failure:
    """Explain one of `NETWORK_ERRORS`."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        reason = f"the server answered {status}"
        if status in _WORTH_RETRYING:
            return Failure(reason, True, _retry_after(error.response))
        return Failure(reason, False)
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            why = cause.verify_message.rstrip(".")
            return Failure(f"the server's TLS certificate could not be verified ({why})", False)
    if isinstance(error, requests.exceptions.SSLError):
        return Failure("the TLS handshake was broken off", True)
    if isinstance(error, requests.exceptions.ProxyError):
        return Failure("the proxy could not be reached, or refused the connection", True)
    if isinstance(error, requests.Timeout | requests.ConnectionError):
        return Failure("the server could not be reached, or stopped answering", True)
    if isinstance(error, urllib3.exceptions.HTTPError | Incomplete):
        return Failure("the transfer was cut short", True)
    return Failure(str(error), False)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        yield from (each for each in error.args if isinstance(each, BaseException))
        error = error.__cause__ or error.__context__


def _retry_after(response: requests.Response) -> float:
    """The header holds seconds or a date. One that is neither counts as absent."""
    try:
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0
