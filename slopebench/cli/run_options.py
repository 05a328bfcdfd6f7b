"""What `run` and `reproduce` share: their options for the workers, and what they print."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slopebench.notices import notify

if TYPE_CHECKING:
    from slopebench.bench.plan import Planner
    from slopebench.bench.records.schema import Record
    from slopebench.bench.task import Task


class Size(click.ParamType):
    """An option's type: a size such as 8GB or 512MiB, converted to bytes. A bare number is MB."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> int:
        found = re.fullmatch(r"(\d{1,15}\.?\d*) ?(?:([kmgt])(i?)b?)?", str(value).lower())
        if not found or not float(found[1]):
            self.fail(f"{value!r} is not a size such as 500MB or 8GB", param, ctx)
        number, prefix, binary = found.groups()
        unit = (1024 if binary else 1000) ** (1 + "kmgt".index(prefix or "m"))
        return max(1, int(float(number) * unit))


def worker_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --memory-limit, --jobs, --scheduler and --dry-run."""
    options = [
        click.option(
            "--memory-limit", type=Size(), help="For a worker with its data, such as 8GB."
        ),
        click.option(
            "--jobs",
            type=click.IntRange(1),
            default=1,
            help="Runs side by side, sharing the threads.",
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Send the runs to this Dask scheduler."
        ),
        click.option("--dry-run", is_flag=True, help="Show the plan, and do nothing."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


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
