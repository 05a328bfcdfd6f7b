"""`slopebench reproduce`: run the configs of the paper's tables and figures, and report on them."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from slopebench.cli.options import data_options, results_option
from slopebench.cli.run import run_with_progress, seconds, worker_options
from slopebench.notices import notify, warn

if TYPE_CHECKING:
    from slopebench.datasets.store import DataStore

CONFIGS = ("table1", "table3", "figure3")
REPORT = "reproduction"


@click.command("reproduce")
@click.option(
    "--time-limit",
    type=seconds,
    default=30,
    show_default=True,
    help="For each run of Table 1; none leaves the paper's iteration cap alone.",
)
@worker_options
@results_option
@data_options
def command(
    time_limit: float,
    memory_limit: int | None,
    jobs: int,
    scheduler: str | None,
    dry_run: bool,
    results: Path,
    store: "DataStore",
) -> None:
    """Make every table and figure of the paper, in one report. Running it again resumes."""
    from slopebench.bench.config.loading import SHIPPED, load_config
    from slopebench.bench.forecast import forecast
    from slopebench.bench.plan import Planner, Request
    from slopebench.report.build import write_report

    planners = [
        Planner(
            load_config(SHIPPED / f"{name}.yaml"),
            Request(time_limit=time_limit if name == "table1" else None, memory_limit=memory_limit),
            store,
        )
        for name in CONFIGS
    ]
    click.echo("\n".join(forecast(planners, store, results)), err=not dry_run)
    if dry_run:
        return
    missing = [
        why for planner in planners for why in run_with_progress(planner, results, jobs, scheduler)
    ]
    output = results / REPORT
    click.echo(write_report([results / name for name in CONFIGS], output))
    for reason in dict.fromkeys(missing):
        warn(f"skipped {reason}")
    notify(f"The report is {output / 'report.html'}")
