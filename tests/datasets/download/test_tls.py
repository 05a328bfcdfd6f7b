"""Certificates, checked as strictly as Python 3.13 does. `localhost` plays the LIBSVM site."""

import select
import shutil
import socket
import ssl
import subprocess
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
import urllib3

from slopebench.datasets.catalogue import catalogue
from slopebench.datasets.download import tls
from slopebench.datasets.download.failures import DownloadFailed
from slopebench.datasets.download.retries import download

SITE, OTHER = "localhost", "127.0.0.1"
BOTH = f"DNS:{SITE},IP:{OTHER}"
LIBSVM_HOST = tls.LIBSVM_HOST


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """The trusted roots, and servers' contexts. The old root has no Subject Key Identifier."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl, to make certificates")
    folder = tmp_path_factory.mktemp("certificates")
    (folder / "empty").write_text("[req]\ndistinguished_name = none\n[none]\n")

    def make(name, issuer, *extensions):
        command = (
            "openssl req -config empty -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
            f"-subj /CN={name} -keyout {name}.key -out {name}.crt"
        )
        command += f" -CA {issuer}.crt -CAkey {issuer}.key" if issuer else ""
        command += "".join(f" -addext {each}" for each in extensions)
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(folder / f"{name}.crt", folder / f"{name}.key")
        return context

    root = ("basicConstraints=critical,CA:true", "keyUsage=keyCertSign")
    make("old", None, *root, "subjectKeyIdentifier=none", "authorityKeyIdentifier=none")
    make("new", None, *root, "subjectKeyIdentifier=hash")
    make("unknown", None, *root)
    (folder / "roots").write_text(
        "".join((folder / f"{n}.crt").read_text() for n in ("old", "new"))
    )
    by_issuer = "authorityKeyIdentifier=issuer:always"
    return folder / "roots", {
        "old root": make("a", "old", f"subjectAltName={BOTH}", by_issuer),
        "new root": make("b", "new", f"subjectAltName={BOTH}"),
        "unknown root": make("c", "unknown", f"subjectAltName={BOTH}"),
        "other name": make("d", "old", f"subjectAltName=IP:{OTHER}", by_issuer),
    }


@pytest.fixture
def contexts(certificates, monkeypatch):
    def strict(*args, **kwargs):
        context = urllib3.util.create_urllib3_context(*args, **kwargs)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    for module in (urllib3.connection, urllib3.util.ssl_, tls):
        monkeypatch.setattr(module, "create_urllib3_context", strict)
    monkeypatch.setattr(tls, "LIBSVM_HOST", SITE)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificates[0]))
    return certificates[1]


@pytest.fixture
def fetch(tmp_path):
    def fetch(host, port):
        download(f"https://{host}:{port}/f", tmp_path / "f")
        return (tmp_path / "f").read_bytes()

    return fetch


def data(request):
    request.reply(200, {}, b"1 1:2\n")


def redirect(host, port):
    return lambda request: request.reply(302, {"Location": f"https://{host}:{port}/f"})


def tunnel(port, used):
    """A proxy that leads to this port on loopback, whatever it is asked for."""

    def answer(request):
        used.append(request.path)
        with socket.create_connection(("127.0.0.1", port)) as server, suppress(OSError):
            request.reply(200, {})
            ends = {request.connection: server, server: request.connection}
            while True:
                source = select.select(ends, [], [])[0][0]
                if not (chunk := source.recv(2**16)):
                    return
                ends[source].sendall(chunk)

    return answer


def test_the_host_is_that_of_the_seven_libsvm_sets():
    hosts = {name: {urlsplit(url).hostname for url in e.urls} for name, e in catalogue().items()}
    names = [name for name in hosts if hosts[name] == {LIBSVM_HOST}]
    assert names == ["p1", "p2", "p3", "p4", "p6", "p7", "p9"]


@pytest.mark.parametrize("way", ["direct", "redirect", "proxy", "https proxy"])
@pytest.mark.parametrize(
    ("host", "certificate", "fault"),
    [
        (SITE, "old root", None),
        (OTHER, "new root", None),
        (OTHER, "old root", "Key Identifier"),
        (SITE, "unknown root", "issuer"),
        (SITE, "other name", "mismatch"),
    ],
)
def test_only_the_libsvm_site_may_have_an_old_root(
    serve, fetch, contexts, pauses, monkeypatch, way, host, certificate, fault
):
    port, used = serve(data, contexts[certificate]), []
    if way == "redirect":  # from the one host to the other
        port = serve(redirect(host, port), contexts["new root"])
        host = OTHER if host == SITE else SITE
    elif way != "direct":
        scheme, context = ("https", contexts["new root"]) if "https" in way else ("http", None)
        monkeypatch.setenv(
            "https_proxy", f"{scheme}://{OTHER}:{serve(tunnel(port, used), context)}"
        )
    if fault:
        with pytest.raises(DownloadFailed, match=f"certificate could not be verified.*{fault}"):
            fetch(host, port)
    else:
        assert fetch(host, port) == b"1 1:2\n"
    assert (len(used), pauses) == ("proxy" in way, [])


def test_a_proxy_on_the_way_to_the_site_may_not_have_an_old_root(
    serve, fetch, contexts, monkeypatch
):
    port = serve(data, contexts["old root"])
    proxy = serve(tunnel(port, []), contexts["old root"])
    monkeypatch.setenv("https_proxy", f"https://{OTHER}:{proxy}")
    with pytest.raises(DownloadFailed, match="Key Identifier"):
        fetch(SITE, port)


@pytest.mark.parametrize("drops", [2, 3])
def test_a_dropped_handshake_is_tried_again(serve, fetch, contexts, pauses, drops):
    def get_request(server):
        connection, address = server.socket.accept()
        if len(pauses) < drops:
            with connection:
                connection.recv(2**16)
            raise ConnectionAbortedError
        return contexts["new root"].wrap_socket(connection, server_side=True), address

    port = serve(data, get_request=get_request)
    if drops == 2:
        assert fetch(OTHER, port) == b"1 1:2\n"
    else:
        with pytest.raises(DownloadFailed, match=r"^the TLS handshake was broken off$"):
            fetch(OTHER, port)
    assert pauses == [1, 4]
