"""Tells the user, before a benchmark starts, what it will download and how long it can take."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from slopebench.bench.plan import Planner
from slopebench.bench.records.store import ResultStore
from slopebench.bench.timing.repeats import MIN_REPEATS, SHORT_RUN_SECONDS
from slopebench.bench.workers.supervisor import with_grace
from slopebench.datasets.store import DataStore
from slopebench.runtime.memory import size_text

# A generous allowance for each run: starting a worker, loading the data, certifying and storing.
OVERHEAD_SECONDS = 5.0


def forecast(planners: Sequence[Planner], store: DataStore, results: Path) -> Iterator[str]:
    """Yield lines of text on the downloads, the disk space and the longest possible time."""
    needed = list(dict.fromkeys(name for planner in planners for name in planner.to_fetch()))
    remote = [name for name in needed if not store.raw_files(name)]
    unreachable = remote if store.offline else []
    if unreachable:
        yield f"Offline, with no copy at hand, so left out: {', '.join(remote)}."
    elif remote:
        total = sum(store.entries[name].megabytes for name in remote)
        yield f"To download, about {size_text(total * 1e6)} in all:"
        yield from (f"  {name}: {store.entries[name].urls[0]}" for name in remote)
    else:
        yield "Nothing needs to be downloaded."
    entries = [store.entries[name] for name in needed if name not in unreachable]
    if size := sum(8 * math.prod(entry.shape) for entry in entries if entry.recipe.degree):
        yield f"The expanded matrices will take {size_text(size)} in {store.folder}."
    limits = [
        step.task.time_limit
        for planner in planners
        for step in planner.steps(ResultStore(results / planner.config.name))
        if step.state in ("run", "fetch") and step.task.instance.problem not in unreachable
    ]
    if None in limits:
        yield f"{len(limits):,} runs to do, with no time limit: the baselines may take many hours."
    else:
        repeated = (MIN_REPEATS + 1) * SHORT_RUN_SECONDS
        seconds = sum(max(with_grace(limit), repeated) + OVERHEAD_SECONDS for limit in limits)
        yield (
            f"{len(limits):,} runs to do: at most {math.ceil(seconds / 60):,} minutes after the "
            "downloads, if every one of them reached its time limit. Most end long before."
        )
