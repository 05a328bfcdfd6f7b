"""`slopebench list`: show the available data sets, solvers and configs."""

from typing import TYPE_CHECKING

import click

from slopebench.cli.options import data_options

if TYPE_CHECKING:
    from slopebench.datasets.store import DataStore


@click.command("list")
@data_options
def command(store: "DataStore") -> None:
    """Show the data sets, the solvers and the shipped configs."""
    from tabulate import tabulate

    from slopebench.bench.code.plugins import entry_points
    from slopebench.bench.config.loading import load_config, shipped_configs
    from slopebench.bench.config.solvers import is_reserved_name
    from slopebench.solvers.peers import PEERS
    from slopebench.solvers.registry import METHODS

    sets = []
    for name, entry in store.entries.items():
        states = {"bundled": not entry.urls, "cached": store.header(name)}
        state = ", ".join(word for word, holds in states.items() if holds) or "to be fetched"
        note = "" if entry.fingerprint else "recipe not confirmed"
        sets.append([name, entry.title, "{:,} × {:,}".format(*entry.shape), state, note])
    solvers = [[name, method.description] for name, method in METHODS.items()]
    for name, peer in PEERS.items():
        absent = (
            "" if peer.installed() else f" (not installed: {peer.installation.format(name=name)})"
        )
        solvers.append([name, peer.description + absent])
    for point in entry_points():
        hidden = " (cannot run: the name is taken)" if is_reserved_name(point.name) else ""
        solvers.append([point.name, f"plug-in: {point.value}{hidden}"])
    configs = [[path.name, load_config(path).settings.description] for path in shipped_configs()]
    tables = [
        tabulate(sets, ["Data set", "Name", "Shape", "State", "Note"]),
        tabulate(solvers, ["Solver", "What it is"]),
        tabulate(configs, ["Config", "What it runs"]),
    ]
    click.echo("\n\n".join(tables))
