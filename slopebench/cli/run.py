"""`slopebench run`: run a benchmark config, and store a record of each run.

`reproduce` shares its options for the workers, and its lines of progress.
"""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slopebench.cli.options import data_options, option_group, results_option
from slopebench.errors import SlopebenchError
from slopebench.notices import notify, warn

if TYPE_CHECKING:
    from slopebench.bench.plan import Planner
    from slopebench.bench.records.schema import Record
    from slopebench.bench.task import Task
    from slopebench.datasets.store import DataStore

_STATES = {"run": "to run", "done": "done", "fetch": "to fetch, then run", "missing": "cannot run"}


def seconds(value: Any) -> float:
    """An option's type: a positive number of seconds, or `none` for infinity."""
    with suppress(ValueError):
        if (number := math.inf if str(value).lower() == "none" else float(value)) > 0:
            return number
    raise click.BadParameter(f"{value!r} is neither a positive number of seconds nor 'none'")


def size(value: Any) -> int:
    """An option's type: a size such as 8GB or 512MiB, converted to bytes. A bare number is MB."""
    found = re.fullmatch(r"(\d{1,15}\.?\d*) ?(?:([kmgt])(i?)b?)?", str(value).lower())
    if not found or not float(found[1]):
        raise click.BadParameter(f"{value!r} is not a size such as 500MB or 8GB")
    number, prefix, binary = found.groups()
    unit = (1024 if binary else 1000) ** (1 + "kmgt".index(prefix or "m"))
    return max(1, int(float(number) * unit))


worker_options = option_group(
    click.option("--memory-limit", type=size, help="For a worker with its data, such as 8GB."),
    click.option(
        "--jobs", type=click.IntRange(1), default=1, help="Runs side by side, sharing the threads."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler."),
    click.option("--dry-run", is_flag=True, help="Show the plan, and do nothing."),
)


@click.command("run")
@click.option("--config", required=True, metavar="FILE", help="A config, or a shipped one's name.")
@click.option("--dataset", multiple=True, metavar="NAME", help="Only this problem. Repeatable.")
@click.option("--solver", multiple=True, metavar="NAME", help="Only this solver. Repeatable.")
@click.option("--time-limit", type=seconds, help="For each run, or none.  [default: the config's]")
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


def run_with_progress(
    planner: "Planner", results: Path, jobs: int, scheduler: str | None
) -> list[str]:
    """Carry out a plan, printing a line for each run. Return why any runs were impossible."""
    from slopebench.bench.run import run_config

    if scheduler and jobs > 1:
        raise click.UsageError("--jobs is for this machine: a cluster has its own workers")
    steps = run_config(planner, results, jobs, scheduler, _print_progress)
    return list(dict.fromkeys(step.reason for step in steps if step.state == "missing"))


def _print_progress(done: int, total: int, task: "Task", record: "Record") -> None:
    from slopebench.display.text import format_number, printable

    status = record.status.replace("_", " ")
    time = "" if record.seconds is None else f" in {format_number(record.seconds)} s"
    message = f" ({record.message})" if record.message else ""
    notify(printable(f"[{done:>{len(str(total))}}/{total}] {task}: {status}{time}{message}"))
