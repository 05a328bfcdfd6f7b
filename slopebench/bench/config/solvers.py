"""The solvers that a config names, checked and fingerprinted."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from slopebench.bench.code import plugins
from slopebench.bench.config.schema import Option, SolverEntry
from slopebench.datasets.yamlfile import unknown
from slopebench.errors import InputError
from slopebench.model.arrays import require_count
from slopebench.solvers.peers import PEERS
from slopebench.solvers.registry import METHODS, make_method


@cache
def code_digest() -> str:
    """A hash of the code of our solvers, the peers' adapters and the certificate."""
    package = Path(__file__).parents[2]
    parts = ("model", "solvers")
    return plugins.digest_files(path for part in parts for path in (package / part).rglob("*.py"))


@dataclass(frozen=True)
class SolverSpec:
    """One solver with one choice of its options."""

    name: str
    label: str
    options: dict[str, Option]
    plugin: plugins.Plugin | None = None

    def identity(self) -> Any:
        """All that decides what it does. Raises if it is a peer that is not installed."""
        if self.plugin:
            return self.plugin.digest, self.plugin.function, self.options
        version = PEERS[self.name].version() if self.name in PEERS else None
        return code_digest(), self.name, version, self.options

    def answers_to(self, name: str) -> bool:
        """Whether `--solver name` means it."""
        return name in (self.name, self.label, self.label.partition("[")[0])


def solver_names() -> list[str]:
    """Every solver that can be named without a file."""
    return list(dict.fromkeys([*METHODS, *PEERS, *plugins.entry_points()]))


def solver_specs(entry: SolverEntry, folder: Path, loss: str) -> list[SolverSpec]:
    """A solver for each combination of the entry's options. No plug-in's code is run."""
    name, plugin = entry.name, None
    if ":" in name:
        plugin = plugins.from_file(name, folder)
    elif name not in METHODS and name not in PEERS:
        if name not in (offered := plugins.entry_points()):
            raise InputError(unknown("solver", name, [*solver_names(), "FILE.py:FUNCTION"]))
        plugin = plugins.from_entry_point(offered[name])
    found, variants = [], entry.variants()
    for options in variants:
        if plugin is None:
            own = dict(options)
            if name in METHODS:
                require_count("max_iter", own.pop("max_iter", 0), 0)
            make_method(name, own, loss)
        label = entry.label or Path(name).name
        if options and not (entry.label and len(variants) == 1):
            label += f"[{','.join(f'{key}={value}' for key, value in options.items())}]"
        found.append(SolverSpec(name, label, options, plugin))
    return found
