import json
import math

import pytest
from made_up_runs import RUNS, table


def test_the_tables_hold_the_right_figures_marks_and_bounds(cli, results):
    folder = results(RUNS)
    assert "Table 1." in cli("report", "--shift", 1).stdout
    assert [row["Time (s): admm"] for row in table(folder, "table1")] == ["8.00", "30.4†"]
    speed_ups = [row["Speed-up over: admm"] for row in table(folder, "speed-up")]
    assert speed_ups[:4] == ["16.0", "≥100", "", "16.0"]  # the mean leaves out the unsolved run
    # The paper's nnz is 3 and 14.
    assert [row["nnz: ours"] for row in table(folder, "paper-counts")] == ["3", "3!"]
    summary = {row["Solver"]: row for row in table(folder, "summary")}
    assert summary["admm"]["Success rate"] == "50%"
    assert float(summary["newt-alm"]["Mean time (s)"]) == pytest.approx(
        math.sqrt(3 * 11) - 1, abs=0.01
    )
    assert len(table(folder, "runs")) == 6
    assert (folder / "figure1.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "figure1.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        (RUNS[:1], "1 of 1"),
        ([RUNS[3], ("p8", 1e-4, "apg", "crashed", 0.0)], "No run was solved"),
        ([RUNS[0], ("p8", 1e-4, "admm", None, 0)], "Unfinished: 1 of 2"),
        ([("p8", 1e-4, "admm", None, 0)], "Unfinished: 1 of 1"),
    ],
)
def test_the_report_copes_with_little(cli, results, runs, expected):
    folder = results(runs)
    cli("report")
    assert expected in (folder / "report.html").read_text()


def test_a_comparison_shows_what_changed(cli, results, undrawn):
    folder = results(RUNS)
    before = [
        ("p8", 1e-3, "admm", "solved", 16.0),
        RUNS[1],
        ("p8", 1e-3, "newt-sieve", "solved", 0.1),
        RUNS[3],
        ("p8", 1e-4, "newt-alm", "crashed", 1.0),
        RUNS[5],
    ]
    results(before, "before", machine="other")
    assert "different machines" in cli("report", "--compare", "before").stdout
    changes = [(row["Solver"], row["Change"]) for row in table(folder, "compare")]
    assert changes == [
        ("admm", "faster"),
        ("newt-sieve", "slower"),
        ("newt-alm", "crashed → solved"),
    ]
    assert "no folder" in cli("report", "--compare", "nowhere", status=1).stderr


def test_no_results_and_later_formats_are_named(cli, results):
    assert "slopebench run" in cli("report", status=1).stderr
    manifest = results(RUNS) / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    assert "upgrade slopebench" in cli("report", status=1).stderr
