"""`slopebench export`: write a config's instances as files for solvers in other languages."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from slopebench.cli.options import FOLDER, data_options
from slopebench.errors import SlopebenchError
from slopebench.notices import notify, warn

if TYPE_CHECKING:
    from slopebench.datasets.store import DataStore


@click.command("export")
@click.option("--config", required=True, metavar="FILE", help="A config, or a shipped one's name.")
@click.option("--dataset", multiple=True, metavar="NAME", help="Only this problem. Repeatable.")
@click.option(
    "--format", "form", type=click.Choice(["mat", "npz", "hdf5"]), default="mat", show_default=True
)
@click.option("--output", type=FOLDER, help="The folder for the files.  [default: export/CONFIG]")
@click.option("--skip-missing", is_flag=True, help="Only warn of a missing data set.")
@data_options
def command(
    config: str,
    dataset: tuple[str, ...],
    form: str,
    output: Path | None,
    skip_missing: bool,
    store: "DataStore",
) -> None:
    """Write a config's instances as files, for a solver in another language."""
    from slopebench.bench.config.loading import load_config
    from slopebench.bench.config.schema import ProblemsOnly
    from slopebench.bench.export import INDEX, export, without_solvers
    from slopebench.bench.plan import Planner, Request

    problems = without_solvers(load_config(config, ProblemsOnly))
    folder = output or Path("export", problems.name)
    missing = export(Planner(problems, Request(dataset), store), form, folder)
    notify(f"{folder / INDEX} lists the files.")
    if missing and not skip_missing:
        raise SlopebenchError("some problems could not be written:\n" + "\n".join(missing))
    for reason in missing:
        warn(f"skipped {reason}")
