"""`slopebench report`."""

from pathlib import Path

import click

from slopebench.cli.options import results_option, tell
from slopebench.errors import InputError
from slopebench.report import DEFAULT_SHIFT

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("report")
@click.option(
    "--config", multiple=True, metavar="NAME", help="Repeatable.  [default: all that were run]"
)
@click.option("--output", type=_FOLDER, help="Write one joint report into this folder.")
@click.option("--compare", type=_FOLDER, metavar="OTHER_RESULTS", help="Show what changed since.")
@click.option(
    "--shift",
    type=float,
    default=DEFAULT_SHIFT,
    show_default=True,
    help="The shift of the geometric mean, in seconds.",
)
@results_option
def command(
    config: tuple[str, ...], output: Path | None, compare: Path | None, shift: float, results: Path
) -> None:
    """Make tables, figures and report.html from the records, in each config's folder."""
    from slopebench.bench.records.store import holds_results
    from slopebench.report.build import write_report
    from slopebench.report.sections.compare import other_folder

    names = (Path(name).name.removesuffix(".yaml").removesuffix(".yml") for name in config)
    folders = [results / name for name in dict.fromkeys(names)]
    folders = folders or [
        path for path in [results, *sorted(results.glob("*"))] if holds_results(path)
    ]
    if not folders:
        raise InputError(f"{results} holds no results: `slopebench run` makes them")
    if compare and not config:
        folders = [folder for folder in folders if other_folder(compare, folder)] or folders
    for group in [folders] if output else [[folder] for folder in folders]:
        target = output or group[0]
        click.echo(write_report(group, target, shift=shift, compare=compare))
        tell(f"The report is {target / 'report.html'}")
