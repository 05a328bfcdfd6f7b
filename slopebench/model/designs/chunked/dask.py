"""A `dask.array`. The jobs go to its chunks, and their results are added up where they arise."""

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
from slopebench.model import clock
from slopebench.model.designs.chunked.jobs import Block, Job, Place
from slopebench.model.designs.chunked.source import Source, block_design, entry_type
from slopebench.model.threads import ThreadPool, ignoring_warnings, lasting_pool, serial_blas

# One task adds up this many results.
FAN_IN = 8
# An array of up to this share of the workers' memory is kept there between the passes.
PERSISTED_SHARE = 0.25


class DaskSource(Source):
    """Runs on Dask's present scheduler, which computes again what a lost worker held."""

    def __init__(self, array: Any) -> None:
        if any(map(math.isnan, array.shape)):
            raise InputError("the chunks of A have unknown sizes: call A.compute_chunk_sizes()")
        if array.nbytes <= PERSISTED_SHARE * _cluster_memory():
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
            # Part of the graph, and not scattered, so that it outlives any worker.
            sent = delayed(job, name=f"job-{uuid4().hex}", traverse=False)
            parts = defaultdict(list)
            for block, chunk in self._chunks:
                if place := job.place(block):
                    corners = [(each.start, each.stop) for each in block]
                    with _beside(holders.get(chunk.key)):
                        part = delayed(_add)(sent, place, corners, chunk, self.dtype.name)
                    parts[place].append(part)
            targets += [(job, place) for place in parts]
            totals += [_total(sent, each) for each in parts.values()]
        for (job, place), total in zip(targets, _computed(totals), strict=True):
            job.at(place)[...] = total
        advance(len(self.blocks))


def _client() -> Any:
    """The present client of `distributed`, if there is one."""
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def _cluster_memory() -> int:
    """The bytes that the present client's workers may use; 0 without a client."""
    # Some versions list five workers unless they are asked for all. Older ones ignore the argument.
    workers = client.scheduler_info(n_workers=-1)["workers"] if (client := _client()) else {}
    return sum(each["memory_limit"] or 0 for each in workers.values())


def _holders(array: Any) -> dict[Any, Sequence[str]]:
    """The workers that have each chunk that is persisted."""
    futures = client.futures_of(array) if (client := _client()) else []
    return client.who_has(futures) if futures else {}


def _beside(workers: Sequence[str] | None) -> AbstractContextManager[Any]:
    """Dask would move chunks to the worker with the job, while it takes the tasks for slow ones."""
    return annotate(workers=list(workers), allow_other_workers=True) if workers else nullcontext()


def _own_pool(totals: list[Any]) -> ThreadPool | None:
    """Our threads, if Dask would use its default pool; None for any other scheduler.

    Dask's pool takes no work after the main thread has ended, and hangs in a forked child.
    """
    if config.get("pool", None) or get_scheduler(collections=totals) is not threaded.get:
        return None
    return lasting_pool("slopebench-dask", config.get("num_workers", None) or CPU_COUNT)


def _computed(totals: list[Any]) -> tuple[Any, ...]:
    try:
        with ignoring_warnings("Sending large graph"):  # the vectors must travel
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


def _total(job: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        groups = (parts[k : k + FAN_IN] for k in range(0, len(parts), FAN_IN))
        parts = [delayed(_merge)(job, *group) for group in groups]
    return parts[0]


def _add(job: Job, place: Place, corners: Any, chunk: Any, dtype: str) -> NDArray[Any]:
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
