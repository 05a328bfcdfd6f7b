import csv
import json
import math
import os
import re
import shutil
import subprocess

import pytest

from slopebench.report.analysis.measures import performance_ratios
from slopebench.report.analysis.study import Study
from slopebench.report.paper import claims

RUNS = [
    ("p8", 1e-3, "admm", "solved", 8.0),
    ("p8", 1e-3, "newt-alm", "solved", 2.0),
    ("p8", 1e-3, "newt-sieve", "solved", 0.5),
    ("p8", 1e-4, "admm", "time_limit", 30.4),
    ("p8", 1e-4, "newt-alm", "solved", 10.0),
    ("p8", 1e-4, "newt-sieve", "solved", 0.3),
]
HOSTILE = "=<script>alert(1)</script> | *a_b* \\input{x} $&%#"


def table(folder, name):
    return list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or pytest.skip(f"needs {names[0]}")


def test_the_tables_hold_the_right_figures_marks_and_bounds(cli, results):
    folder = results(RUNS)
    assert "Table 1." in cli("report", "--shift", 1).stdout
    assert [row["Time (s): admm"] for row in table(folder, "table1")] == ["8.00", "30.4†"]
    speed_ups = [row["Speed-up over: admm"] for row in table(folder, "speed-up")]
    assert speed_ups[:3] == ["16.0", "≥100", "≥40.0"]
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


def test_an_unsolved_run_is_a_failure_in_the_profile(results):
    study = Study.load(results([*RUNS[:3], ("p8", 1e-4, "admm", "uncertified", 0.01), *RUNS[4:]]))
    ratios = performance_ratios(study, study.instances, ["admm", "newt-alm"], lambda r: r.seconds)
    assert ratios == {"admm": [4, math.inf], "newt-alm": [1, 1]}


@pytest.mark.parametrize(
    ("status", "seconds", "verdict"),
    [("solved", 100, "holds"), ("solved", 20, "does not hold"), ("time_limit", 30, "undecided")],
)
def test_a_time_limit_counts_neither_for_a_claim_nor_against_it(results, status, seconds, verdict):
    runs = [("p8", 1e-3, "newt-alm", "solved", 15.0), ("p8", 1e-3, "admm", status, seconds)]
    verdicts = {
        claim.text: claim.verdict for claim in claims.check_claims([Study.load(results(runs))])
    }
    assert verdicts["Overall, Newt-ALM is much faster than ADMM."] == verdict
    assert verdicts["Overall, Newt-ALM is much faster than APG."] == "not run"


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


def test_a_comparison_shows_what_changed(cli, results):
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
    assert "no records" in cli("report", "--compare", "nowhere", status=1).stderr


def test_no_results_and_later_formats_are_named(cli, results):
    assert "slopebench run" in cli("report", status=1).stderr
    manifest = results(RUNS) / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    assert "upgrade slopebench" in cli("report", status=1).stderr


@pytest.fixture
def hostile(cli, results):
    folder = results([*RUNS, (HOSTILE, 0.1, HOSTILE, "uncertified", 1.0)])
    cli("report")
    return folder


def test_users_text_stays_text_and_the_latex_compiles(hostile):
    assert "<script>alert" not in (hostile / "report.html").read_text()
    assert r"\<script\>alert(1)\</script\> \| \*a_b\*" in (hostile / "report.md").read_text()
    assert table(hostile, "runs")[-1]["solver"] == "'" + HOSTILE
    for name in ("report.tex", "table1.tex"):
        command = [program("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", name]
        assert subprocess.run(command, cwd=hostile, capture_output=True).returncode == 0


PROBE = """<script>
const table = document.querySelector("#table1 table");
const heading = table.querySelector('th[data-column="1"]');
const column = () => [...table.tBodies[0].rows].map((row) => row.cells[1].textContent);
const orders = [1, 2].map(() => (heading.click(), column()));
addEventListener("load", () => { document.title = JSON.stringify({
  orders,
  overflow: document.documentElement.scrollWidth > innerWidth,
  broken: [...document.images].filter((image) => !image.naturalWidth).length,
  requests: performance.getEntriesByType("resource").length,
})});
</script>"""


@pytest.mark.parametrize("width", [1400, 500])
def test_the_page_in_a_browser(hostile, tmp_path, width):
    page = tmp_path / "alone.html"
    page.write_text((hostile / "report.html").read_text() + PROBE)
    command = [
        program("chromium", "chromium-browser", "google-chrome"),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--dump-dom"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900", page.as_uri()),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=100).stdout
    rising = ["1e-4", "1e-3", "1e-1"]
    expected = {"orders": [rising, rising[::-1]], "overflow": False, "broken": 0, "requests": 0}
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == expected
