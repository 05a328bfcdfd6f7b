"""`slopebench run`: run a benchmark config, and store a record of each run."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from slopebench.cli.options import Seconds, data_options, results_option
from slopebench.cli.run_options import run_with_progress, worker_options
from slopebench.errors import SlopebenchError
from slopebench.notices import notify, warn

if TYPE_CHECKING:
    from slopebench.datasets.store import DataStore

_STATES = {"run": "to run", "done": "done", "fetch": "to fetch, then run", "missing": "cannot run"}


@click.command("run")
@click.option("--config", required=True, metavar="FILE", help="A config, or a shipped one's name.")
@click.option("--dataset", multiple=True, metavar="NAME", help="Only this problem. Repeatable.")
@click.option("--solver", multiple=True, metavar="NAME", help="Only this solver. Repeatable.")
@click.option(
    "--time-limit", type=Seconds(), help="For each run, or none.  [default: the config's]"
)
@click.option("--force", is_flag=True, help="Run again what already has a record.")
@click.option("--skip-missing", is_flag=True, help="Only warn of a missing data set or peer.")
@worker_options
@results_option
@data_options
def command(
    config: str,
    dataset: tuple[str, ...],
    solver: tuple[str, ...],
    time_limit: float | None,
    force: bool,
    skip_missing: bool,
    memory_limit: int | None,
    jobs: int,
    scheduler: str | None,
    dry_run: bool,
    results: Path,
    store: "DataStore",
) -> None:
    """Run a config's solvers on its problems. Running it again resumes."""
    from slopebench.bench.config.loading import load_config
    from slopebench.bench.plan import Planner, Request
    from slopebench.bench.records.store import ResultStore
    from slopebench.bench.run import results_folder

    request = Request(dataset, solver, time_limit, memory_limit, force)
    planner = Planner(load_config(config), request, store)
    folder = results_folder(results, planner.config.name)
    if dry_run:
        for step in planner.steps(ResultStore(folder)):
            reason = f" ({step.reason})" if step.reason and step.state != "done" else ""
            click.echo(f"{step.task}: {_STATES[step.state]}{reason}")
        return
    missing = run_with_progress(planner, results, jobs, scheduler)
    notify(f"The records are in {folder}; `slopebench report` makes tables and figures of them.")
    if missing and not skip_missing:
        raise SlopebenchError("some runs could not take place:\n" + "\n".join(missing))
    for reason in missing:
        warn(f"skipped {reason}")
