"""A report's CSV files: runs.csv, points.csv, curves.csv and one file for each table."""

from collections.abc import Iterator, Sequence
from typing import Any

from slopebench.display.csv import csv_text
from slopebench.report.analysis.doubts import doubts
from slopebench.report.analysis.measures import curves_on
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.document import MISSING, Table

_ACCURACY = ("eta_g", "eta_d", "eta_kkt", "gap")
RUN_COLUMNS = (
    *("problem", "a", "solver", "status", "seconds", "iterations", "nnz", "objective", *_ACCURACY),
    *("label", "clusters", "inner_iterations", "product_seconds", "spread", "peak_memory_bytes"),
    *("points", "points_solved", "config", "kind", "m", "n", "origin", "recipe_confirmed"),
    *("matrix_free", "loss", "stop", "tol", "time_limit", "machine", "threads", "jobs", "message"),
    *("solver_name", "solver_kind", "commit", "self_reported", "wall_seconds", "seed"),
    *("cpu_seconds", "warm_up_shape", "doubts"),
)
POINT_COLUMNS = (
    *("config", "problem", "label", "solver", "row", "point", "w1", "w2", "fraction", "solved"),
    *("seconds", "iterations", "inner_iterations", "nnz", "clusters", "objective", *_ACCURACY),
)
CURVE_COLUMNS = (
    *("config", "problem", "label", "solver", "status", "point", "seconds", "iteration", "budget"),
    *("objective", "suboptimality", "gap", "eta_g", "eta_d"),
)
# Significant digits by column. Further digits are noise, and would double the size of a grid's
# file.
_DIGITS = dict.fromkeys(_ACCURACY, 4) | {"seconds": 6, "product_seconds": 4, "spread": 3}
_DIGITS |= {"suboptimality": 4, "wall_seconds": 4, "cpu_seconds": 4}


def table_csv(table: Table) -> str:
    """Return a table as CSV, with each cell's text as printed, including footnote marks."""
    rows = ([None if c is MISSING else c.text for c in row] for row in (*table.rows, *table.footer))
    return csv_text(table.headers, rows)


def record_files(studies: Sequence[Study]) -> dict[str, str]:
    """Return the text of the files that list the records, by file name.

    runs.csv has a row for each run that has a record, points.csv for each point of a path or grid,
    and curves.csv for each point of a convergence curve. The last two are left out if empty.
    """
    files = {}
    for name, columns, fields_of in (
        ("runs.csv", RUN_COLUMNS, _run_fields),
        ("points.csv", POINT_COLUMNS, _point_fields),
        ("curves.csv", CURVE_COLUMNS, _curve_fields),
    ):
        rows = [list(map(fields.get, columns)) for study in studies for fields in fields_of(study)]
        if rows or name == "runs.csv":
            files[name] = csv_text(columns, rows, _DIGITS)
    return files


def _curve_fields(study: Study) -> Iterator[dict[str, Any]]:
    for instance in study.started("single"):
        for run, points, excesses in curves_on(study, instance):
            shared = vars(instance) | {"config": study.name, "solver": run.label}
            for number, (point, excess) in enumerate(zip(points, excesses, strict=True)):
                extra = {"status": run.status, "point": number, "suboptimality": excess}
                yield shared | vars(point) | extra


def _run_fields(study: Study) -> Iterator[dict[str, Any]]:
    return (_fields_of_run(study, run) for run in study.runs if run.records)


def _fields_of_run(study: Study, run: Run) -> dict[str, Any]:
    first = run.records[0]
    fields = run.instance.model_dump() | {
        "config": study.name,
        "recipe_confirmed": run.instance.confirmed,
        "solver": run.label,
        "solver_name": str(first.identity),
        "solver_kind": first.identity.kind,
        "commit": " ".join(dict.fromkeys(str(r.commit) for r in run.records if r.commit)),
        "status": run.status,
        "message": run.message,
        "stop": study.manifest.stop,
        "tol": study.manifest.tol,
        "seconds": run.seconds if run.has_time else None,
        "cpu_seconds": run.cpu_seconds,
        "warm_up_shape": first.warm_up and first.warm_up.shape,
        "doubts": " ".join(doubt.evidence for doubt in doubts(run)),
        "self_reported": run.self_timed,
        "wall_seconds": sum(r.wall_seconds or 0 for r in run.records) or None,
        "spread": run.spread,
        "product_seconds": run.product_seconds,
        "iterations": run.iterations,
        "inner_iterations": run.inner_iterations,
        "peak_memory_bytes": max(r.peak_memory_bytes or 0 for r in run.records) or None,
        "points": len(run.points),
        "points_solved": run.certified,
        "m": first.shape[0],
        "n": first.shape[1],
        "time_limit": first.time_limit,
        "machine": " ".join(dict.fromkeys(r.machine.fingerprint for r in run.records)),
        "threads": first.machine.threads,
        "jobs": max(record.machine.jobs for record in run.records),
    }
    if run.points:
        # For a path or grid, report the largest count and the worst accuracy over its points.
        # Its objective is left empty, because each point solves a different problem.
        largest = ("nnz", "clusters", *_ACCURACY)
        fields |= {name: max(getattr(point, name) for point in run.points) for name in largest}
        fields["objective"] = run.points[0].objective if run.instance.kind == "single" else None
    return fields


def _point_fields(study: Study) -> Iterator[dict[str, Any]]:
    for run in study.runs:
        for record in run.records if run.instance.kind != "single" else ():
            shared = record.instance.model_dump() | {"config": study.name, "solver": run.label}
            for number, point in enumerate(record.points):
                yield shared | point.model_dump() | point.parameters | {"point": number}
