"""One worker process, watched from outside: time, memory, and its death."""

import math
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import psutil

from slopebench.bench.code.loader import loaded_files
from slopebench.bench.config.data import DataSource
from slopebench.bench.records.schema import Machine, Status
from slopebench.bench.task import Finished, Outcome, Task
from slopebench.bench.timing.journal import Journal
from slopebench.bench.timing.repeats import LEAST_REPEATS
from slopebench.bench.workers.log import Log
from slopebench.bench.workers.machine import describe_machine
from slopebench.model.memory import size_text
from slopebench.readers.dataset import Notify

# Our solvers stop by themselves at the limit. This lets them end a step and hand in what they have.
GRACE_SECONDS, GRACE_SHARE = 0.5, 0.05
# Seconds between looks at the worker. Each takes its time, so only a memory limit is worth many.
POLL_SECONDS, MEMORY_POLL_SECONDS = 0.1, 0.02
# Finding a worker's children means reading the table of all processes.
CHILDREN_SECONDS = 0.5
_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
# The worker imports the very slopebench that we are, and nothing from the current folder.
_BOOT = (
    "import sys; sys.path.insert(0, sys.argv[1]); import slopebench; del sys.path[0]; "
    "from slopebench.bench.workers.process import main; main(*map(int, sys.argv[2:4]), sys.argv[4])"
)


class Cancelled(Exception):
    """The run is no longer wanted."""


class _Worker:
    """The process, and the pipes and the folder that belong to it."""

    def __init__(self, threads: int | None) -> None:
        self.connection, theirs = Pipe()
        watched, self._lifeline = os.pipe()
        self.scratch = tempfile.mkdtemp(prefix="slopebench-")
        self.log, self.journal = Log(), Journal(Path(self.scratch))
        passed = (theirs.fileno(), watched)
        self.process = subprocess.Popen(
            [
                sys.executable,
                "-Pu",  # unbuffered, so that a crash loses no output
                "-c",
                _BOOT,
                Path(__file__).parents[3],
                *map(str, passed),
                self.scratch,
            ],
            stdin=subprocess.DEVNULL,
            stdout=self.log.file,
            stderr=self.log.file,
            pass_fds=passed,
            start_new_session=True,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES if threads else (), str(threads)),
        )
        theirs.close()
        os.close(watched)
        self.machine: Machine | None = None
        self.holds: Any = None  # the fingerprint of the data that it has loaded
        self._family, self._counted = [psutil.Process(self.process.pid)], 0.0

    def family(self, *, fresh: bool = False) -> list[psutil.Process]:
        """The worker, and all that it has started."""
        if fresh or time.monotonic() > self._counted + CHILDREN_SECONDS:
            with suppress(psutil.Error):
                self._family[1:] = self._family[0].children(recursive=True)
            self._counted = time.monotonic()
        return self._family

    def memory(self) -> int:
        """The bytes that they have resident."""
        total = 0
        for member in self.family():
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def cause_of_death(self) -> tuple[Status, str]:
        """What ended a worker that we did not kill."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(GRACE_SECONDS)
        code = self.process.returncode
        if code == -signal.SIGKILL:
            return "crashed", "killed by SIGKILL, as the system does when memory runs out"
        how = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
        return "crashed", f"the worker died ({how}){self.log.place_of_crash()}"

    def kill(self) -> None:
        """Kill the whole family. Its folder stays."""
        if not self._family:
            return
        for member in self.family(fresh=True):
            with suppress(psutil.Error):
                member.kill()
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._family = []

    def close(self) -> None:
        """Kill it, and free what it had."""
        self.kill()
        os.close(self._lifeline)
        self.connection.close()
        self.log.file.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


class Supervisor:
    """Runs one task at a time. The worker is kept, with its data, while it can be trusted."""

    def __init__(
        self, threads: int | None, jobs: int, notify: Notify, cancelled: Callable[[], bool]
    ) -> None:
        self._threads, self._jobs, self._notify, self._cancelled = threads, jobs, notify, cancelled
        self._worker: _Worker | None = None

    def close(self) -> None:
        """End the worker, if there is one."""
        worker, self._worker = self._worker, None
        if worker:
            worker.close()

    def run(self, task: Task, source: DataSource) -> Finished:
        """What is stored of it, whatever becomes of the worker."""
        outcome, machine = self._attempt(task, source)
        again = replace(task, budget=outcome.budget)
        if outcome.warm:
            outcome = replace(self._attempt(again, source)[0], ladder=outcome.ladder)
        repeat = outcome.repeat_in_new_worker
        while repeat and outcome.status == "solved" and len(outcome.times) < LEAST_REPEATS:
            outcome = outcome.followed_by(self._attempt(again, source)[0])
        return Finished(outcome.record(task, machine), outcome.solutions, outcome.log)

    def _attempt(self, task: Task, source: DataSource) -> tuple[Outcome, Machine]:
        if self._worker and self._worker.process.poll() is not None:
            self.close()
        worker = self._worker = self._worker or _Worker(self._threads)
        worker.log.begin_run()
        worker.journal.clear()
        outcome, sound = self._watch(worker, task, source)
        if not sound:
            worker.kill()
        outcome = _with_remains(outcome, task, worker)
        peak = outcome.peak_memory_bytes or 0
        if task.memory_limit and peak > task.memory_limit:  # a peak between two looks counts too
            message = f"it had {size_text(peak)}; the limit is {size_text(task.memory_limit)}"
            outcome = replace(outcome, status="memory_limit", message=message)
        if not sound or task.solver.plugin or outcome.status in ("error", "memory_limit"):
            self.close()
        machine = (worker.machine or describe_machine()).model_copy(update={"jobs": self._jobs})
        return outcome, machine

    def _watch(self, worker: _Worker, task: Task, source: DataSource) -> tuple[Outcome, bool]:
        """The outcome, and whether the worker gave it itself."""
        phase, began, deadline = "", time.monotonic(), math.inf
        pause = MEMORY_POLL_SECONDS if task.memory_limit else POLL_SECONDS
        try:
            worker.connection.send((task, None if worker.holds == source.fingerprint() else source))
            worker.holds = source.fingerprint()
            while not self._cancelled():
                if worker.connection.poll(pause):
                    kind, content = worker.connection.recv()
                    if kind == "outcome":
                        return content, True
                    if kind == "machine":
                        worker.machine = content
                    elif kind == "notice":
                        self._notify(content)
                    else:
                        (phase, allowed), began = content, time.monotonic()
                        deadline = began + with_grace(allowed)
                elif worker.process.poll() is not None:
                    raise EOFError
                elif time.monotonic() > deadline:
                    return Outcome(
                        "time_limit", f"killed in {phase}", [task.time_limit or 0]
                    ), False
                if task.memory_limit and (used := worker.memory()) > task.memory_limit:
                    times = [time.monotonic() - began]
                    return Outcome("memory_limit", times=times, peak_memory_bytes=used), False
        except (EOFError, ConnectionError):
            return Outcome(*worker.cause_of_death(), [time.monotonic() - began]), False
        raise Cancelled


def _with_remains(outcome: Outcome, task: Task, worker: _Worker) -> Outcome:
    """With what the run has left in the worker's folder and in its log."""
    outcome = replace(outcome, plugin_files=loaded_files(Path(worker.scratch)))
    if not outcome.points and (reached := worker.journal.read()):
        curve, point, solution = reached
        outcome = replace(outcome, ladder=curve, points=[point], solutions=solution)
    failed = outcome.status not in ("solved", "skipped") and task.solver.is_users
    if (failed or outcome.status in ("error", "crashed")) and (log := worker.log.text()).strip():
        outcome = replace(outcome, log=log)
    return outcome


def with_grace(allowed: float | None) -> float:
    """The seconds after which a phase with this limit is killed."""
    return math.inf if allowed is None else allowed + max(GRACE_SECONDS, GRACE_SHARE * allowed)
