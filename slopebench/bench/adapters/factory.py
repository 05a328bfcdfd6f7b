"""Choosing the adapter for a task's solver."""

from pathlib import Path

from slopebench.bench.adapters.base import SolverAdapter
from slopebench.bench.adapters.benchopt import BenchoptAdapter
from slopebench.bench.adapters.command import CommandAdapter
from slopebench.bench.adapters.function import FunctionAdapter
from slopebench.bench.adapters.known import BuiltInAdapter, PeerAdapter
from slopebench.bench.task import Task
from slopebench.readers.dataset import Dataset
from slopebench.solvers.peers import PEERS


def make_adapter(task: Task, data: Dataset, scratch: Path) -> SolverAdapter:
    """The task's solver, with the data in the form that it likes."""
    solver = task.solver
    if solver.command:
        return CommandAdapter(task, data, scratch)
    if solver.plugin:
        return (BenchoptAdapter if solver.plugin.benchopt else FunctionAdapter)(task, data, scratch)
    return (PeerAdapter if solver.name in PEERS else BuiltInAdapter)(task, data)
