"""The main loop of a worker process, which runs the tasks that its supervisor sends.

The worker leads its own process group. A small forked *guard* process kills that group when the
supervisor dies, so that no solver is left running.
"""

import faulthandler
import os
import shutil
import signal
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from slopebench.notices import receiving


def main(channel: int, lifeline: int, scratch: str) -> None:
    """Start the guard, and serve tasks until the worker is killed.

    `channel` is the file descriptor of the connection to the supervisor. `lifeline` is the read end
    of a pipe that closes when the supervisor dies. `scratch` is an empty folder for this worker.
    """
    if os.fork() == 0:
        os.close(channel)
        _guard(lifeline, scratch)
    os.close(lifeline)
    os.set_inheritable(channel, False)
    faulthandler.enable()
    with suppress(OSError):  # when memory runs out, let Linux kill a worker and not its parent
        Path("/proc/self/oom_score_adj").write_text("1000")
    _serve(Connection(channel), Path(scratch))


def _guard(lifeline: int, scratch: str) -> None:
    """Wait until the supervisor's end of the pipe closes, then kill the worker's process group.

    The guard is a process because a thread could not run while a solver is stuck in C code.
    """
    os.read(lifeline, 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _serve(connection: Connection, scratch: Path) -> None:
    """Receive tasks and send back their outcomes. A task with no source reuses the loaded data."""
    # Imported only now, so that the guard stays small and is forked before any thread starts.
    from slopebench.bench.code.builtin import code_of, read_sources
    from slopebench.bench.errors import describe_error
    from slopebench.bench.task import Outcome
    from slopebench.bench.timing.repeats import time_task
    from slopebench.bench.workers.machine import describe_machine
    from slopebench.errors import SlopebenchError
    from slopebench.runtime.memory import allocator_tuning_allowed
    from slopebench.solvers.warmup import warm_up

    connection.send(("machine", describe_machine()))
    read_sources()
    data = None
    while True:
        task, source = connection.recv()
        try:
            if task.code != code_of(task.code.roots):
                raise SlopebenchError("the worker has another version of slopebench's solvers")
            if task.solver.may_use_builtin_solvers:
                warm_up()
            if source is not None:
                data = None  # free the old matrix before the new is loaded
                with receiving(lambda notice: connection.send(("notice", notice))):
                    data = source.load()
        except Exception as error:
            traceback.print_exc()
            outcome = Outcome("error", describe_error(error))
        else:
            assert data is not None
            with allocator_tuning_allowed():
                outcome = time_task(
                    task, data, lambda *phase: connection.send(("phase", phase)), scratch
                )
        connection.send(("outcome", outcome))
