"""Explain why a download attempt failed, and decide whether a retry could succeed."""

import ssl
from collections.abc import Iterator
from dataclasses import dataclass

import requests
import urllib3

from slopebench.errors import SlopebenchError

# HTTP statuses that mean a timeout, a rate limit or a temporary fault of the server.
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)


class DownloadFailed(SlopebenchError):
    """The download from a URL has failed, and will not be retried."""


class Incomplete(Exception):
    """A response left the file incomplete, although the connection raised no error."""


# The errors that end one attempt. Reading a response's raw body raises urllib3's exceptions, which
# requests does not wrap.
NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError, Incomplete)


@dataclass(frozen=True)
class Failure:
    """The diagnosis of one failed attempt."""

    reason: str
    transient: bool  # whether a retry could succeed
    retry_after: float = 0.0  # the seconds that the server asks us to wait before a retry


def diagnose(error: Exception) -> Failure:
    """Return the diagnosis of an exception that is one of `NETWORK_ERRORS`."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        reason = f"the server answered {status}"
        if status in _TRANSIENT_STATUSES:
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
    """Yield an exception and those that it wraps, whether as its cause or among its arguments."""
    while error is not None:
        yield error
        yield from (each for each in error.args if isinstance(each, BaseException))
        error = error.__cause__ or error.__context__


def _retry_after(response: requests.Response) -> float:
    """Return the seconds that the Retry-After header asks for, or 0 if it is absent or invalid."""
    try:
        return urllib3.Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (urllib3.exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0
