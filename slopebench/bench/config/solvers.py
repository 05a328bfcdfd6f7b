"""The solvers that a config names: what each one is, and which code it runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slopebench.bench.code import benchopt, plugins
from slopebench.bench.code.commands import Command, find_command
from slopebench.bench.config.schema import SolverEntry
from slopebench.bench.records.schema import Option, SolverIdentity, with_options
from slopebench.errors import InputError, SlopebenchError
from slopebench.model.arrays import require_count
from slopebench.model.losses import LOSSES, loss_named
from slopebench.readers.dataset import Notify
from slopebench.readers.yamlfile.schema import spelled, unknown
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

    @property
    def is_users(self) -> bool:
        """Whether it is none of ours and no peer."""
        return bool(self.plugin or self.command)

    @property
    def may_use_ours(self) -> bool:
        """Whether our solvers must be compiled before its clock starts."""
        if self.plugin:
            return bool(self.plugin.slopebench_names or self.plugin.spare_files)
        return not self.command and self.name in METHODS

    def fingerprint(self) -> Any:
        """All that decides what it does, but our own code. Raises if it is not installed."""
        if self.command:
            return self.command.fingerprint(), self.options
        if self.plugin:
            if self.plugin.benchopt and "benchopt" in self.plugin.absent:
                raise SlopebenchError(
                    f"{self.name} needs benchopt: run `pip install benchopt`, or install "
                    "slopebench with its extra `benchopt`"
                )
            return self.name, self.plugin.digest, self.plugin.function, self.options
        return self.name, PEERS[self.name].version() if self.name in PEERS else None, self.options

    def modules(self) -> set[str]:
        """Where its use of slopebench's code begins."""
        if self.command:
            return set()
        if self.plugin is None and self.name in PEERS:
            return {type(PEERS[self.name]).__module__}
        if self.plugin is None:
            return {METHODS[self.name].__module__, iter_path.__module__}
        if not self.plugin.slopebench_names:
            return set()
        any_loss = {loss_named(name).__module__ for name in LOSSES}
        return {*self.plugin.slopebench_names, make_method.__module__, *any_loss}

    def answers_to(self, name: str) -> bool:
        """Whether `--solver name` means it."""
        return name in (self.name, self.label, self.label.partition("[")[0])


def is_ours(name: str) -> bool:
    """Whether a name is one of slopebench's solvers or peers, which no plug-in can take."""
    return name in METHODS or name in PEERS


def solver_names() -> list[str]:
    """Every solver that can be named without a file."""
    return list(dict.fromkeys([*METHODS, *PEERS, *(each.name for each in plugins.entry_points())]))


class SolverFinder:
    """Finds the solvers of a config in `folder`, each plug-in once. No plug-in's code is run."""

    def __init__(self, folder: Path, notify: Notify) -> None:
        self._folder, self._notify = folder, notify
        self._offered = plugins.entry_points()
        self._told: set[tuple[str, str]] = set()
        self._plugins: dict[str, plugins.Plugin | None] = {}

    def specs(self, entry: SolverEntry, loss: str) -> list[SolverSpec]:
        """A solver for each combination of the entry's options."""
        name, plugin, command = entry.name, None, None
        if entry.command:
            form, startup = entry.format, entry.startup
            command = find_command(entry.command, form, startup, entry.files, self._folder)
        else:
            if name not in self._plugins and name not in (each.name for each in self._offered):
                name = spelled(name, [*METHODS, *PEERS])
            if name not in self._plugins:
                self._plugins[name] = self._find(name)
            plugin = self._plugins[name]
        found, variants = [], entry.variants()
        if plugin and plugin.parameters is not None:
            self._check_parameters(name, plugin.parameters, variants[0])
        for options in variants:
            label = entry.label or Path(name).name
            if not (entry.label and len(variants) == 1):
                label = with_options(label, options)
            if command:
                identity = SolverIdentity(kind="command", name=name, options=options)
            else:
                identity = (_plugin_identity if plugin else _identity)(name, options, loss)
            found.append(SolverSpec(name, label, options, identity, plugin, command))
        return found

    def _check_parameters(
        self, name: str, parameters: dict[str, Any], options: dict[str, Option]
    ) -> None:
        """Those of a class for benchopt, which would run every combination of them."""
        chosen = benchopt.chosen_parameters(parameters, options)
        for key, values in benchopt.choices(parameters).items():
            if key not in options and len(values) > 1 and (name, key) not in self._told:
                self._told.add((name, key))
                self._notify(
                    f"{name} runs with {key}={chosen[key]}. For its other values, give it "
                    f"`options: {{{key}: [{', '.join(map(str, values))}]}}`."
                )

    def _find(self, name: str) -> plugins.Plugin | None:
        if ":" in name:
            return plugins.from_file(name, self._folder)
        points = [each for each in self._offered if each.name == name]
        functions = " and ".join(sorted(each.value for each in points))
        if is_ours(name):
            if points:
                self._notify(
                    f"Warning: {name} is slopebench's own name. To run the plug-in {functions}, "
                    "give its entry point another."
                )
            return None
        if not points:
            raise InputError(unknown("solver", name, [*solver_names(), "FILE.py:FUNCTION"]))
        if len(points) > 1:
            raise InputError(f"the entry points {functions} are both called {name!r}: rename one")
        return plugins.from_entry_point(points[0])


def _identity(name: str, options: dict[str, Option], loss: str) -> SolverIdentity:
    """That of one of our solvers or a peer, once its options are checked."""
    own = dict(options)
    if name in METHODS:
        require_count("max_iter", own.pop("max_iter", 0), 0)
    method = make_method(name, own, loss)
    if name in PEERS:
        return SolverIdentity(kind="peer", name=name, options=options)
    defaults = METHODS[name].defaults | {"max_iter": method.max_iter}
    changed = {key: value for key, value in options.items() if value != defaults[key]}
    return SolverIdentity(kind="built-in", name=name, options=changed)


def _plugin_identity(name: str, options: dict[str, Option], loss: str) -> SolverIdentity:
    path = Path(name)  # an absolute one would differ between machines, and name a user's folders
    name = path.name if path.is_absolute() else path.as_posix()
    return SolverIdentity(kind="plug-in", name=name, options=options)
