import pytest

from slopebench.report.analysis.study import Study
from slopebench.report.paper import claims, reference


@pytest.mark.parametrize(
    ("status", "seconds", "verdict"),
    [("solved", 100, "holds"), ("solved", 20, "does not hold"), ("time_limit", 30, "undecided")],
)
def test_a_time_limit_counts_neither_for_a_claim_nor_against_it(results, status, seconds, verdict):
    ends = [("newt-alm", "solved", 15.0), ("admm", status, seconds)]
    runs = [(row.problem, row.a, *end) for row in reference.ROWS for end in ends]
    verdicts = {
        claim.text: claim.verdict for claim in claims.check_claims([Study.load(results(runs))])
    }
    assert verdicts["Overall, Newt-ALM is much faster than ADMM."] == verdict
    assert verdicts["Overall, Newt-ALM is much faster than APG."] == "not run"


@pytest.mark.parametrize(("fast", "verdict"), [(3, "does not hold"), (4, "undecided")])
def test_the_hundredfold_claim_fails_once_the_missing_rows_cannot_save_it(results, fast, verdict):
    rows = [row for row in reference.ROWS if row.problem in ("p3", "p4", "p5", "p6", "p7")]
    runs = [
        (row.problem, row.a, solver, "solved", seconds)
        for k, row in enumerate(rows)
        for solver, seconds in (("newt-alm", 1.0), ("apg", 900), ("admm", 200 if k < fast else 50))
    ]
    found = claims.check_claims([Study.load(results(runs))])
    # p13 has three rows more, and over a third of all 18 is seven.
    assert [claim.verdict for claim in found if "100 times" in claim.text] == [verdict]
