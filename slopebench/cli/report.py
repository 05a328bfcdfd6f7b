"""`slopebench report`: make tables and figures from stored benchmark records."""

from pathlib import Path

import click

from slopebench.cli.options import FOLDER, results_option
from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.report import DEFAULT_SHIFT


@click.command("report")
@click.option(
    "--config", multiple=True, metavar="NAME", help="Repeatable.  [default: all that were run]"
)
@click.option("--output", type=FOLDER, help="Write one joint report into this folder.")
@click.option("--compare", type=FOLDER, metavar="OTHER_RESULTS", help="Show what changed since.")
@click.option(
    "--shift",
    type=float,
    default=DEFAULT_SHIFT,
    show_default=True,
    help="The shift of the geometric mean, in seconds.",
)
@click.option(
    "--reference",
    metavar="SOLVER",
    help="Whose speed-up is the headline.  [default: your own solver, or newt-sieve]",
)
@results_option
def command(
    config: tuple[str, ...],
    output: Path | None,
    compare: Path | None,
    shift: float,
    reference: str | None,
    results: Path,
) -> None:
    """Make tables, figures and report.html from the records, in each config's folder."""
    from slopebench.bench.records.published import config_folders, read_index
    from slopebench.report.analysis.study import Study
    from slopebench.report.build import require_reference, write_report
    from slopebench.report.sections.compare import other_folder

    names = (Path(name).name.removesuffix(".yaml").removesuffix(".yml") for name in config)
    present = config_folders(results)
    folders = [results / name for name in dict.fromkeys(names)] or present
    if not folders:
        raise InputError(f"{results} holds no results: `slopebench run` makes them")
    if compare and not config:
        folders = [folder for folder in folders if other_folder(compare, folder)] or folders
    if output:
        groups = {output: folders}
    elif not (config or compare) and (published := read_index(results)):
        groups = {
            results / name: [results / config_name for config_name in covered]
            for name, covered in published.items()
        }
    else:
        groups = {folder: [folder] for folder in folders}
    if reference is not None:
        require_reference(list(map(Study.load, folders)), reference)
    for target, group in groups.items():
        click.echo(write_report(group, target, shift=shift, compare=compare, reference=reference))
        notify(f"The report is {target / 'report.html'}")
