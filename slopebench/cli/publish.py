"""`make publish`. It is for maintainers, so it is not among the commands of `slopebench`."""

from pathlib import Path

import click

from slopebench.cli import plain_errors
from slopebench.cli.options import FOLDER, printing_notices, results_option
from slopebench.cli.reproduce import CONFIGS, REPORT


@click.command("publish")
@click.argument("target", type=FOLDER)
@click.argument("bench_configs", nargs=-1, required=True)
@results_option
def command(target: Path, bench_configs: tuple[str, ...], results: Path) -> None:
    """Put the records of the reproduction and of BENCH_CONFIGS into TARGET, with their reports."""
    from slopebench.report.publish import publish

    reports = {REPORT: CONFIGS, "bench": tuple(Path(name).name for name in bench_configs)}
    with plain_errors(), printing_notices():
        publish(results, target, reports)


if __name__ == "__main__":
    command()
