"""Solvers that misbehave, and commands that are killed. All of it for real."""

import resource
import signal
import socket
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.slow

MISBEHAVING = """
import ctypes, os, subprocess, sys
import numpy as np

def real(A):
    return A.shape[0] > 4

def segfault(A, b, weights):
    print('last words')
    ctypes.string_at(0)

def stuck(A, b, weights):
    if real(A):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        with open("pids.partial", "w") as file:
            print(os.getpid(), child.pid, file=file)
        os.rename("pids.partial", "pids")
        ctypes.PyDLL(None).sleep(600)  # in C, and holding the interpreter's lock

def greedy(A, b, weights):
    return [np.ones(10**7) for _ in range(200 * real(A))]

def nan(A, b, weights):
    return np.full(A.shape[1], np.nan)

def inner():
    return 1 / 0

def raises(A, b, weights):
    print('so far so good')
    return inner()

def vandal(A, b, weights):
    b[:] = 0
    return np.zeros(A.shape[1])
"""


def test_each_fault_becomes_a_status_and_the_others_go_on(bench):
    names = ["segfault", "stuck", "greedy", "nan", "raises", "vandal"]
    bench.write([*(f"own.py:{name}" for name in names), "newt-sieve"], code=MISBEHAVING)
    limits = ("--time-limit", 3, "--memory-limit", "700MB")
    bench.run(*limits, "--jobs", 2)
    records = bench.records()
    statuses = ["crashed", "time_limit", "memory_limit", "nan", "error", "uncertified", "solved"]
    assert [record.status for record in records] == statuses
    assert "Segmentation fault" in records[0].message
    assert "ZeroDivisionError: division by zero (own.py, line" in records[4].message
    crash, error = (Path(records[k].message.partition("; see ")[2]).read_text() for k in (0, 4))
    assert all(part in crash for part in ("last words", "Segmentation fault", "in segfault"))
    assert all(part in error for part in ("so far so good", "in raises", "in inner"))
    for pid in map(int, Path("pids").read_text().split()):
        bench.wait_for(
            lambda pid=pid: not psutil.pid_exists(pid) or bench.gone(psutil.Process(pid))
        )
    assert bench.plan(*limits) == ["to run", "done", "done", "done", "to run", "done", "done"]
    assert bench.plan("--time-limit", 4, "--memory-limit", "1GB")[1:3] == ["to run"] * 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_killed_command_loses_only_the_run_in_flight_and_leaves_no_process(bench, how):
    bench.write(["newt-sieve", "own.py:stuck"], code=MISBEHAVING)
    # A shell starts its background jobs with Ctrl-C ignored.
    command = bench.start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    bench.wait_for(Path("pids").exists)
    family = psutil.Process(command.pid).children(recursive=True)
    assert len(family) == 3
    command.send_signal(how)
    assert "Traceback" not in command.communicate()[1]
    bench.wait_for(lambda: all(map(bench.gone, family)))
    assert bench.plan() == ["done", "to run"]
    assert "Unfinished: 1 of 2" in bench.cli("report").stdout


@pytest.mark.parametrize(
    ("arguments", "size"), [(["run", "--config", "c.yaml"], 800), (["fetch", "p8"], 10**6)]
)
def test_a_write_that_fails_is_named_and_leaves_nothing_half_written(bench, arguments, size):
    # A limit on the size of files fails a write midway as a full disk does, and needs no mount.
    bench.write(["newt-sieve"])
    process = bench.spawn(
        "slopebench",
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    said = process.communicate()[1]
    assert (process.returncode, "cannot write" in said, "Traceback" in said) == (1, True, False), (
        said
    )
    assert not [path for end in ("partial", "zip", "h5") for path in Path().rglob(f"*.{end}")]
    bench.cli(*arguments)


def test_two_commands_at_once_do_the_work_once(bench):
    bench.write(
        ["newt-sieve", "newt-alm"], [{"dataset": "p8", "weights": {"kind": "oscar", "a": 1e-3}}]
    )
    commands = [bench.start(), bench.start()]
    said = "".join(command.communicate()[1] for command in commands)
    assert [command.returncode for command in commands] == [0, 0]
    assert said.count("solved in") == 2
    assert [record.status for record in bench.records()] == ["solved"] * 2


WAITING = """
import importlib, os, pathlib, time
from helper import solve

importlib.import_module("COMPUTED".lower())

def waits(A, b, weights, marker):
    if not os.path.exists(marker):
        pathlib.Path(marker + ".partial").write_text(str(os.getppid()))
        os.rename(marker + ".partial", marker)
        time.sleep(600)
    return solve(A, b, weights)
"""


LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def start_scheduler(bench):
    pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return f"tcp://127.0.0.1:{port}", bench.spawn("dask", "scheduler", "--port", str(port), *LOCAL)


def test_losing_the_scheduler_gives_one_line(bench):
    address, scheduler = start_scheduler(bench)
    bench.write(["newt-sieve"])
    command = bench.start("--scheduler", address)
    assert any("Sent" in line for line in command.stderr)
    scheduler.kill()
    (line,) = command.stderr.read().splitlines()
    assert (command.wait(), f"scheduler at {address} was lost after 0 of 1" in line) == (1, True)


def test_a_cluster_without_a_shared_disk_survives_the_loss_of_a_worker(bench):
    address, marker = start_scheduler(bench)[0], Path("marker").resolve()
    Path("helper.py").write_text("from package.algo import solve")
    Path("package").mkdir()
    Path("package/algo.py").write_text("from slopebench import solve")
    Path("computed.py").write_text("")
    solvers = [{"name": "own.py:waits", "options": {"marker": str(marker)}}, "newt-sieve"]
    bench.write(solvers, [{"dataset": "p8", "weights": {"kind": "oscar", "a": 1e-3}}], WAITING)
    command = bench.start("--scheduler", address)
    assert any("no worker yet" in line for line in command.stderr)
    # The command has read all it needs: from here on, no worker could find it on a disk.
    bench.wait_for(lambda: "Sent" in command.stderr.readline())
    for path in ("own.py", "helper.py", "package/algo.py", "computed.py", "data/p8.h5"):
        Path(path).unlink()
    for _ in range(2):
        bench.spawn("dask", "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL)
    bench.wait_for(marker.exists)
    worker = psutil.Process(int(marker.read_text()))
    family = worker.children(recursive=True)
    worker.kill()
    assert command.wait(120) == 0, command.stderr.read()
    assert [record.status for record in bench.records()] == ["solved"] * 2
    bench.wait_for(lambda: all(map(bench.gone, family)))
    assert not Path("data/p8.h5").exists()
