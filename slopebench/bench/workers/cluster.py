"""Runs on a Dask cluster. Data and plug-ins travel with the tasks, and records are stored here."""

import logging
import warnings
from contextlib import closing
from typing import Any

from slopebench.bench.config.data import DataSource
from slopebench.bench.records.schema import Record
from slopebench.bench.task import Task
from slopebench.bench.workers.local import Deliver, Work
from slopebench.bench.workers.machine import cores
from slopebench.bench.workers.supervisor import Supervisor
from slopebench.datasets.dataset import Notify
from slopebench.errors import SlopebenchError

CONNECT_SECONDS = 10


def run_on_cluster(work: Work, address: str, deliver: Deliver, notify: Notify) -> None:
    """Run every task. Dask gives the task of a lost worker to another."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise SlopebenchError(
            "--scheduler needs Dask: run `pip install 'dask[distributed]'`, or install slopebench "
            "with its extra `cluster`"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are reported below
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SlopebenchError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            notify("The cluster has no worker yet; waiting for one.")
        # The data are a task, not scattered: so the scheduler can replace a lost worker's copy.
        sources: dict[DataSource, Any] = {}
        pending = {}
        for number, (task, source) in enumerate(work):
            if source not in sources:
                sources[source] = client.submit(_same, source.portable(notify), pure=False)
            future = client.submit(_run, task, sources[source], pure=False, priority=-number)
            pending[future] = task
        notify(f"Sent {len(work):,} runs to the cluster.")
        failures = []
        for future in as_completed(list(pending), loop=client.loop):
            task = pending.pop(future)
            try:
                record, solutions = future.result()
            except Exception as error:
                failures.append(f"{task}: {type(error).__name__}: {error}")
            else:
                deliver(task, record, solutions)
            future.release()
    if failures:
        raise SlopebenchError(
            f"the cluster did not finish {len(failures)} of {len(work)} runs; running again "
            f"resumes. The first was {failures[0]}"
        )


def _same(source: DataSource) -> DataSource:
    return source


def _run(task: Task, source: DataSource) -> tuple[Record, Any]:
    """On a Dask worker: one task in a process of its own, under the same limits as at home."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    jobs = _slots_on_this_host(worker)

    def cancelled() -> bool:
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    with closing(Supervisor(max(1, cores() // jobs), jobs, print, cancelled)) as supervisor:
        return supervisor.run(task, source)


def _slots_on_this_host(worker: Any) -> int:
    """How many tasks Dask may run here at once."""
    from distributed import get_client
    from distributed.comm import get_address_host

    slots = get_client().nthreads()
    host = get_address_host(worker.address)
    return max(1, sum(n for address, n in slots.items() if get_address_host(address) == host))
