"""`slopebench fetch`: download the catalogue's data sets into the cache."""

from typing import TYPE_CHECKING

import click

from slopebench.cli.options import data_options
from slopebench.errors import SlopebenchError
from slopebench.notices import notify

if TYPE_CHECKING:
    from slopebench.datasets.store import DataStore


@click.command("fetch")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@data_options
def command(names: tuple[str, ...], store: "DataStore") -> None:
    """Download, prepare, verify and cache data sets: those named, or all."""
    from slopebench.datasets.catalogue import require_known

    entries = {name: require_known(name, store.entries) for name in names or store.entries}
    failed = []
    for name, entry in entries.items():
        try:
            m, n = store.fetch(name, check=True).shape
        except (SlopebenchError, OSError) as error:
            notify(f"{name} is missing: {error}")
            failed.append(name)
        else:
            state = "verified" if entry.fingerprint else "recipe not confirmed"
            click.echo(f"{name}: {entry.title}, {m:,} × {n:,}, {state}")
    if failed:
        raise SlopebenchError(f"could not fetch {', '.join(failed)}")
