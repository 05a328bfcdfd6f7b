"""Options that several commands share."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from slopebench.notices import Notice, receiving, warn

FOLDER = click.Path(file_okay=False, path_type=Path)

_data_option = click.option(
    "--data",
    type=FOLDER,
    default="data",
    envvar="SLOPEBENCH_DATA",
    show_default=True,
    show_envvar=True,
    help="Folder for downloads and the HDF5 cache.",
)
results_option = click.option(
    "--results",
    type=FOLDER,
    default="results",
    envvar="SLOPEBENCH_RESULTS",
    show_default=True,
    show_envvar=True,
    help="Folder that holds one folder of records and reports for each config.",
)
_mirror_option = click.option(
    "--mirror",
    type=FOLDER,
    envvar="SLOPEBENCH_MIRROR",
    show_envvar=True,
    help="Folder in which raw files are looked for first.",
)
_offline_option = click.option(
    "--offline",
    is_flag=True,
    envvar="SLOPEBENCH_OFFLINE",
    show_envvar=True,
    help="Never open a connection to download data.",
)


def data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --data, --mirror and --offline, and pass the command the `store` that they describe."""

    @_data_option
    @_mirror_option
    @_offline_option
    @wraps(command)
    def with_store(data: Path, mirror: Path | None, offline: bool, **others: Any) -> None:
        from slopebench.datasets.store import DataStore

        if mirror and not mirror.is_dir():
            warn(f"the mirror {mirror} is not a folder.")
        command(store=DataStore(data, mirror, offline), **others)

    return with_store


class Seconds(click.ParamType):
    """An option's type: a positive number of seconds, or `none` for infinity."""

    name = "seconds"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> float:
        with suppress(ValueError):
            if (seconds := math.inf if str(value).lower() == "none" else float(value)) > 0:
                return seconds
        self.fail(f"{value!r} is neither a positive number of seconds nor 'none'", param, ctx)


def warn_of_repeats(command: click.Command, ctx: click.Context, arguments: list[str]) -> None:
    """Warn of each option that takes one value but is given several, as only the last counts."""
    try:
        values, _, given = command.make_parser(click.Context(command, ctx)).parse_args(
            list(arguments)
        )
    except click.UsageError:  # the command reports it, with its own usage
        return
    for option, count in Counter(given).items():
        if (
            count > 1
            and isinstance(option, click.Option)
            and not (option.multiple or option.is_flag)
        ):
            last = values[option.name or ""]
            warn(f"{option.opts[0]} is given {count} times, and only the last counts: {last!r}.")


@contextmanager
def printing_notices() -> Iterator[list[Notice]]:
    """Print the block's notices to standard error, and yield a list that keeps them."""
    printed: list[Notice] = []

    def show(notice: Notice) -> None:
        printed.append(notice)
        click.echo(str(notice), err=True)

    with receiving(show):
        yield printed
