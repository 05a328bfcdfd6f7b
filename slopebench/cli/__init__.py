"""The command line. Each command imports its heavy dependencies only when it runs."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from slopebench import __version__
from slopebench.cli.options import printing_notices, warn_of_repeats
from slopebench.errors import SlopebenchError

COMMANDS = ("fetch", "list", "run", "report", "export", "reproduce", "fit", "predict")


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn a failure that the user can act on into a message, with no traceback."""
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly when the reader of a pipe has gone
    except (SlopebenchError, OSError) as error:
        raise click.ClickException(str(error)) from error
    except MemoryError as error:
        raise click.ClickException(f"out of memory: {error}".removesuffix(": ")) from error


class _Commands(click.Group):
    """Imports each command, when it is needed, from the module with the command's name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS]  # the submodule `list` can shadow the built-in here

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"slopebench.cli.{cmd_name}").command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, arguments = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            warn_of_repeats(command, ctx, arguments)
        return name, command, arguments

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A pipe or a file gets UTF-8 in every locale, as --output does. A terminal keeps its
            # own encoding, and shows an escape for a letter that it lacks.
            encoding = None if sys.stdout.isatty() else "utf-8"
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
        with plain_errors(), printing_notices() as ctx.obj:
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="slopebench")
def main() -> None:
    """Solve SLOPE with a certificate, and benchmark its solvers."""
