"""Runs tasks on this machine, one after another or in parallel."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import closing, suppress

from slopebench.bench.config.data import DataSource
from slopebench.bench.task import Finished, Task
from slopebench.bench.workers.supervisor import Cancelled, Supervisor
from slopebench.notices import current_receiver, receiving
from slopebench.runtime.blas import serial_blas

Work = list[tuple[Task, DataSource]]
# Called with each finished run, to store its record.
Deliver = Callable[[Task, Finished], None]


def run_locally(work: Work, jobs: int, deliver: Deliver) -> None:
    """Run every task in up to `jobs` workers. Each waits for `deliver` before its next task."""
    jobs = min(jobs, len(work))
    threads = max(1, serial_blas.threads() // jobs) if jobs > 1 else None
    queue, stop, receiver = iter(work), threading.Event(), current_receiver()

    def serve() -> None:
        supervisor = Supervisor(threads, jobs, stop.is_set)
        with receiving(receiver), closing(supervisor), suppress(Cancelled):
            for task, source in queue:
                deliver(task, supervisor.run(task, source))

    with ThreadPoolExecutor(jobs) as pool:
        try:
            futures = [pool.submit(serve) for _ in range(jobs)]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            stop.set()
