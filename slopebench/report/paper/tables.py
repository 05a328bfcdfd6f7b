"""Tables that set the measured nnz, iterations and speed-ups beside the paper's.

In this file, "ours" is a value measured here and "theirs" is the paper's. A "!" marks a
disagreement between the two.
"""

from collections.abc import Sequence
from dataclasses import replace

from slopebench.report import cells
from slopebench.report.analysis.measures import Bounded, bounded_mean, speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.document import Cell, Column, Table
from slopebench.report.paper import reference
from slopebench.report.paper.reference import Match

# A value disagrees with the paper's if they differ by more than this factor. A different language,
# machine and tuning can easily explain less.
DISAGREEMENT_FACTOR = 3
FACTOR_NOTE = (
    f"! marks a figure more than {DISAGREEMENT_FACTOR} times above or below the paper's; "
    "a bound is marked only if it proves that."
)


def flagged(cell: Cell, ours: Bounded | None, theirs: Bounded | None) -> Cell:
    """Return the cell, marked with "!" if `ours` certainly disagrees with the paper's `theirs`."""
    if ours is None or theirs is None:
        return cell
    above = ours.least > DISAGREEMENT_FACTOR * theirs.most
    below = theirs.least > DISAGREEMENT_FACTOR * ours.most
    return _differing(cell) if above or below else cell


def _differing(cell: Cell) -> Cell:
    return replace(cell, text=cell.text + "!", flag="differs")


def _pair_columns(groups: Sequence[str]) -> list[Column]:
    return [Column(header, group) for group in groups for header in ("ours", "paper's")]


def paper_tables(study: Study) -> list[Table]:
    """Return the tables that compare the study with the paper's Table 1, if it has any such row.

    If the study did not use the paper's stopping rule, only nnz is compared.
    """
    matches = reference.matches(study)
    if not matches:
        return []
    solvers = reference.SOLVERS if reference.follows_rule(study) else []
    ran = [solver for solver in solvers if any(match.run(solver).records for match in matches)]
    tables = [_counts_table(matches, ran)]
    baselines = [solver for solver in reference.BASELINES if solver in ran]
    if baselines and reference.NEWT_ALM in ran:
        tables.append(_speed_table(matches, baselines))
    return tables


def _counts_table(matches: list[Match], solvers: list[str]) -> Table:
    instances = [match.instance for match in matches]
    columns, rows = cells.instance_keys(instances)
    columns += _pair_columns(["nnz", *(f"{solver} iterations" for solver in solvers)])
    for match, row in zip(matches, rows, strict=True):
        nnz = cells.count_cell(match.nnz)
        row.append(nnz if match.nnz in (None, match.paper.nnz) else _differing(nnz))
        row.append(cells.count_cell(match.paper.nnz))
        for solver in solvers:
            row += _iteration_cells(match, solver)
    notes = ["! marks an nnz that is not the paper's."]
    if solvers:
        notes = [
            f"! marks an nnz that is not the paper's, or a count more than {DISAGREEMENT_FACTOR} "
            "times above or below the paper's. ‡ in the paper's columns is its iteration cap.",
            *cells.mark_notes(match.run(solver) for match in matches for solver in solvers),
        ]
    title = f"Our nnz{' and iterations' if solvers else ''} beside the paper's"
    notes += cells.tag_notes(instances)
    return Table("paper-counts", title, columns, rows, keys=2, notes=notes, detail=True)


def _iteration_cells(match: Match, solver: str) -> list[Cell]:
    run, count = match.run(solver), match.paper.iterations[solver]
    capped = match.paper.failed(solver)
    ours = None if run.iterations is None else Bounded(run.iterations, not run.solved)
    cell = cells.marked(cells.count_cell(run.iterations), run)
    theirs = Cell(f"{count}‡", count, "unsolved") if capped else cells.count_cell(count)
    return [flagged(cell, ours, Bounded(count, capped)), theirs]


def speed_ups(
    matches: Sequence[Match], over: str
) -> tuple[list[Match], Bounded | None, Bounded | None]:
    """Return the rows that give a speed-up of Newt-ALM over a baseline, and two means on them.

    The means are geometric. The first is measured, and the second is the paper's.
    """
    ratios = [speed_up(match.run(reference.NEWT_ALM), match.run(over)) for match in matches]
    used = [match for match, ratio in zip(matches, ratios, strict=True) if ratio]
    return used, bounded_mean(ratios), bounded_mean(match.paper.speed_up(over) for match in used)


def _speed_table(matches: list[Match], baselines: list[str]) -> Table:
    instances = [match.instance for match in matches]
    columns, rows = cells.instance_keys(instances)
    columns += _pair_columns(["newt-alm time (s)", *(f"over {solver}" for solver in baselines)])
    for match, row in zip(matches, rows, strict=True):
        newton = match.run(reference.NEWT_ALM)
        row += [cells.time_cell(newton), cells.figure_cell(match.paper.seconds[reference.NEWT_ALM])]
        for solver in baselines:
            row += _ratio_cells(speed_up(newton, match.run(solver)), match.paper.speed_up(solver))
    means = []
    for solver in baselines:
        used, ours, theirs = speed_ups(matches, solver)
        means += [([match.instance for match in used], cell) for cell in _ratio_cells(ours, theirs)]
    footer = cells.footers("Geometric mean", 4, means)
    notes = [
        f"The paper's times come from {reference.MACHINE}: compare the ratios, not the seconds.",
        FACTOR_NOTE,
        *cells.bounds_notes(rows),
        *cells.mark_notes(match.run(reference.NEWT_ALM) for match in matches),
        *cells.tag_notes(instances),
    ]
    title = "The speed-up of newt-alm, ours beside the paper's"
    return Table("paper-speed-ups", title, columns, rows, 2, footer, notes, detail=True)


def _ratio_cells(ours: Bounded | None, theirs: Bounded | None) -> list[Cell]:
    return [flagged(cells.bounded_cell(ours), ours, theirs), cells.bounded_cell(theirs)]
