"""What `fit` and `predict` share: the options for reading a data file, and writing output."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from slopebench.cli.options import option_group
from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers import FORMATS

if TYPE_CHECKING:
    from slopebench.readers.options import ReadOptions

FILE = click.Path(dir_okay=False, path_type=Path)
DATA_FILE = click.Path(exists=True, allow_dash=True, path_type=Path)  # or a folder of Parquet files
MISSING = click.Choice(["error", "drop", "zero", "mean"])
_PLINK_SUFFIXES = (".bed", ".bim", ".fam")  # naming one of these files reads all three

# The options that say how a data file is read.
reading_options = option_group(
    click.option("--format", type=click.Choice(FORMATS), help="By default, told from the content."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook: a name, or a number."),
    click.option("--transpose", is_flag=True, help="The file has a row for each feature."),
    click.option("--header/--no-header", default=None, help="Whether the table has one."),
    click.option("--delimiter", metavar="CHAR", help="One character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","])),
    click.option("--encoding", metavar="NAME", help="Such as cp1250."),
    click.option("--index-base", type=click.IntRange(0, 1), help="A LIBSVM file's first index."),
    click.option("--member", metavar="NAME", help="The file to read in a zip archive."),
    click.option("--matrix", metavar="NAME", help="The features' array, if it is not A or X."),
)

# The options that name a target file and covariates, and pair their rows.
second_file_options = option_group(
    click.option(
        "--target-file",
        type=click.Path(path_type=Path),
        help="A second file, with the response and any covariates.",
    ),
    click.option(
        "--covariates",
        type=click.Path(path_type=Path),
        help="A file of covariates. A fit keeps all, unless --keep names some.",
    ),
    click.option(
        "--key",
        multiple=True,
        metavar="COLUMN",
        help="It pairs the files' rows; OURS=THEIRS if the names differ. Repeatable.",
    ),
    click.option("--in-order", is_flag=True, help="Pair the files' rows by position."),
)


def read_options(given: dict[str, Any], command: str) -> "ReadOptions":
    """Pick the options for reading a file out of a command's values, and validate them."""
    from slopebench.readers.options import ReadOptions
    from slopebench.readers.yamlfile.loading import validated

    values = {key: given[key] for key in ReadOptions.model_fields if given.get(key) is not None}
    return validated(values, ReadOptions, command)


def check_destinations(sources: list[Path | None], destinations: list[Path | None]) -> None:
    """Refuse to overwrite an input, or to find out only at the end that a folder is missing."""
    files = [file for file in sources if file]
    for file in [each for each in files if each.suffix in _PLINK_SUFFIXES]:
        files += filter(Path.exists, map(file.with_suffix, _PLINK_SUFFIXES))
    taken = {file.resolve() for file in files}
    for path in filter(None, destinations):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        taken.add(path.resolve())


def write(path: Path, content: bytes) -> None:
    """Write a file atomically, and say so on standard error."""
    from slopebench.runtime.atomic import atomic_write

    with atomic_write(path) as temporary:
        temporary.write_bytes(content)
    notify(f"Wrote {path}.")


class FixSuggestingCommand(click.Command):
    """A command that suggests a corrected command line when its data file cannot be read.

    The reader's error lists, as `settled_by`, the options that would resolve every fault it found.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            if not (options := getattr(error, "settled_by", ())):
                raise
            from slopebench.display.text import printable

            line = shlex.join(["slopebench", str(self.name), *ctx.meta["arguments"], *options])
            raise InputError(f"{error}\nThis command settles it:\n  {printable(line)}") from error
