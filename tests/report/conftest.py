"""Made-up records, so that what the report must say is known beforehand."""

import pytest
import scipy.sparse as sp

from slopebench.bench.records.schema import Instance, Machine, Manifest, PlannedRun, Point, Record
from slopebench.bench.records.store import ResultStore

MACHINE = Machine(
    fingerprint="m",
    cpu="cpu",
    cores=2,
    memory_bytes=2**30,
    system="s",
    blas="b",
    threads=2,
    jobs=1,
    versions={},
)


@pytest.fixture
def results(tmp_path):
    """Stores runs (problem, a, solver, status, seconds); a status of None was never run."""

    def store(runs, folder="results", nnz=3, machine="m", identities=None, spread=0):
        target, planned = ResultStore(tmp_path / folder / "c"), []
        for key, (problem, a, solver, status, seconds) in enumerate(runs):
            instance = Instance(
                problem=problem,
                title=problem,
                origin="catalogue",
                as_in_paper=True,
                weights="oscar",
                label=f"a={a}",
                a=a,
            )
            identity = (identities or {}).get(solver, {"kind": "built-in", "name": solver})
            run = {"key": str(key), "instance": instance, "solver": solver, "identity": identity}
            planned.append(PlannedRun(**run))
            if status is None:
                continue
            errors = dict.fromkeys(
                ("gap", "eta_g", "eta_d", "eta_kkt"), 1e-8 if status == "solved" else 0.1
            )
            point = Point(
                solved=status == "solved",
                seconds=seconds,
                iterations=10,
                objective=1,
                nnz=nnz,
                clusters=1,
                **errors,
            )
            times = [seconds + k * spread / 2 for k in ((-1, 0, 1) if spread else (0,))]
            record = Record(
                **run, shape=(392, 3432), stop="paper",
                tol=1e-6, time_limit=30, status=status, message=problem, seconds=seconds,
                times=times,
                points=[] if status == "crashed" else [point],
                machine=MACHINE.model_copy(update={"fingerprint": machine}),
                finished="2000-01-01T00:00:00",
            )  # fmt: skip
            target.write(record, sp.csr_array((len(record.points), 3432)))
        target.write_manifest(
            Manifest(name="c", stop="paper", tol=1e-6, time_limit=30, runs=planned)
        )
        return target.folder

    return store
