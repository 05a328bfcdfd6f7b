"""A progress bar on standard error."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

Advance = Callable[[int], object]  # by that many steps; any thread may call it

_bars: list[Any] = []  # the one that is shown: a terminal has room for one live display
if hasattr(os, "register_at_fork"):  # a child lacks the thread that draws it and may hold its lock
    os.register_at_fork(after_in_child=_bars.clear)


@contextmanager
def progress_bar(
    label: str, total: int | None, *, shown: bool, transient: bool = False
) -> Iterator[Advance]:
    """A bar of `total` steps, or of an unknown number. Work that ends early fills it."""
    if not shown:
        yield lambda steps: None
        return
    if _bars:  # it goes under the one that is shown, and leaves no trace
        bar = _bars[0]
        task = bar.add_task(label, total=total)
        try:
            yield partial(bar.advance, task)
        finally:
            bar.remove_task(task)
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        "{task.description}", *columns, console=Console(stderr=True), transient=transient,
        redirect_stdout=False,
    ) as bar:  # fmt: skip
        task = bar.add_task(label, total=total)
        _bars.append(bar)
        try:
            yield partial(bar.advance, task)
        finally:
            _bars[:] = [each for each in _bars if each is not bar]
        bar.update(task, total=bar.tasks[0].completed)


def pass_bar(number: int, blocks: int) -> AbstractContextManager[Advance]:
    """The bar of one pass over data that are not in memory."""
    return progress_bar(f"Reading the data, pass {number}", blocks, shown=True, transient=True)
