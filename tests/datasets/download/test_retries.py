"""Pausing as the server asks, and resuming a transfer that was cut."""

import gzip
import random
import socket
import zlib
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import urllib3

from slopebench.datasets.download.failures import DownloadFailed
from slopebench.datasets.download.retries import download

OLD, NEW = (random.Random(seed).randbytes(1000) for seed in (1, 2))
NOW = 1_700_000_000
TAG, DATE = {"ETag": '"1"'}, {"Last-Modified": formatdate(NOW, usegmt=True)}


@pytest.fixture
def fetch(serve, tmp_path):
    """Downloads from a server that gives these answers in turn, and the last one ever after."""

    def fetch(*answers):
        def answer(request):
            fetch.asked.append((request.headers["Range"], request.headers["If-Range"]))
            answers[min(len(fetch.asked), len(answers)) - 1](request)

        download(f"http://127.0.0.1:{serve(answer)}/f", tmp_path / "f")
        return (tmp_path / "f").read_bytes()

    fetch.asked = []
    return fetch


def send(content, headers, *, cut=None, ranges=True, shift=0):
    """An answer that stops after `cut` bytes. It pays no heed to If-Range."""

    def answer(request):
        status, start, more = 200, 0, {}
        if ranges and request.headers["Range"]:
            status, start = 206, int(request.headers["Range"][6:-1]) + shift
            more = {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"}
        more["Content-Length"] = len(content) - start
        request.reply(status, headers | more, content[start:][:cut])

    return answer


def refuse(status, wait=""):
    return lambda request: request.reply(status, {"Retry-After": wait})


@pytest.mark.parametrize(
    ("status", "wait", "pause"),
    [
        (429, "30", 30),
        (503, formatdate(NOW + 45, usegmt=True), 45),
        (503, formatdate(NOW - 45, usegmt=True), 1),
        (503, "soon", 1),
        (503, "-5", 1),
    ],
)
def test_retry_after_is_obeyed(fetch, pauses, monkeypatch, status, wait, pause):
    monkeypatch.setattr(urllib3.util.retry, "time", SimpleNamespace(time=lambda: NOW))
    assert (fetch(refuse(status, wait), send(OLD, {})), pauses) == (OLD, [pause])


def test_a_long_retry_after_is_told_and_not_waited_for(fetch, pauses):
    with pytest.raises(DownloadFailed, match="429, and asks for a pause of 3,600 s"):
        fetch(refuse(429, "3600"))
    assert not pauses


def test_a_dead_address_is_tried_three_times(tmp_path, pauses):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(DownloadFailed, match="could not be reached"):
            download(f"http://127.0.0.1:{unused.getsockname()[1]}/f", tmp_path / "f")
    assert (pauses, list(tmp_path.iterdir())) == ([1, 4], [])


@pytest.mark.parametrize("headers", [TAG, DATE, {"ETag": 'W/"1"'} | DATE])
def test_a_transfer_goes_on_from_each_cut(fetch, headers):
    assert fetch(send(OLD, headers, cut=150)) == OLD
    version = list(headers.values())[-1]
    assert fetch.asked[1:] == [(f"bytes={at}-", version) for at in range(150, 1000, 150)]


@pytest.mark.parametrize(
    ("then", "expected"),
    [
        ([refuse(503), send(OLD, TAG)], OLD),
        ([send(OLD, TAG, ranges=False)], OLD),
        ([send(OLD, TAG, shift=-100)], OLD),
        ([send(OLD, TAG, shift=100)], OLD),
        ([send(NEW[:200], {"ETag": '"2"'}, ranges=False)], NEW[:200]),
        ([send(NEW, {"ETag": '"2"'})], NEW),
        ([send(NEW[:900], {})], NEW[:900]),
        ([refuse(416), send(NEW[:200], {})], NEW[:200]),
    ],
    ids=["busy", "no ranges", "earlier", "later", "changed", "other tag", "other size", "416"],
)
def test_whatever_follows_a_cut_the_file_is_one_version(fetch, then, expected):
    assert fetch(send(OLD, TAG, cut=400), *then) == expected


@pytest.mark.parametrize(
    ("content", "headers"),
    [(OLD, {}), (OLD, {"ETag": 'W/"1"'}), (gzip.compress(OLD), TAG | {"Content-Encoding": "gzip"})],
    ids=["no version", "weak tag", "encoded"],
)
def test_a_transfer_that_cannot_safely_go_on_starts_again(fetch, content, headers):
    assert fetch(send(content, headers, cut=400), send(content, headers)) == OLD
    assert fetch.asked == [(None, None)] * 2


@pytest.mark.parametrize(("keys", "attempts"), [({"cut": 1}, 53), ({"cut": 9, "ranges": False}, 3)])
def test_a_server_that_gets_nowhere_is_given_up(fetch, tmp_path, keys, attempts):
    with pytest.raises(DownloadFailed, match="cut short"):
        fetch(send(OLD, TAG, **keys))
    assert (len(fetch.asked), list(tmp_path.iterdir())) == (attempts, [])


MEMBERS = gzip.compress(OLD[:300]) + gzip.compress(OLD[300:])


def encoded(encoding, body, *, chunked=False, last_chunk=b"0\r\n\r\n"):
    """An answer with no Content-Length. A chunked one has a chunk for each byte."""
    headers = {"Content-Encoding": encoding, "Content-Length": None}
    if chunked:
        headers["Transfer-Encoding"] = "chunked"
        body = b"".join(b"1\r\n%c\r\n" % byte for byte in body) + last_chunk
    return lambda request: request.reply(200, headers, body)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("encoding", "body"),
    [
        ("gzip", gzip.compress(OLD)),
        ("X-Gzip", MEMBERS),
        ("deflate", zlib.compress(OLD)),
        ("deflate", zlib.compress(OLD, wbits=-zlib.MAX_WBITS)),
    ],
    ids=["gzip", "two members", "deflate", "bare deflate"],
)
def test_a_compressed_transfer_with_no_length_must_reach_its_end(fetch, encoding, body, chunked):
    answers = (encoded(encoding, body[:cut], chunked=chunked) for cut in (500, -1, None))
    assert (fetch(*answers), len(fetch.asked)) == (OLD, 3)


@pytest.mark.parametrize(
    "answer",
    [
        encoded("gzip", b""),
        encoded("gzip", MEMBERS[:-8] + bytes(8)),
        encoded("gzip", gzip.compress(OLD[:300]), chunked=True, last_chunk=b""),
        encoded("identity", OLD[:300], chunked=True, last_chunk=b""),
        send(MEMBERS, {"Content-Encoding": "gzip"}, cut=len(gzip.compress(OLD[:300]))),
    ],
    ids=["empty", "wrong checksum", "no last chunk", "plain chunks", "one member of two"],
)
def test_a_transfer_that_never_ends_properly_is_not_kept(fetch, tmp_path, answer):
    with pytest.raises(DownloadFailed, match="cut short"):
        fetch(answer)
    assert (len(fetch.asked), list(tmp_path.iterdir())) == (3, [])


@pytest.mark.parametrize(
    "answer",
    [encoded("gzip", MEMBERS + b"\n"), encoded("UTF-8", OLD)],
    ids=["padding", "no compression"],
)
def test_a_servers_harmless_quirks_are_borne(fetch, answer):
    assert (fetch(answer), len(fetch.asked)) == (OLD, 1)


@pytest.mark.parametrize("encoding", ["br", "zstd", "gzip, gzip"])
def test_a_compression_whose_end_is_not_checked_is_refused(fetch, encoding):
    with pytest.raises(DownloadFailed, match=f"unsupported encoding {encoding}"):
        fetch(encoded(encoding, gzip.compress(MEMBERS)))
