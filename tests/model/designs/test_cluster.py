"""A Dask array on a real scheduler, with two worker processes on loopback."""

import os
import signal

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, wait
from oracle import measures, zeroing

from slopebench import bh_weights, solve
from slopebench.errors import SlopebenchError
from slopebench.model.designs import as_design


def test_chunks_stay_on_the_workers_and_a_worker_may_die():
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": "2GB"}
    with (
        # Or a busy machine makes Dask hand some tasks, with their chunks, to the idle worker.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        A = da.random.default_rng(0).integers(-1, 2, (800, 20_000), np.int8, chunks=(200, 5000))
        local = A.compute(scheduler="sync").astype(float)
        b = local[:, :5].sum(axis=1)
        weights = bh_weights(20_000) * zeroing(local, b, bh_weights(20_000)) / 3

        wait(A := A.persist())

        def outgoing_bytes(dask_worker):
            return dask_worker.transfer_outgoing_bytes_total

        sent = client.run(outgoing_bytes)
        assert measures(local, b, weights, solve(A, b, weights).x)["gap"] <= 1e-6
        assert 0 < sum(client.run(outgoing_bytes).values()) - sum(sent.values()) < A.nbytes / 4

        design, victim = as_design(A), next(iter(client.run(os.getpid).values()))
        watch = design.watch

        def kill_before_the_second_pass(number, blocks):
            if number == 2:
                os.kill(victim, signal.SIGKILL)
            return watch(number, blocks)

        design.watch = kill_before_the_second_pass
        assert measures(local, b, weights, solve(design, b, weights).x)["gap"] <= 1e-6
        assert design.passes > 2 and not psutil.pid_exists(victim)

        lost = client.scatter(local[:9, :4])
        scattered = da.from_delayed(lost, (9, 4), float)
        lost.cancel()
        with pytest.raises(SlopebenchError, match="lost a chunk of A"):
            solve(scattered, b[:9], weights[:4])


def test_the_memory_of_more_than_five_workers_is_counted(monkeypatch, tmp_path):
    def chunk():
        with (tmp_path / "computed").open("a") as file:
            file.write("once")
        return np.ones((9, 4))

    A = da.from_delayed(dask.delayed(chunk)(), (9, 4), float)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        LocalCluster(n_workers=6, threads_per_worker=1, processes=False, **options) as cluster,
        Client(cluster) as client,
    ):
        limits = client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit)
        ask = client.scheduler_info  # some versions have a default of five
        monkeypatch.setattr(client, "scheduler_info", lambda n_workers=5: ask(n_workers=n_workers))
        # The array is kept between the passes only if the sixth worker's memory counts.
        fraction = 1.1 * A.nbytes / sum(limits.values())
        monkeypatch.setattr(
            "slopebench.model.designs.chunked.dask.MAX_PERSISTED_FRACTION", fraction
        )
        design = as_design(A)
        assert [design.rmatvec(np.full(9, k))[0] for k in (1.0, 2.0, 3.0)] == [9, 18, 27]
    assert (tmp_path / "computed").read_text() == "once"
