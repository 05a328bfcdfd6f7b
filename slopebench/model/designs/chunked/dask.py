"""A source for a `dask.array`. Jobs are sent to the chunks, and the workers add up the results."""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate, pairwise
from typing import Any
from uuid import uuid4

import numpy as np
from dask import config, threaded
from dask.base import annotate, compute, get_scheduler
from dask.delayed import delayed
from dask.system import CPU_COUNT
from numpy.typing import NDArray

from slopebench.errors import InputError, SlopebenchError
from slopebench.model.designs.chunked.jobs import Block, Job, Place
from slopebench.model.designs.chunked.source import Source, block_design, entry_type
from slopebench.runtime import clock
from slopebench.runtime.blas import serial_blas
from slopebench.runtime.threads import ThreadPool, lasting_pool
from slopebench.runtime.warning_filters import ignoring_warnings

# The chunks' results are merged in a tree, in which one task merges this many.
FAN_IN = 8
# An array of up to this fraction of the workers' memory is kept there between the passes.
MAX_PERSISTED_FRACTION = 0.25


class DaskSource(Source):
    """Runs jobs on Dask's current scheduler, which recomputes the chunks of a lost worker."""

    def __init__(self, array: Any) -> None:
        if any(map(math.isnan, array.shape)):
            raise InputError("the chunks of A have unknown sizes: call A.compute_chunk_sizes()")
        if array.nbytes <= MAX_PERSISTED_FRACTION * _cluster_memory():
            array = array.persist()
        self.shape, self.dtype = array.shape, entry_type(array.dtype)
        rows, columns = (list(pairwise(accumulate(sizes, initial=0))) for sizes in array.chunks)
        self._array, chunks = array, array.to_delayed()
        self._chunks = [
            (Block(slice(*down), slice(*across)), chunks[i, j])
            for i, down in enumerate(rows)
            for j, across in enumerate(columns)
            if down[0] < down[1] and across[0] < across[1]
        ]
        self.blocks = [block for block, _ in self._chunks]

    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        clock.checkpoint()
        targets, totals, holders = [], [], _holders(self._array)
        for job in jobs:
            # The job is a part of the graph. Had it been scattered, it could be lost with a worker.
            sent = delayed(job, name=f"job-{uuid4().hex}", traverse=False)
            parts = defaultdict(list)
            for block, chunk in self._chunks:
                if place := job.place(block):
                    corners = [(each.start, each.stop) for each in block]
                    with _prefer_workers(holders.get(chunk.key)):
                        part = delayed(_add)(sent, place, corners, chunk, self.dtype.name)
                    parts[place].append(part)
            targets += [(job, place) for place in parts]
            totals += [_merge_tree(sent, each) for each in parts.values()]
        for (job, place), total in zip(targets, _computed(totals), strict=True):
            job.at(place)[...] = total
        advance(len(self.blocks))


def _client() -> Any:
    """Return the current client of `distributed`, or None if there is none."""
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def _cluster_memory() -> int:
    """Return the bytes that the current client's workers may use, or 0 without a client."""
    # Some versions list five workers unless they are asked for all. Older ones ignore the argument.
    workers = client.scheduler_info(n_workers=-1)["workers"] if (client := _client()) else {}
    return sum(each["memory_limit"] or 0 for each in workers.values())


def _holders(array: Any) -> dict[Any, Sequence[str]]:
    """Return the addresses of the workers that have each persisted chunk, by the chunk's key."""
    futures = client.futures_of(array) if (client := _client()) else []
    return client.who_has(futures) if futures else {}


def _prefer_workers(workers: Sequence[str] | None) -> AbstractContextManager[Any]:
    """Return a context whose new tasks prefer these workers, which hold the tasks' chunk.

    While Dask believes the tasks to be slow, it would otherwise move the chunks to the worker that
    has the job.
    """
    return annotate(workers=list(workers), allow_other_workers=True) if workers else nullcontext()


def _own_pool(totals: list[Any]) -> ThreadPool | None:
    """Return a thread pool to replace Dask's default one, or None for any other scheduler.

    Dask's pool takes no work after the main thread has ended, and hangs in a forked child.
    """
    if config.get("pool", None) or get_scheduler(collections=totals) is not threaded.get:
        return None
    return lasting_pool("slopebench-dask", config.get("num_workers", None) or CPU_COUNT)


def _computed(totals: list[Any]) -> tuple[Any, ...]:
    """Compute the delayed totals, and turn a failure into an error for the user."""
    try:
        with ignoring_warnings("Sending large graph"):  # the jobs' vectors must be sent
            return compute(*totals, optimize_graph=False, scheduler=_own_pool(totals))
    except (SlopebenchError, MemoryError):
        raise
    except CancelledError as error:
        raise SlopebenchError(
            f"the cluster has lost a chunk of A, and cannot compute it again ({error}). Build A "
            "from files or a seed, and not from scattered data"
        ) from error
    except Exception as error:  # whatever the array's own tasks raise
        raise InputError(f"A cannot be computed: {type(error).__name__}: {error}") from error


def _merge_tree(job: Any, parts: list[Any]) -> Any:
    """Return a delayed value that merges all these partial results of a job."""
    while len(parts) > 1:
        groups = (parts[k : k + FAN_IN] for k in range(0, len(parts), FAN_IN))
        parts = [delayed(_merge)(job, *group) for group in groups]
    return parts[0]


def _add(job: Job, place: Place, corners: Any, chunk: Any, dtype: str) -> NDArray[Any]:
    """The task for one chunk: return its contribution to its place in the job's result."""
    out = np.zeros((place[1] - place[0], place[3] - place[2]), job.result.dtype)
    block = Block(*(slice(*each) for each in corners))
    with serial_blas.shared(), np.errstate(all="ignore"):
        job.add(block, block_design(chunk, np.dtype(dtype)), out)
    return out


def _merge(job: Job, first: NDArray[Any], *others: NDArray[Any]) -> NDArray[Any]:
    total = first.copy()
    for other in others:
        job.merge(total, np.require(other, requirements=["C", "A"]))
    return total
