import csv
import gc
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

from slopebench.bench.config.loading import load_config
from slopebench.bench.plan import Planner, Request
from slopebench.bench.records.store import ResultStore, load_results
from slopebench.bench.timing import repeats
from slopebench.bench.workers.machine import describe_machine
from slopebench.datasets.store import DataStore
from slopebench.notices import receiving

PROBLEM = {"synthetic": {"rows": 20, "columns": 30}, "weights": {"kind": "bh", "fraction": 0.3}}


class Bench:
    """A config called `c` in an empty folder, and the commands on it."""

    def __init__(self, cli):
        self.cli, self.processes, self.notices = cli, [], []

    def write(self, solvers, problems=(PROBLEM,), code=None, **keys):
        document = {"solvers": solvers, "problems": list(problems), **keys}
        Path("c.yaml").write_text(yaml.safe_dump(document))
        if code:
            Path("own.py").write_text(code)

    def run(self, *options, status=0):
        return self.cli("run", "--config", "c.yaml", *options, status=status)

    def in_process(self):
        """The records of the config's runs, made here: a worker takes seconds to start."""
        store, scratch, records = DataStore(Path("data"), None, True), Path("scratch"), []
        scratch.mkdir(exist_ok=True)
        with receiving(lambda notice: self.notices.append(str(notice))):
            planner = Planner(load_config("c.yaml"), Request(), store)
            steps = list(planner.steps(ResultStore(Path("results/c"))))
        for step in steps:
            assert step.state == "run", step.reason
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(sys, "path", [*sys.path])
                patch.setattr(sys, "meta_path", [*sys.meta_path])
                patch.setattr(repeats, "BLAS_SPIN_SECONDS", 0)
                patch.setattr(repeats, "MAX_REPEATS", 3)
                data = step.source.load()
                outcome = repeats.time_task(step.task, data, lambda *_: None, scratch.resolve())
            gc.unfreeze()
            for name in getattr(step.task.solver.plugin, "packages", ()):
                sys.modules.pop(name, None)
            records.append(outcome.record(step.task, describe_machine()))
        return records

    def plan(self, *options):
        """The state of each run, by --dry-run."""
        lines = self.run("--dry-run", *options).stdout.splitlines()
        return [line.split(": ")[1].split(" (")[0] for line in lines]

    def records(self):
        return list(load_results(Path("results/c")).records.values())

    def rows(self):
        self.cli("report", "--config", "c")
        return list(csv.DictReader(Path("results/c/runs.csv").read_text().splitlines()))

    def spawn(self, *arguments, **options):
        command = [sys.executable, "-m", *arguments]
        self.processes.append(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)
        )
        return self.processes[-1]

    def start(self, *options, **keywords):
        """`run` in a process of its own."""
        return self.spawn("slopebench", "run", "--config", "c.yaml", *options, **keywords)

    @staticmethod
    def wait_for(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return value

    @staticmethod
    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


@pytest.fixture
def bench(cli):
    bench = Bench(cli)
    yield bench
    for process in bench.processes:
        process.kill()
        process.wait()
        process.stderr.close()
