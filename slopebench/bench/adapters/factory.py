"""Choosing the adapter for a task's solver."""

from pathlib import Path

from slopebench.bench.adapters.base import SolverAdapter
from slopebench.bench.adapters.benchopt import BenchoptAdapter
from slopebench.bench.adapters.builtin_and_peer import BuiltInAdapter, PeerAdapter
from slopebench.bench.adapters.command import CommandAdapter
from slopebench.bench.adapters.function import FunctionAdapter
from slopebench.bench.task import Task
from slopebench.readers.dataset import Dataset
from slopebench.solvers.peers import PEERS


def make_adapter(task: Task, data: Dataset, scratch: Path) -> SolverAdapter:
    """Return the adapter for the task's solver. `scratch` is the worker's temporary folder."""
    solver = task.solver
    if solver.command:
        return CommandAdapter(task, data, scratch)
    if solver.plugin:
        return (BenchoptAdapter if solver.plugin.benchopt else FunctionAdapter)(task, data, scratch)
    return (PeerAdapter if solver.name in PEERS else BuiltInAdapter)(task, data)
