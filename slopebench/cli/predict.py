"""`slopebench predict`: apply a saved model to the rows of a data file."""

from pathlib import Path
from typing import Any

import click

from slopebench.cli import reading


@click.command("predict", cls=reading.FixSuggestingCommand)
@click.argument("model", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("file", type=reading.DATA_FILE)
@click.option("--output", type=reading.FILE, help="Write to this CSV file, not standard output.")
@click.option("--id", "identifier", metavar="COLUMN", help="The column that names the rows.")
@click.option(
    "--missing",
    type=reading.MISSING,
    help="For missing values and unseen levels; drop leaves the prediction empty.",
)
@click.option(
    "--flip-strands", is_flag=True, help="Also match variants by their complementary alleles."
)
@reading.second_file_options
@reading.reading_options
def command(model: Path, file: Path, output: Path | None, **given: Any) -> None:
    """Apply a model that `fit --save` wrote to new rows."""
    from slopebench.display.csv import csv_text
    from slopebench.display.text import counted
    from slopebench.learn.saved.model import Request, predict_file
    from slopebench.learn.saved.schema import read_document

    reading.check_destinations([model, file, given["target_file"], given["covariates"]], [output])
    options = reading.read_options(given, "predict")
    request = Request(*(given[key] for key in Request._fields))
    found = predict_file(read_document(model), file, options, request)
    # Only NaN differs from itself. It becomes None, which is written as an empty cell.
    columns = (
        [None if cell != cell else cell for cell in list(each)] for each in found.columns.values()
    )
    text = csv_text(list(found.columns), zip(*columns, strict=True))
    if output:
        reading.write(output, text.encode())
    else:
        click.echo(text, nl=False)
    if found.quality:
        click.echo(found.quality.table(f"On {counted(found.quality.rows, 'row')}"), err=not output)
