"""How servers' certificates are verified."""

import ssl
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import create_urllib3_context

# Its root certificate is reported to have no Subject Key Identifier, which Python 3.13 demands.
LIBSVM_HOST = "www.csie.ntu.edu.tw"
_NEW_IN_PYTHON_3_13 = ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN


def new_session() -> requests.Session:
    """Verifies every chain and host name; those of `LIBSVM_HOST` as Python 3.12 does."""
    session = requests.Session()
    session.mount("https://", _Adapter())
    return session


class _Adapter(HTTPAdapter):
    """Asked anew for each redirect, and about the server only: a proxy has its own context."""

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        server, settings = super().build_connection_pool_key_attributes(*args, **kwargs)
        if server["host"] != LIBSVM_HOST:
            return server, settings
        context = create_urllib3_context()
        context.verify_flags &= ~_NEW_IN_PYTHON_3_13
        return server, {**settings, "ssl_context": context}
