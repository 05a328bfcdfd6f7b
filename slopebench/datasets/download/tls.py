"""An HTTPS adapter that verifies certificates, with one compatibility rule for the LIBSVM site."""

import ssl
from typing import Any

from requests.adapters import HTTPAdapter
from urllib3.util import create_urllib3_context

# This host's root certificate is reported to have no Subject Key Identifier, which the default
# verification flags of Python 3.13 demand.
LIBSVM_HOST = "www.csie.ntu.edu.tw"
_NEW_IN_PYTHON_3_13 = ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN


class VerifyingAdapter(HTTPAdapter):
    """Verifies every certificate chain and host name; for `LIBSVM_HOST`, with Python 3.12's flags.

    The method below is called again for each redirect, so other hosts keep their flags. A proxy is
    verified with a separate TLS context, and is not affected.
    """

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        server, settings = super().build_connection_pool_key_attributes(*args, **kwargs)
        if server["host"] != LIBSVM_HOST:
            return server, settings
        context = create_urllib3_context()
        context.verify_flags &= ~_NEW_IN_PYTHON_3_13
        return server, {**settings, "ssl_context": context}
