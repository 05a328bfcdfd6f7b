"""fetch, list and reproduce."""

import re
from pathlib import Path


def test_one_failed_set_does_not_stop_the_others(cli):
    result = cli("fetch", "p3", "p8", status=1)
    assert "p8: mpg_scale_expanded7, 392 × 3,432, verified" in result.stdout
    assert re.search(r"https://\S+/pyrim_scale by hand, and put it in data/raw", result.stderr)
    assert "the choices are p1, p2" in cli("fetch", "p0", status=1).stderr


def test_list_shows_the_state_of_each_set(cli, mirror):
    cli("fetch", "p14", "--mirror", mirror, "--data", "elsewhere")
    listing = cli("list", "--data", "elsewhere").stdout
    for line in (
        "p1 .*to be fetched +recipe not confirmed",
        "p5 .*bundled",
        "p14 .*cached",
        "newt-sieve ",
        "table1.yaml ",
    ):
        assert re.search(f"^{line}", listing, re.MULTILINE)


def test_reproduce_says_beforehand_what_it_will_do(cli, monkeypatch):
    said = cli("reproduce", "--dry-run").stdout
    assert "left out: p1, p2, p3, p4, p6" in said
    assert "24 runs to do: at most 15 minutes" in said  # p5 and p8: 24 × (31.5 + 5) s
    monkeypatch.delenv("SLOPEBENCH_OFFLINE")
    said = cli("reproduce", "--dry-run", "--time-limit", "none").stdout
    assert "E2006.train.bz2" in said
    assert "384 runs to do, with no time limit" in said
    assert not list(Path().iterdir())
