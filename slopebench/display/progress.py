"""A progress bar on standard error."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

# A function that advances a bar by the given number of steps. Any thread may call it.
Advance = Callable[[int], object]

# The rich `Progress` that is being shown, if any. A terminal can show only one live display.
_bars: list[Any] = []
# A forked child must not use the parent's display: the child lacks the thread that draws the
# display, and that thread may have held the display's lock at the time of the fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_bars.clear)


@contextmanager
def progress_bar(
    label: str, total: int | None, *, shown: bool, transient: bool = False
) -> Iterator[Advance]:
    """Show a bar of `total` steps (None if unknown), and yield the function that advances it.

    If the work ends after fewer steps, the bar is shown as complete. A `transient` bar is erased at
    the end. Nothing is drawn unless `shown` is true.
    """
    if not shown:
        yield lambda steps: None
        return
    if _bars:  # A nested bar is drawn under the outer bar, and removed when its work ends.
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
    """Return a progress bar for pass `number` over out-of-core data, with a step for each block."""
    return progress_bar(f"Reading the data, pass {number}", blocks, shown=True, transient=True)
