import http.server
import os
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from slopebench.datasets.download import retries


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that downloads would have slept. None of the user's proxies is used."""
    pauses = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=pauses.append))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return pauses


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.answer(self)

    do_CONNECT = do_GET

    def reply(self, status, headers, body=b""):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    """Starts a server on loopback, which hands each request to `answer`. Returns its port."""

    def serve(answer, tls=None, **overrides):
        kind = type("Server", (http.server.ThreadingHTTPServer,), overrides)
        server = stack.enter_context(kind(("127.0.0.1", 0), Handler))
        server.answer = answer
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        stack.callback(server.shutdown)
        return server.server_port

    with ExitStack() as stack:
        yield serve
