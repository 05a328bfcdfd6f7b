"""What a report says first, about whom, and on which instances."""

import pytest
from made_up_runs import RUNS, table
from rich.cells import cell_len

from slopebench.report.analysis.study import Study
from slopebench.report.paper import reference
from slopebench.report.paper.claims import check_claims

pytestmark = pytest.mark.usefixtures("undrawn")

IDENTITIES = {
    "mine": {"kind": "plug-in", "name": "own.py:solve"},
    "sortedl1": {"kind": "peer", "name": "sortedl1"},
}
# sortedl1 ran all three instances, and mine only the first.
UNEVEN = [
    *((f"q{k}", 0.1, "newt-sieve", "solved", 1.0) for k in range(3)),
    *((f"q{k}", 0.1, "sortedl1", "solved", 2.0**k) for k in range(3)),
    ("q0", 0.1, "mine", "solved", 0.25),
]


def flat(result):
    return " ".join(result.stdout.split())


def test_the_headline_is_the_users_solver_unless_another_is_named(cli, results):
    results(UNEVEN, identities=IDENTITIES)
    for name in ([], ["--reference", "own.py:solve"]):
        assert "mine solved 1 of 1 instance. Its speed-up in geometric mean is 4.00×" in flat(
            cli("report", *name)
        )
    said = flat(cli("report", "--reference", "newt-sieve"))
    assert "2.00× over sortedl1 on 3 instances; 0.25× over mine on 1 instance." in said
    assert "did you mean sortedl1" in cli("report", "--reference", "sortedl", status=1).stderr


def test_no_row_mixes_sets_of_instances(cli, results):
    folder = results(UNEVEN, identities=IDENTITIES)
    cli("report", "--reference", "newt-sieve", "--shift", 0)
    means = [[*row.values()][1:] for row in table(folder, "speed-up") if "mean" in row["No."]]
    assert means == [["3 instances", "", "2.00", ""], ["1 instance", "", "", "0.25"]]
    keys = ("Instances", "Solver", "Solved", "Over best")
    assert [[row[key] for key in keys] for row in table(folder, "summary")] == [
        ["all 3", "newt-sieve", "3 of 3", "1.00"],
        ["all 3", "sortedl1", "3 of 3", "2.00"],
        ["1 of 3 (q0)", "newt-sieve", "1 of 1", "4.00"],
        ["1 of 3 (q0)", "sortedl1", "1 of 1", "4.00"],
        ["1 of 3 (q0)", "mine", "1 of 1", "1.00"],
    ]


def test_a_report_that_is_not_about_the_paper_has_no_claims_and_no_empty_rows(cli, results):
    runs = [("p1", 1e-7, "newt-sieve", None, 0), ("p8", 1e-4, "newt-sieve", "solved", 1.0)]
    folder = results(runs)
    assert "claim" not in cli("report").stdout
    assert "does not hold" not in (folder / "report.html").read_text()
    assert [row["No."] for row in table(folder, "table1")] == ["p8"]


def test_a_skipped_run_is_no_failure(cli, results):
    folder = results([*UNEVEN, ("q1", 0.1, "mine", "skipped", 0.0)], identities=IDENTITIES)
    assert "mine solved 1 of 1 instance." in flat(cli("report"))
    assert [row["Status"] for row in table(folder, "failures")] == ["skipped"]


def test_the_report_on_the_papers_rows_opens_with_the_papers_result(cli, results):
    results(RUNS)
    said = flat(cli("report"))
    # Newt-ALM's ratios are 4 and at least 3. The paper's are 2.20 / 0.73 and 4.95 / 0.95.
    opening = "c: Newt-ALM solved 2 of 2 instances of Table 1. Its speed-up in geometric mean is "
    assert f"{opening}≥3.46× over ADMM on 2 instances (the paper's 3.96× on the same)." in said
    assert "16.0× over admm on 1 instance (admm left 1 more unsolved)" in said
    assert "c: newt-sieve (ours" in flat(cli("report", "--reference", "newt-sieve"))


def verdict(folder, words):
    (claim,) = (each for each in check_claims([Study.load(folder)]) if words in each.text)
    return claim.verdict


def test_a_claim_about_all_rows_holds_so_far_until_all_were_run(results):
    every = [(row.problem, row.a, "newt-alm", "solved", 1.0) for row in reference.ROWS]
    assert verdict(results(every[:3], "few"), "two minutes") == "holds so far"
    assert verdict(results(every, "all"), "two minutes") == "holds"
    slow = [(*every[0][:4], 121.0), *every[1:3]]
    assert verdict(results(slow, "slow"), "two minutes") == "does not hold"


def test_a_few_rows_do_not_refute_a_claim_about_most(results):
    def runs(rows):
        times = (("admm", 2.0), ("apg", 1.0))
        return [(row.problem, row.a, name, "solved", t) for row in rows for name, t in times]

    assert verdict(results(runs(reference.ROWS[:3]), "few"), "ADMM beats") == "undecided"
    assert verdict(results(runs(reference.ROWS[:23]), "many"), "ADMM beats") == "does not hold"


def test_figure_1_has_the_papers_solvers_and_the_table_the_deciding_measure(cli, results):
    folder = results(RUNS)
    cli("report")
    text = (folder / "report.md").read_text()
    assert text.index("of the paper's solvers, on 2") < text.index("(figure1.png)")
    assert text.index("(figure1.png)") < text.index("other solvers") < text.index("(profile.png)")
    assert [row["max(η_G, η_D): admm"] for row in table(folder, "table1")] == ["1.0e-08", "1.0e-01"]


@pytest.mark.parametrize("width", [40, 80, 160])
def test_the_terminal_report_fits(cli, results, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    results([*RUNS, ("長い名前" * 20, 0.1, "admm", "solved", 1.0)])
    lines = cli("report").stdout.splitlines()
    assert width * 0.7 < max(map(cell_len, lines)) <= width
    assert any("30.4†" in line for line in lines)


def test_hundreds_of_runs_give_a_summary(cli, results):
    results([(f"q{k}", 0.1, s, "solved", 1.0) for k in range(100) for s in ("apg", "newt-sieve")])
    said = cli("report").stdout
    assert (len(said.splitlines()) < 60, "summary of 200 runs" in said) == (True, True)
