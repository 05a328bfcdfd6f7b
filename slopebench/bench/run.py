"""Carrying out a plan: the lock on the results folder, the manifest, and a record for each run."""

import os
import threading
from collections.abc import Callable
from pathlib import Path

from slopebench.bench.plan import Planner, Step
from slopebench.bench.records.published import PUBLISHED, read_index
from slopebench.bench.records.schema import Record
from slopebench.bench.records.store import ResultStore
from slopebench.bench.task import Finished, Task
from slopebench.bench.workers.cluster import run_on_cluster
from slopebench.bench.workers.local import run_locally
from slopebench.errors import InputError, SlopebenchError
from slopebench.notices import notify
from slopebench.runtime.atomic import remove_leftovers
from slopebench.runtime.lock import folder_lock

# Called after each run with the number of finished runs, their total, and that run's task and
# record.
Progress = Callable[[int, int, Task, Record], object]


def results_folder(results: Path, name: str) -> Path:
    """Return the folder for the records and the report of the config `name`."""
    if name == PUBLISHED:
        raise InputError(f"the name {PUBLISHED!r} is kept for slopebench's own results")
    if read_index(results):
        raise InputError(f"{results} holds published results: give --results another folder")
    return results / name


def run_config(
    planner: Planner, results: Path, jobs: int, scheduler: str | None, progress: Progress
) -> list[Step]:
    """Carry out the runs that are still to do. Return the plan's steps as they were beforehand.

    The runs take place on the cluster of a Dask `scheduler`, or else in `jobs` local processes.
    """
    if os.name != "posix":
        raise SlopebenchError("running a config needs Linux, macOS or WSL")
    store = ResultStore(results_folder(results, planner.config.name))
    planner.fetch()
    with folder_lock(store.folder, "run"):
        remove_leftovers(store.folder / "records")
        steps = planner.steps(store)
        store.write_manifest(planner.manifest(steps))
        due = {step.task.key: step for step in steps if step.state == "run"}
        work = [(step.task, step.source) for step in due.values() if step.source]
        for step in due.values():
            # Delete an outdated record first, or the report would use it after an interruption.
            if step.outdated:
                store.path(step.task.key).unlink()
            if step.reason:
                notify(f"Running {step.task} again: {step.reason}.")
        done = sum(step.state == "done" for step in steps)
        notify(f"{planner.config.name}: {len(work):,} runs to do, {done:,} already done.")
        lock, finished = threading.Lock(), []

        def deliver(task: Task, result: Finished) -> None:
            record, solutions, log = result
            if path := store.keep_log(task.key, log):
                message = "; ".join(filter(None, [record.message, f"see {path}"]))
                record = record.model_copy(update={"message": message})
            store.write(record, solutions)
            with lock:
                finished.append(task.key)
                progress(len(finished), len(work), task, record)

        if work and scheduler:
            run_on_cluster(work, scheduler, deliver)
        elif work:
            run_locally(work, jobs, deliver)
    return steps
