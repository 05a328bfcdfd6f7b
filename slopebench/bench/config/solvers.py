"""Resolves the solvers that a config names, and finds the code that each one runs.

A solver is built in, a peer (another SLOPE package that slopebench has an adapter for), a plug-in
(a user's Python code), or an external command.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slopebench.bench.code import benchopt, plugins
from slopebench.bench.code.commands import Command, find_command
from slopebench.bench.config.schema import SolverEntry
from slopebench.bench.records.schema import Option, SolverIdentity, WarmUpShape, with_options
from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import require_count
from slopebench.model.families import FAMILIES, loss_named
from slopebench.notices import notify, warn
from slopebench.readers.yamlfile.schema import matching_choice, unknown_name_message
from slopebench.solvers.api import iter_path
from slopebench.solvers.peers import PEERS
from slopebench.solvers.registry import METHODS, make_method


@dataclass(frozen=True)
class SolverSpec:
    """One solver with one choice of its options."""

    name: str
    label: str  # for showing and selecting only
    options: dict[str, Option]
    identity: SolverIdentity
    plugin: plugins.Plugin | None = None
    command: Command | None = None
    warm_up_shape: WarmUpShape = "tiny"

    @property
    def may_use_builtin_solvers(self) -> bool:
        """Whether slopebench's kernels must be compiled before this solver is timed."""
        if self.plugin:
            return bool(self.plugin.slopebench_names or self.plugin.spare_files)
        return not self.command and self.name in METHODS

    def fingerprint(self) -> Any:
        """Return the solver's part of a run's key. Raise if the solver is not installed.

        The code of slopebench is not covered here: it is hashed separately, from `modules`.
        """
        if self.command:
            return self.command.fingerprint(), self.options
        if self.plugin:
            if self.plugin.benchopt and "benchopt" in self.plugin.absent:
                raise SlopebenchError(
                    f"{self.name} needs benchopt: run `pip install benchopt`, or install "
                    "slopebench with its extra `benchopt`"
                )
            code = self.plugin.digest, self.plugin.function
            return self.name, code, self.options, self.warm_up_shape
        return self.name, PEERS[self.name].version() if self.name in PEERS else None, self.options

    def modules(self) -> set[str]:
        """Return the dotted names in slopebench that the solver uses directly."""
        if self.command:
            return set()
        if self.plugin is None and self.name in PEERS:
            return {type(PEERS[self.name]).__module__}
        if self.plugin is None:
            return {METHODS[self.name].__module__, iter_path.__module__}
        if not self.plugin.slopebench_names:
            return set()
        # A plug-in that imports slopebench might call any of its solvers, with any loss.
        any_loss = {loss_named(name).__module__ for name in FAMILIES}
        return {*self.plugin.slopebench_names, make_method.__module__, *any_loss}

    def matches(self, name: str) -> bool:
        """Return whether `--solver name` selects this solver."""
        return name in (self.name, self.label, self.label.partition("[")[0])


def is_reserved_name(name: str) -> bool:
    """Return whether `name` is a built-in solver or a peer. No plug-in can take such a name."""
    return name in METHODS or name in PEERS


def solver_names() -> list[str]:
    """Return the names of the built-in solvers, the peers and the installed entry points."""
    return list(dict.fromkeys([*METHODS, *PEERS, *(each.name for each in plugins.entry_points())]))


class SolverFinder:
    """Finds the solvers of a config that lies in `folder`, without running any plug-in's code."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._entry_points = plugins.entry_points()
        self._notified: set[tuple[str, str]] = set()
        self._plugins: dict[str, plugins.Plugin | None] = {}

    def specs(self, entry: SolverEntry, loss: str) -> list[SolverSpec]:
        """Return a solver for each combination of the entry's options."""
        name, plugin, command = entry.name, None, None
        if entry.command:
            form, startup = entry.format, entry.startup
            command = find_command(entry.command, form, startup, entry.files, self._folder)
        else:
            if name not in self._plugins and name not in (each.name for each in self._entry_points):
                name = matching_choice(name, [*METHODS, *PEERS])
            if name not in self._plugins:
                self._plugins[name] = self._find(name)
            plugin = self._plugins[name]
        if "warm_up_shape" in entry.model_fields_set and not plugin:
            raise InputError("warm_up_shape is for your own solver in Python")
        found, variants = [], entry.variants()
        if plugin and plugin.parameters is not None:
            self._check_parameters(name, plugin.parameters, variants[0])
        for options in variants:
            label = entry.label or Path(name).name
            if not (entry.label and len(variants) == 1):
                label = with_options(label, options)
            if command:
                identity = SolverIdentity(kind="command", name=name, options=options)
            elif plugin:
                # Keep only the file name of an absolute path, whose folders are private and vary
                # by machine.
                shown = Path(name).name if Path(name).is_absolute() else Path(name).as_posix()
                identity = SolverIdentity(kind="plug-in", name=shown, options=options)
            else:
                identity = _builtin_or_peer_identity(name, options, loss)
            found.append(
                SolverSpec(name, label, options, identity, plugin, command, entry.warm_up_shape)
            )
        return found

    def _check_parameters(
        self, name: str, parameters: dict[str, Any], options: dict[str, Option]
    ) -> None:
        """Check the options of a benchopt class against the parameters that it declares.

        benchopt would run every combination of their values, but slopebench takes the first value
        of each parameter that has no option. The user is told so, once for each parameter.
        """
        chosen = benchopt.chosen_parameters(parameters, options)
        for key, values in benchopt.choices(parameters).items():
            if key not in options and len(values) > 1 and (name, key) not in self._notified:
                self._notified.add((name, key))
                notify(
                    f"{name} runs with {key}={chosen[key]}. For its other values, give it "
                    f"`options: {{{key}: [{', '.join(map(str, values))}]}}`."
                )

    def _find(self, name: str) -> plugins.Plugin | None:
        """Return the plug-in with this name, or None for a built-in solver or a peer."""
        if ":" in name:
            return plugins.from_file(name, self._folder)
        points = [each for each in self._entry_points if each.name == name]
        functions = " and ".join(sorted(each.value for each in points))
        if is_reserved_name(name):
            if points:
                warn(
                    f"{name} is slopebench's own name. To run the plug-in {functions}, "
                    "give its entry point another."
                )
            return None
        if not points:
            raise InputError(
                unknown_name_message("solver", name, [*solver_names(), "FILE.py:FUNCTION"])
            )
        if len(points) > 1:
            raise InputError(f"the entry points {functions} are both called {name!r}: rename one")
        return plugins.from_entry_point(points[0])


def _builtin_or_peer_identity(name: str, options: dict[str, Option], loss: str) -> SolverIdentity:
    """Check the options of a built-in solver or a peer, and return its identity."""
    method_options = dict(options)
    if name in METHODS:
        require_count("max_iter", method_options.pop("max_iter", 0), 0)
    method = make_method(name, method_options, loss)
    if name in PEERS:
        return SolverIdentity(kind="peer", name=name, options=options)
    defaults = METHODS[name].defaults | {"max_iter": method.max_iter}
    changed = {key: value for key, value in options.items() if value != defaults[key]}
    return SolverIdentity(kind="built-in", name=name, options=changed)
