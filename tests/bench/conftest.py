import csv
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import yaml

from slopebench.bench.records.store import load_results

PROBLEM = {"synthetic": {"rows": 20, "columns": 30}, "weights": {"kind": "bh", "fraction": 0.3}}


class Bench:
    """A config called `c` in an empty folder, and the commands on it."""

    def __init__(self, cli):
        self.cli, self.processes = cli, []

    def write(self, solvers, problems=(PROBLEM,), code=None, **keys):
        document = {"solvers": solvers, "problems": list(problems), **keys}
        Path("c.yaml").write_text(yaml.safe_dump(document))
        if code:
            Path("own.py").write_text(code)

    def run(self, *options, status=0):
        return self.cli("run", "--config", "c.yaml", *options, status=status)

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
