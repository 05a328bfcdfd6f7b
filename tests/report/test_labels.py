"""A report goes by which solver ran, never by its label."""

from dataclasses import replace

import numpy as np
import pytest

from slopebench.display.figures import Pen
from slopebench.report.analysis.study import Study
from slopebench.report.formats.csv import record_files
from slopebench.report.paper.claims import check_claims
from slopebench.report.paper.tables import paper_tables
from slopebench.report.sections import sweep_figures
from slopebench.report.sections.compare import comparison
from slopebench.report.sections.drawing import pens
from slopebench.report.sections.speed import headline
from slopebench.report.sections.sweep_tables import timing_table

MUCH_FASTER = "Overall, Newt-ALM is much faster than ADMM."
UNIT = 12194.994  # max|A.T @ b| of the data of the paper's path and grid
APG = {"kind": "built-in", "name": "apg"}
PLUGIN = {"kind": "plug-in", "name": "own.py:f"}


def builtin(name, **options):
    return {"kind": "built-in", "name": name, "options": options}


@pytest.fixture
def study(results):
    """A study of one of the paper's rows, from the seconds and the identity behind each label."""

    def make(folder="results", **solvers):
        named = {label.replace("_", "-"): each for label, each in solvers.items()}
        runs = [("p8", 1e-3, label, "solved", seconds) for label, (seconds, _) in named.items()]
        identities = {label: identity for label, (_, identity) in named.items()}
        return Study.load(results(runs, folder, identities=identities))

    return make


def verdict(study):
    return next(claim.verdict for claim in check_claims([study]) if claim.text == MUCH_FASTER)


@pytest.mark.parametrize(
    ("identity", "shown"),
    [
        (APG, "newt-alm (apg)"),
        (PLUGIN, "newt-alm (own.py:f)"),
        (builtin("newt-alm", linear_solver="pcg"), "newt-alm (newt-alm[linear_solver=pcg])"),
    ],
)
def test_another_solver_under_the_papers_name_decides_no_claim(study, identity, shown):
    found = study(admm=(8, builtin("admm")), newt_alm=(1, identity))
    assert verdict(found) == "not run"
    assert found.planned_solvers == ["admm", shown]
    (counts,) = paper_tables(found)
    assert not any("newt-alm" in header for header in counts.headers)
    assert pens(found)[shown] != Pen.number(2)


def test_our_solvers_count_under_any_label(study):
    found = study(
        mine=(0.5, builtin("newt-sieve")), new=(2, builtin("newt-alm")), old=(8, builtin("admm"))
    )
    assert verdict(found) == "holds so far"
    assert paper_tables(found)[1].rows[0][-2].text.startswith("4.00")
    assert headline(found).endswith(
        "is 16.0× over old on 1 instance; 4.00× over new on 1 instance."
    )
    assert pens(found) == {"old": Pen.number(0), "new": Pen.number(2), "mine": Pen.number(3)}
    assert record_files([found])["runs.csv"].splitlines()[1].count(",newt-sieve,built-in,")


def sweep_of(single, kind, places):
    instance = single.manifest.runs[0].instance.model_copy(
        update={"problem": "scheetz", "kind": kind}
    )
    records = {}
    for key, record in single.records.items():
        points = [record.points[0].model_copy(update={"parameters": at}) for at in places]
        records[key] = record.model_copy(update={"instance": instance, "points": points})
    runs = [run.model_copy(update={"instance": instance}) for run in single.manifest.runs]
    manifest = single.manifest.model_copy(update={"runs": runs})
    return Study(replace(single, manifest=manifest, records=records)), instance


@pytest.mark.parametrize(("solver", "expected"), [("newt-sieve", "not run"), ("newt-alm", "holds")])
def test_the_claim_on_the_papers_grid_takes_no_stand_in(study, solver, expected):
    single = study(one=(1, builtin(solver)), apg=(9, APG)).results
    ends = np.linspace([1e-7, 1e-4 / 3000], [1e-4, 1e-2 / 3000], 10_000) * UNIT
    grid, _ = sweep_of(single, "grid", [{"w1": w1, "w2": w2} for w1, w2 in ends])
    assert [c.verdict for c in check_claims([grid]) if "Figure 3" in c.text] == [expected]


def test_figure_3_shows_the_papers_solver_where_it_ran(study, undrawn):
    single = study(ours=(1, builtin("newt-sieve")), theirs=(9, builtin("newt-alm"))).results
    grid, instance = sweep_of(single, "grid", [{"w1": 1.0, "w2": 1.0}])
    pictures = sweep_figures.sweep_pictures(grid, [instance])
    assert ["theirs certified 1 of" in picture.caption for picture in pictures] == [True, True]


def test_the_claims_on_the_papers_path_go_by_the_solver(study):
    single = study(admm=(99, APG), newt_alm=(50, PLUGIN), mine=(1, builtin("newt-alm"))).results
    places = [{"w1": w1 * UNIT, "w2": UNIT / 3000**2} for w1 in np.linspace(1e-2, 1e-4, 100)]
    path, instance = sweep_of(single, "path", places)
    admm, apg = (claim for claim in check_claims([path]) if "Table 3" in claim.text)
    assert (admm.verdict, apg.verdict, apg.evidence[:5]) == ("not run", "holds", "99.0×")
    times = timing_table(path, [instance]).rows[-1]
    assert [cell.text for cell in times[1:]] == ["The paper's time (s)", "1149.73", "27.74", "–"]


def test_a_plugin_called_like_our_solver_is_not_called_ours(study):
    found = headline(study(newt_sieve=(1, PLUGIN), admm=(8, builtin("admm"))))
    assert found.startswith("newt-sieve (own.py:f) solved 1 of 1")


def test_a_comparison_pairs_runs_of_one_solver(study):
    now = study(newt_alm=(1, APG))
    before = study("before", newt_alm=(50, builtin("newt-alm")), fista=(4, APG))
    rows = comparison(now, before).tables[0].rows
    assert [(row[0].text, row[1].text, row[-2].text) for row in rows] == [
        ("newt-alm (apg)", "1", "4.00"),
        ("newt-alm", "0", "–"),
    ]
