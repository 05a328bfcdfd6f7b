"""Downloads from a server of our own on loopback, and the cache."""

import bz2
import http.server
import lzma
import shutil
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from slopebench.datasets.catalogue import Entry, catalogue
from slopebench.datasets.download import retries
from slopebench.datasets.store import DataStore, MissingData
from slopebench.datasets.synthetic import Synthetic
from slopebench.errors import SlopebenchError
from slopebench.notices import held_back

CONTENT = b"3 1:1\n4 1:2\n"
EXPANDED = [[1, 1, 1], [1, 2, 4]]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        reply = self.server.replies.pop(0) if self.server.replies else CONTENT
        if reply == "silence":
            time.sleep(0.5)
            return
        self.send_response(reply if isinstance(reply, int) else 200)
        body = reply if isinstance(reply, bytes) else CONTENT[:6]
        self.send_header("Content-Length", {"cut": 12, "huge": 10**12}.get(reply, len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(retries, "BACKOFF", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies = [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def store_of(folder, *urls, offline=False, mirror=None, **keys):
    fingerprint = {"norm_b": 5, "max_correlation": 19, "total": 10}
    entry = Entry(
        title="t",
        file="f",
        urls=urls,
        recipe={"degree": 2},
        shape=(2, 3),
        fingerprint=fingerprint,
        **keys,
    )
    return DataStore(folder, mirror, offline, {"toy": entry})


@pytest.mark.parametrize("replies", [[], [503, 500], ["cut"], ["silence"]])
def test_a_download_is_retried_then_cached(server, tmp_path, replies, monkeypatch):
    monkeypatch.setattr(retries, "TIMEOUT", (5, 0.3 if "silence" in replies else 5))
    server.replies = list(replies)
    store = store_of(tmp_path, server.url + "/f")
    for _ in range(2):
        assert store.load("toy").A.tolist() == EXPANDED
    assert len(server.asked) == len(replies) + 1


@pytest.mark.parametrize(
    ("replies", "reason"),
    [
        ([404], "answered 404"),
        (["cut"] * 3, "cut short"),
        (["huge"], "the limit is 2 GB"),
        ([b"3 1:1\n"], "shape"),
        ([b"3 1:1\n4 1:3\n"], "fingerprint is wrong"),
    ],
)
def test_a_failure_says_what_to_fetch_and_where_to_put_it(server, tmp_path, replies, reason):
    server.replies = list(replies)
    store = store_of(tmp_path, server.url + "/f")
    with pytest.raises(MissingData, match=f"{reason}.*{server.url}/f by hand.*{tmp_path}/raw"):
        store.fetch("toy")
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.glob("*.h5")]
    assert store.load("toy").A.tolist() == EXPANDED


PAGES = [
    b"<!DOCTYPE html>\n<html><body>Sign in</body></html>",
    b"\xef\xbb\xbf\r\n\n<HTML lang=en>",
    b"<?xml version='1.0'?><Error>AccessDenied</Error>",
    b"<!-- portal --><meta http-equiv=refresh>",
    "<html><head>".encode("utf-16"),
]


@pytest.mark.parametrize("content", [*PAGES, b'{"error": "busy"}', b"3 1:1\n"])
def test_a_download_that_is_not_the_data_is_not_kept(server, tmp_path, content):
    server.replies = [content]
    with pytest.raises(MissingData, match="sent a web page" if content in PAGES else "raw/f: "):
        store_of(tmp_path, server.url + "/f").fetch("toy")
    assert not list((tmp_path / "raw").iterdir())


def test_a_web_page_is_removed_from_raw_but_not_from_a_mirror(server, tmp_path):
    pages = [tmp_path / "raw" / "f.bz2", tmp_path / "mirror" / "f"]
    for page in pages:
        page.parent.mkdir()
        page.write_bytes(PAGES[0])
    store = store_of(tmp_path, server.url + "/f", mirror=tmp_path / "mirror")
    with held_back() as notices:
        assert store.load("toy").A.tolist() == EXPANDED
    assert [page.exists() for page in pages] == [False, True]
    assert sum("a web page" in notice.text for notice in notices) == 2


def test_the_next_url_is_tried(server, tmp_path):
    server.replies = [404, lzma.compress(CONTENT)]
    store = store_of(tmp_path, server.url + "/f.bz2", server.url + "/f.xz")
    assert store.load("toy").A.tolist() == EXPANDED


def test_an_untrusted_certificate_is_refused(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl, to make a certificate")
    pem = tmp_path / "own.pem"
    command = (
        f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=own -keyout {pem} -out {pem}.crt"
    )
    subprocess.run(command.split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{pem}.crt", pem)
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(retries.DownloadFailed, match="TLS certificate"):
            retries.download(f"https://127.0.0.1:{server.server_port}/f", tmp_path / "f")


def test_offline_and_the_mirror_open_no_connection(server, tmp_path):
    with pytest.raises(MissingData, match="offline"):
        store_of(tmp_path / "data", server.url + "/f", offline=True).fetch("toy")
    (tmp_path / "f.xz").write_bytes(lzma.compress(CONTENT))
    assert store_of(tmp_path / "data", server.url + "/f", mirror=tmp_path).fetch("toy").shape == (
        2,
        3,
    )
    assert not server.asked


def test_a_pinned_checksum_is_checked(server, tmp_path):
    with pytest.raises(MissingData, match="SHA-256"):
        store_of(tmp_path, server.url + "/f", sha256="0" * 64).fetch("toy")


def test_fetches_at_once_download_once(server, tmp_path):
    store = store_of(tmp_path, server.url + "/f")
    with ThreadPoolExecutor(3) as pool:
        loaded = list(pool.map(lambda _: store.load("toy").A.tolist(), range(3)))
    assert (loaded, len(server.asked)) == ([EXPANDED] * 3, 1)


def test_a_cache_damaged_anywhere_is_rebuilt(server, tmp_path):
    store = store_of(tmp_path, server.url + "/f")
    store.fetch("toy")
    whole = store.path("toy").read_bytes()
    for at in range(0, len(whole), 61):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            store.path("toy").write_bytes(damaged)
            data = store.load("toy")
            assert (data.A.tolist(), data.b.tolist()) == (EXPANDED, [3, 4])


def test_a_cache_from_a_later_version_is_named_and_kept(server, tmp_path):
    store = store_of(tmp_path, server.url + "/f")
    store.fetch("toy")
    with h5py.File(store.path("toy"), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(SlopebenchError, match=r"version 99.*upgrade"):
        store.load("toy")


def arff(*labels):
    rows = "".join(f"{3 + k},0,?,{label}\n" for k, label in enumerate(labels))
    header = "".join(f"@attribute {name} real\n" for name in "ghi")
    return f"@relation r\n{header}@attribute Class string\n@data\n{rows}".encode()


@pytest.mark.parametrize(
    ("name", "content", "A", "b"),
    [
        ("p1", bz2.compress(b"-3 2:0.5\n-4 1:2\n"), [[0, 0.5], [2, 0]], [-3, -4]),
        ("p2", lzma.compress(b"-3 2:0.5\n-4 1:2\n"), [[0, 0.5], [2, 0]], [-3, -4]),
        ("p11", arff("AD", "SQ"), [[0.6], [0.8]], [0, 1]),
        ("p13", arff("Normal", "Cancer"), [[0.6], [0.8]], [1, 0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_unconfirmed_recipes_on_small_files(tmp_path, name, content, A, b):
    entry = catalogue()[name]
    (tmp_path / entry.file).write_bytes(content)
    with pytest.raises(MissingData, match=rf"shape \(2, \d\), where \({entry.shape[0]}, "):
        DataStore(tmp_path / "data", tmp_path, offline=True).fetch(name)
    small = entry.model_copy(update={"shape": (2, entry.shape[1])})
    store = DataStore(tmp_path / "data", tmp_path, True, {name: small})
    with held_back() as notices:
        data = store.load(name)
    assert sp.issparse(data.A) == (name in ("p1", "p2"))
    assert_allclose(sp.csr_array(data.A).toarray(), A)
    assert data.b.tolist() == b
    assert "is expected" in notices[0].text
    assert DataStore(tmp_path / "data").header(name) is None  # nor is a cache of two rows used


@pytest.mark.parametrize(("name", "file"), [("p5", "abalone_scale"), ("p8", "mpg_scale")])
def test_the_bundled_sets_are_libsvms(name, file, mirror, tmp_path):
    from sklearn.datasets import load_svmlight_file

    X, y = load_svmlight_file(mirror / file)
    data = DataStore(tmp_path, offline=True).load(name, expanded=False)
    assert_allclose(data.A, X.toarray(), atol=1e-15)
    assert_array_equal(data.b, y)


def test_the_rat_eye_data_match_their_fingerprint(mirror, tmp_path):
    data = DataStore(tmp_path, mirror, offline=True).load("scheetz")
    assert abs(data.A.T @ data.b).max() == pytest.approx(12194.994)


def test_the_mice_are_genotypes_that_match_their_fingerprint(mirror, tmp_path):
    data = DataStore(tmp_path, mirror, offline=True).load("mice")
    assert (data.A.shape, np.unique(data.A[:, ::50]).tolist()) == ((1814, 10346), [0, 1, 2])


def test_synthetic_designs_have_the_stated_structure():
    wide = Synthetic(rows=4000, columns=4, correlation=0.6).generate()
    assert_allclose(np.corrcoef(wide.A.T)[0], 0.6 ** np.arange(4), atol=0.05)
    keys = {"rows": 2000, "columns": 3000, "entries_per_row": 30}
    sparse, text, dominant = (
        Synthetic(kind=k, **keys).generate().A for k in ("sparse", "text", "dominant")
    )
    assert_allclose([A.nnz / 2000 for A in (sparse, text, dominant)], 30, rtol=0.05)
    assert_allclose(text.power(2).sum(axis=0)[:500], 1)
    assert text[:, [10]].nnz == pytest.approx(10 * text[:, [109]].nnz, rel=0.3)
    assert dominant[:, [-1]].nnz == 2000
    digests = [Synthetic(rows=3, columns=3, seed=seed).generate().digest() for seed in (0, 0, 1)]
    assert digests[0] == digests[1] != digests[2]
