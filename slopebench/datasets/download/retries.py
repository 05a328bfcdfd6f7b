"""Download one file from one URL, with timeouts and retries. The file is written atomically."""

import time
from pathlib import Path

from requests import Session

from slopebench.datasets.download.failures import NETWORK_ERRORS, DownloadFailed, diagnose
from slopebench.datasets.download.tls import VerifyingAdapter
from slopebench.datasets.download.transfer import Transfer
from slopebench.notices import notify
from slopebench.runtime.atomic import atomic_write

# Seconds to wait for a connection, and for the next byte.
TIMEOUT = (10.0, 60.0)
# Seconds to wait before each retry. The length of the tuple is the number of retries.
BACKOFF = (1.0, 4.0)
# If a server asks for a pause of more seconds than this, the download fails at once, so that the
# user is told instead of being kept waiting.
MAX_RETRY_AFTER = 120.0
# At most this many attempts may extend a partial file without using up a retry. That is enough for
# a poor connection, but a server that sends one byte per attempt cannot hold us for ever.
MAX_RESUMPTIONS = 50


def download(url: str, path: Path) -> None:
    """Save the URL's content as `path`. Certificates are verified."""
    with atomic_write(path) as temporary, temporary.open("wb") as file, Session() as session:
        session.mount("https://", VerifyingAdapter())
        transfer, pauses = Transfer(url, file, path.name), iter(BACKOFF)
        while True:
            resumed = transfer.resumptions
            try:
                return transfer.attempt(session, TIMEOUT)
            except NETWORK_ERRORS as error:
                failure = diagnose(error)
                if failure.retry_after > MAX_RETRY_AFTER:
                    raise DownloadFailed(
                        f"{failure.reason}, and asks for a pause of {failure.retry_after:,.0f} s"
                    ) from error
                # An attempt that extended a partial file does not use up a retry.
                advanced = resumed < transfer.resumptions <= MAX_RESUMPTIONS
                pause = BACKOFF[0] if advanced else next(pauses, None)
                if pause is None or not failure.transient:
                    raise DownloadFailed(failure.reason) from error
            pause = max(pause, failure.retry_after)
            notify(f"{path.name}: {failure.reason}; trying again in {pause:.0f} s.")
            time.sleep(pause)
