"""A synthetic problem with a list of seeds."""

from pathlib import Path
from statistics import median

import pytest
from made_up_runs import table

WEIGHTS = {"kind": "bh", "fraction": 0.3}


def problem(seed):
    return {"name": "tiny", "synthetic": {"rows": 9, "columns": 5, "seed": seed}}


def test_each_seed_is_a_problem_and_the_report_gives_their_spread(bench, undrawn):
    bench.write(["newt-sieve", "apg"], [problem([4, 1, 7])], weights=WEIGHTS)
    assert len(bench.plan("--dataset", "tiny")) == 6
    assert len(bench.plan("--dataset", "tiny seed 7")) == 2
    bench.run()
    runs = [row for row in bench.rows() if row["solver"] == "apg"]
    assert [row["seed"] for row in runs] == ["4", "1", "7"]
    assert len({row["objective"] for row in runs}) == 3
    times, (_, row) = (
        [float(r["seconds"]) for r in runs],
        sorted(table(Path("results/c"), "seeds"), key=lambda row: row["Solver"] == "apg"),
    )
    found = [float(row[f"Time (s): {key}"]) for key in ("least", "median", "most")]
    assert found == pytest.approx([min(times), median(times), max(times)], rel=0.06)
    bench.write(["newt-sieve", "apg"], [problem(1)], weights=WEIGHTS)
    assert bench.plan() == ["done", "done"]


@pytest.mark.parametrize(
    ("seed", "message"),
    [([1, 1], "listed twice"), ([], "at least 1"), ([1, -2], "seed[1]"), ("x", "valid integer")],
)
def test_a_faulty_list_is_refused(bench, seed, message):
    bench.write(["apg"], [problem(seed)], weights=WEIGHTS)
    assert message in bench.run(status=1).stderr
