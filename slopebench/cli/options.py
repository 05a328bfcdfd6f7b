"""Options that several commands share."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from slopebench.notices import Notice, receiving, warn

FOLDER = click.Path(file_okay=False, path_type=Path)
Command = Callable[..., None]

# An option that an environment variable may set. The help shows that variable, and any default.
_setting = partial(click.option, show_default=True, show_envvar=True)

results_option = _setting(
    "--results",
    type=FOLDER,
    default="results",
    envvar="SLOPEBENCH_RESULTS",
    help="Folder that holds one folder of records and reports for each config.",
)


def option_group(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Return a decorator that adds all these options to a command, in this order."""

    def add_options(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add_options


def data_options(command: Command) -> Command:
    """Add --data, --mirror and --offline, and pass the command the `store` that they describe."""

    @_setting(
        "--data",
        type=FOLDER,
        default="data",
        envvar="SLOPEBENCH_DATA",
        help="Folder for downloads and the HDF5 cache.",
    )
    @_setting(
        "--mirror",
        type=FOLDER,
        envvar="SLOPEBENCH_MIRROR",
        help="Folder in which raw files are looked for first.",
    )
    @_setting(
        "--offline",
        is_flag=True,
        envvar="SLOPEBENCH_OFFLINE",
        help="Never open a connection to download data.",
    )
    @wraps(command)
    def with_store(data: Path, mirror: Path | None, offline: bool, **others: Any) -> None:
        from slopebench.datasets.store import DataStore

        if mirror and not mirror.is_dir():
            warn(f"the mirror {mirror} is not a folder.")
        command(store=DataStore(data, mirror, offline), **others)

    return with_store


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
