"""Runs tasks on a Dask cluster.

Data and plug-ins are sent along with the tasks. The records come back to this process, so the
cluster needs no shared disk for them.
"""

import logging
from asyncio import CancelledError
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from slopebench.bench.config.data import DataSource
from slopebench.bench.task import Finished, Task
from slopebench.bench.workers.local import Deliver, Work
from slopebench.bench.workers.machine import cores
from slopebench.bench.workers.supervisor import Supervisor
from slopebench.display.text import printable
from slopebench.errors import SlopebenchError
from slopebench.notices import notify, receiving
from slopebench.runtime.warning_filters import ignoring_warnings

# How long to wait for the scheduler before reporting that it cannot be reached.
CONNECT_TIMEOUT_SECONDS = 10


def run_on_cluster(work: Work, address: str, deliver: Deliver) -> None:
    """Run every task. Dask gives the task of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError as error:
        raise SlopebenchError(
            "--scheduler needs Dask: run `pip install 'dask[distributed]'`, or install slopebench "
            "with its extra `cluster`"
        ) from error
    with _silence_dask():
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"cannot reach a Dask scheduler at {address}: {error}"
            raise SlopebenchError(message) from error
        failures, done = [], 0
        with client:
            try:
                for task, result in _results(client, work):
                    if isinstance(result, Finished):
                        deliver(task, result)
                        done += 1
                    else:
                        failures.append(f"{task}: {type(result).__name__}: {result}")
            except _SchedulerLost:
                raise SlopebenchError(
                    f"the Dask scheduler at {address} was lost after {done:,} of {len(work):,} "
                    "runs; running again resumes"
                ) from None
    if failures:
        raise SlopebenchError(
            f"the cluster did not finish {len(failures)} of {len(work)} runs; running again "
            f"resumes. The first was {printable(failures[0])}"
        )


class _SchedulerLost(Exception):
    """The client's connection has ended."""


@contextmanager
def _silence_dask() -> Iterator[None]:
    """Suppress the tracebacks that Dask, Tornado and asyncio log. We report failures ourselves."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with ignoring_warnings("Sending large graph"):
            yield
    finally:
        logging.disable(before)


def _results(client: Any, work: Work) -> Iterator[tuple[Task, Finished | BaseException]]:
    """Submit the work, and yield each task with its result or exception as soon as it ends."""
    from distributed import as_completed
    from distributed.comm import CommClosedError

    def scheduler_lost(error: BaseException) -> bool:
        said = getattr(error, "reason", None) == "scheduler-connection-lost"
        return said or client.status != "running" or client.scheduler_comm.comm.closed()

    try:
        pending = _submit(client, work)
    except (Exception, CancelledError) as error:
        if isinstance(error, CommClosedError) or scheduler_lost(error):
            raise _SchedulerLost from error
        raise
    for future in as_completed(list(pending), loop=client.loop):
        try:
            result = future.result()
        except (Exception, CancelledError) as error:
            if scheduler_lost(error):
                raise _SchedulerLost from error
            result = error
        yield pending.pop(future), result
        future.release()


def _submit(client: Any, work: Work) -> dict[Any, Task]:
    """Submit every task, and return the tasks by their futures."""
    if not client.nthreads():
        notify("The cluster has no worker yet; waiting for one.")
    # Each data source is submitted as a task instead of being scattered, so that the scheduler can
    # replace the copy of a worker that is lost.
    sources: dict[DataSource, Any] = {}
    pending = {}
    for number, (task, source) in enumerate(work):
        if source not in sources:
            sources[source] = client.submit(_identity, source.portable(), pure=False)
        future = client.submit(_run_on_worker, task, sources[source], pure=False, priority=-number)
        pending[future] = task
    notify(f"Sent {len(work):,} runs to the cluster.")
    return pending


def _identity(source: DataSource) -> DataSource:
    return source


def _run_on_worker(task: Task, source: DataSource) -> Finished:
    """Run one task on a Dask worker, in a supervised child process as for a local run."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    jobs = _slots_on_this_host(worker)

    def cancelled() -> bool:
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    supervisor = Supervisor(max(1, cores() // jobs), jobs, cancelled)
    with receiving(print), closing(supervisor):
        return supervisor.run(task, source)


def _slots_on_this_host(worker: Any) -> int:
    """Return how many tasks Dask may run at once on this worker's host."""
    from distributed import get_client
    from distributed.comm import get_address_host

    slots = get_client().nthreads()
    host = get_address_host(worker.address)
    return max(1, sum(n for address, n in slots.items() if get_address_host(address) == host))
