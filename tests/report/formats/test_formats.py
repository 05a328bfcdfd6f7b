import json
import os
import re
import shutil
import subprocess

import pytest
from made_up_runs import RUNS, table

HOSTILE = "=<script>alert(1)</script> | *a_b* \\input{x} $&%#"


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or pytest.skip(f"needs {names[0]}")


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
