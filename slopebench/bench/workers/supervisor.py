"""Starts a worker process and watches it from outside, for its time, its memory and crashes.

The worker announces each *phase* of a run (the warm-up, the solve, the certificate) with the
seconds that it may take. The supervisor kills a worker that exceeds those by a grace period.
"""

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
from slopebench.bench.timing.monitor import SOLVE
from slopebench.bench.timing.repeats import MIN_REPEATS
from slopebench.bench.workers.log import Log
from slopebench.bench.workers.machine import describe_machine
from slopebench.notices import pass_on
from slopebench.runtime.memory import size_text

# The shortest grace period. Built-in solvers stop by themselves at the time limit, and need a
# moment to finish their step and return what they have.
GRACE_SECONDS = 0.5
# For a long limit, the grace period is this fraction of the limit.
GRACE_FRACTION = 0.05
# The time between checks on the worker. Each check takes CPU time, so they are kept infrequent.
POLL_SECONDS = 0.1
# The time between checks under a memory limit, as memory can grow quickly.
MEMORY_POLL_SECONDS = 0.02
# The list of a worker's children is reused for this long, as a scan reads the whole process table.
CHILD_SCAN_SECONDS = 0.5
_THREAD_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")]
# The worker's program. It imports the same copy of slopebench as this process, and Python's -P flag
# keeps the current folder off its import path.
_BOOT = (
    "import sys; sys.path.insert(0, sys.argv[1]); import slopebench; del sys.path[0]; "
    "from slopebench.bench.workers.process import main; main(*map(int, sys.argv[2:4]), sys.argv[4])"
)


class Cancelled(Exception):
    """The run is no longer wanted."""


class _Worker:
    """A worker process, with its pipes, its log and its scratch folder."""

    def __init__(self, threads: int | None) -> None:
        self.connection, worker_end = Pipe()
        lifeline_read_end, self._lifeline = os.pipe()
        self.scratch = tempfile.mkdtemp(prefix="slopebench-")
        self.log, self.journal = Log(), Journal(Path(self.scratch))
        passed = (worker_end.fileno(), lifeline_read_end)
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
        worker_end.close()
        os.close(lifeline_read_end)
        self.machine: Machine | None = None
        self.loaded_data: Any = None  # the fingerprint of the data that it has loaded
        self._processes, self._scanned_at = [psutil.Process(self.process.pid)], 0.0

    def process_tree(self, *, fresh: bool = False) -> list[psutil.Process]:
        """Return the worker and its descendants. The list may be slightly old unless `fresh`."""
        if fresh or time.monotonic() > self._scanned_at + CHILD_SCAN_SECONDS:
            with suppress(psutil.Error):
                self._processes[1:] = self._processes[0].children(recursive=True)
            self._scanned_at = time.monotonic()
        return self._processes

    def memory(self) -> int:
        """Return the resident memory of the worker and its descendants, in bytes."""
        total = 0
        for process in self.process_tree():
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total

    def cause_of_death(self) -> tuple[Status, str]:
        """Return the status and the message for a worker that died without being killed by us."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(GRACE_SECONDS)
        code = self.process.returncode
        if code == -signal.SIGKILL:
            return "crashed", "killed by SIGKILL, as the system does when memory runs out"
        how = signal.strsignal(-code) if code and code < 0 else f"exit code {code}"
        return "crashed", f"the worker died ({how}){self.log.place_of_crash()}"

    def kill(self) -> None:
        """Kill the worker and its descendants, but keep the scratch folder for reading."""
        if not self._processes:
            return
        for process in self.process_tree(fresh=True):
            with suppress(psutil.Error):
                process.kill()
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self._processes = []

    def close(self) -> None:
        """Kill the worker, close its pipes and log, and delete its scratch folder."""
        self.kill()
        os.close(self._lifeline)
        self.connection.close()
        self.log.file.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


class Supervisor:
    """Runs one task at a time in a worker process.

    The worker and its loaded data are reused for the next task, except after a plug-in, an error, a
    memory limit, a crash or a kill.
    """

    def __init__(self, threads: int | None, jobs: int, cancelled: Callable[[], bool]) -> None:
        self._threads, self._jobs, self._cancelled = threads, jobs, cancelled
        self._worker: _Worker | None = None

    def close(self) -> None:
        """End the worker, if there is one."""
        worker, self._worker = self._worker, None
        if worker:
            worker.close()

    def run(self, task: Task, source: DataSource) -> Finished:
        """Run a task, and return what is to be stored, even if the worker crashes or is killed.

        If the worker cannot time the solver again without reusing its cached state, the remaining
        solves each get a new worker.
        """
        outcome, machine = self._attempt(task, source)
        again = replace(task, budget=outcome.budget)
        if outcome.warm:
            outcome = replace(self._attempt(again, source)[0], ladder=outcome.ladder)
        repeat = outcome.repeat_in_new_worker
        while repeat and outcome.status == "solved" and len(outcome.times) < MIN_REPEATS:
            outcome = outcome.followed_by(self._attempt(again, source)[0])
        return Finished(outcome.record(task, machine), outcome.solutions, outcome.log)

    def _attempt(self, task: Task, source: DataSource) -> tuple[Outcome, Machine]:
        """Run the task once in the current worker, or in a new worker if there is none alive."""
        if self._worker and self._worker.process.poll() is not None:
            self.close()
        worker = self._worker = self._worker or _Worker(self._threads)
        worker.log.begin_run()
        worker.journal.clear()
        outcome, responded = self._watch(worker, task, source)
        if not responded:
            worker.kill()
        outcome = _with_saved_output(outcome, task, worker)
        peak = outcome.peak_memory_bytes or 0
        # The worker measures its own peak, which catches a spike between two of our checks.
        if task.memory_limit and peak > task.memory_limit:
            message = f"it had {size_text(peak)}; the limit is {size_text(task.memory_limit)}"
            outcome = replace(outcome, status="memory_limit", message=message, times=[])
        if not responded or task.solver.plugin or outcome.status in ("error", "memory_limit"):
            self.close()
        machine = (worker.machine or describe_machine()).model_copy(update={"jobs": self._jobs})
        return outcome, machine

    def _watch(self, worker: _Worker, task: Task, source: DataSource) -> tuple[Outcome, bool]:
        """Send the task to the worker, and enforce the limits until there is an outcome.

        Return the outcome, and True if the worker sent it. With False, the worker has died or has
        exceeded a limit, and the caller must kill it.
        """
        phase, began, deadline = "", time.monotonic(), math.inf
        pause = MEMORY_POLL_SECONDS if task.memory_limit else POLL_SECONDS
        try:
            worker.connection.send(
                (task, None if worker.loaded_data == source.fingerprint() else source)
            )
            worker.loaded_data = source.fingerprint()
            while not self._cancelled():
                if worker.connection.poll(pause):
                    kind, content = worker.connection.recv()
                    if kind == "outcome":
                        return content, True
                    if kind == "machine":
                        worker.machine = content
                    elif kind == "notice":
                        pass_on([content])
                    else:
                        (phase, allowed), began = content, time.monotonic()
                        deadline = began + with_grace(allowed)
                elif worker.process.poll() is not None:
                    raise EOFError
                elif time.monotonic() > deadline:
                    if phase == SOLVE:
                        limit = [task.time_limit or 0]
                        return Outcome("time_limit", f"killed in {phase}", limit), False
                    seconds = time.monotonic() - began
                    return Outcome("time_limit", f"killed in {phase}, after {seconds:.0f} s"), False
                if task.memory_limit and (used := worker.memory()) > task.memory_limit:
                    return Outcome("memory_limit", peak_memory_bytes=used), False
        except (EOFError, ConnectionError):
            return Outcome(*worker.cause_of_death()), False
        raise Cancelled


def _with_saved_output(outcome: Outcome, task: Task, worker: _Worker) -> Outcome:
    """Add the plug-in's loaded files, an unfinished run's progress, and a failed run's log."""
    outcome = replace(outcome, plugin_files=loaded_files(Path(worker.scratch)))
    if not outcome.points and (progress := worker.journal.read()):
        curve, point, solution = progress
        outcome = replace(outcome, ladder=curve, points=[point], solutions=solution)
    users_solver = task.solver.plugin or task.solver.command
    failed = users_solver and outcome.status not in ("solved", "skipped")
    if (failed or outcome.status in ("error", "crashed")) and (log := worker.log.text()).strip():
        outcome = replace(outcome, log=log)
    return outcome


def with_grace(allowed: float | None) -> float:
    """Return the seconds after which a phase with this limit is killed; infinity for None."""
    return math.inf if allowed is None else allowed + max(GRACE_SECONDS, GRACE_FRACTION * allowed)
