"""Writes a config's instances as files, for solvers in other languages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from slopebench.bench.config.data import DataSource
from slopebench.bench.config.loading import Config
from slopebench.bench.config.weights import Sequences, Sweep
from slopebench.bench.exchange import FORMATS, write_instance
from slopebench.bench.plan import Planner
from slopebench.display.csv import csv_text
from slopebench.display.text import slug
from slopebench.errors import InputError
from slopebench.model.preparation import make_problem
from slopebench.notices import notify
from slopebench.runtime.atomic import atomic_write

INDEX = "instances.csv"
_COLUMNS = ("file", "problem", "label", "kind", "row", "points", "m", "n", "loss", "origin")


def without_solvers(config: Config) -> Config:
    """Return the config without its solvers, so that an export works before a solver exists."""
    problems = tuple(each.model_copy(update={"solvers": ()}) for each in config.settings.problems)
    settings = config.settings.model_copy(update={"solvers": (), "problems": problems})
    return replace(config, settings=settings)


def export(planner: Planner, form: str, folder: Path) -> list[str]:
    """Write a file for each instance, and an index. Return a reason for each skipped problem."""
    planner.fetch()
    folder.mkdir(parents=True, exist_ok=True)
    rows, missing, taken = [], [], set[str]()
    for entry, sweeps, source in planner.problems():
        if isinstance(source, str):
            missing.append(f"{entry.display_name}: {source}")
            continue
        files = [
            folder / (_unique_stem(entry.display_name, sweep, taken) + FORMATS[form])
            for sweep in sweeps
        ]
        for file in files:
            if entry.file and file.resolve() == planner.config.file(entry.file).resolve():
                raise InputError(f"{file} is the config's own data, and would be overwritten")
        for row in _write_instances(planner, source, dict(zip(files, sweeps, strict=True))):
            notify(f"Wrote {folder / row[0]}.")
            rows.append(row)
    with atomic_write(folder / INDEX) as temporary:
        temporary.write_text(csv_text(_COLUMNS, rows), encoding="utf-8")
    return missing


def _unique_stem(problem: str, sweep: Sweep, taken: set[str]) -> str:
    """Return a file name, without suffix, that is not in `taken`, and add it to `taken`."""
    row = f"-row-{sweep.row + 1}" if sweep.kind == "grid" else ""
    stem = first = f"{slug(problem)}-{slug(sweep.label)}{row}"
    copies = 1
    while stem in taken:
        stem = f"{first}-{(copies := copies + 1)}"
    taken.add(stem)
    return stem


def _write_instances(
    planner: Planner, source: DataSource, sweeps: dict[Path, Sweep]
) -> Iterator[tuple[Any, ...]]:
    """Write one problem's file for each sweep, and yield the file's row of the index."""
    entry, settings, data = source.entry, planner.config.settings, source.load()
    model: dict[str, Any] = {"loss": entry.loss, "fit_intercept": entry.intercept}
    if entry.reference is not None:  # `source.load` has made the reference the last class
        model["reference"] = int(data.b.max())
    problem = make_problem(data.A, data.b, np.ones, **model)
    rule = {"stop": settings.stop, "tol": settings.tol, "time_limit": planner.time_limit}
    for file, sweep in sweeps.items():
        write_instance(file, data.A, data.b, Sequences(sweep, problem), model | rule)
        place = (sweep.label, sweep.kind, sweep.row + 1, len(sweep.points))
        yield file.name, entry.display_name, *place, *data.A.shape, entry.loss, entry.origin
