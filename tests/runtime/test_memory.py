"""What counts as used memory, and who may change the allocator."""

import os
import platform
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from slopebench import SlopeRegressor
from slopebench.runtime import memory

glibc_only = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's malloc")


@pytest.mark.parametrize(
    ("basic", "full", "left"),
    [
        pytest.param({"shared": 800}, None, 900, id="Linux"),
        pytest.param({"private": 100}, None, 900, id="Windows"),
        pytest.param({}, {"uss": 100}, 900, id="macOS"),
        pytest.param({}, None, 100, id="macOS, access denied"),
        pytest.param({}, {}, 100, id="BSD"),
    ],
)
def test_the_pages_of_a_mapped_file_are_not_used_memory(basic, full, left, monkeypatch):
    """The machine has 1000 bytes. The process has 900 resident, of which 800 are a file's."""

    def memory_full_info():
        if full is None:
            raise psutil.AccessDenied
        return SimpleNamespace(rss=900, **full)

    process = SimpleNamespace(
        memory_info=lambda: SimpleNamespace(rss=900, **basic), memory_full_info=memory_full_info
    )
    fake = SimpleNamespace(
        Process=lambda: process,
        virtual_memory=lambda: SimpleNamespace(total=1000),
        Error=psutil.Error,
    )
    monkeypatch.setattr(memory, "psutil", fake)
    assert memory.memory_left() == left


@glibc_only
def test_only_the_command_line_changes_the_allocator(cli, monkeypatch):
    calls = []
    libc = SimpleNamespace(mallopt=lambda *arguments: calls.append(arguments))
    monkeypatch.setattr(memory, "ctypes", SimpleNamespace(CDLL=lambda name: libc))
    monkeypatch.setattr(memory, "memory_left", lambda: 200_000_000)
    X = np.random.default_rng(0).integers(0, 3, (100, 2000), np.int8)
    np.save("X.npy", X)
    np.save("y.npy", y := X[:, 0] + 0.5 * X[:, 1])
    cli("fit", "X.npy", "--target-file", "y.npy", "--alpha", 0.1)
    assert calls
    calls.clear()
    SlopeRegressor(0.1).fit(np.load("X.npy", mmap_mode="r"), y)
    assert not calls


KEPT_BY_A_THREAD = """
import sys, threading, numpy as np, psutil
from slopebench.runtime import memory
if sys.argv[1] == "command line":
    memory.memory_left = lambda: 200_000_000
    with memory.allocator_tuning_allowed():
        memory.tune_allocator(1)
def work():
    before = psutil.Process().memory_info().data
    for _ in range(3):
        np.empty(3_000_000)
    print(psutil.Process().memory_info().data - before)
threading.Thread(target=work).start()
"""


@glibc_only
@pytest.mark.parametrize("way", ["command line", "documented variable"])
def test_threads_give_freed_arrays_back(way):
    variables = {"MALLOC_MMAP_THRESHOLD_": "2097152"} if "variable" in way else {}
    command = [sys.executable, "-c", KEPT_BY_A_THREAD, way]
    assert int(subprocess.check_output(command, env=os.environ | variables)) < 8 * 3_000_000 / 4
