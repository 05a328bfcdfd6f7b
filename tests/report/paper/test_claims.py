import pytest

from slopebench.report import paper
from slopebench.report.analysis.study import Study
from slopebench.report.paper import claims


@pytest.mark.parametrize(
    ("status", "seconds", "verdict"),
    [("solved", 100, "holds"), ("solved", 20, "does not hold"), ("time_limit", 30, "undecided")],
)
def test_a_time_limit_counts_neither_for_a_claim_nor_against_it(results, status, seconds, verdict):
    ends = [("newt-alm", "solved", 15.0), ("admm", status, seconds)]
    runs = [(row.problem, row.a, *end) for row in paper.ROWS for end in ends]
    verdicts = {
        claim.text: claim.verdict for claim in claims.check_claims([Study.load(results(runs))])
    }
    assert verdicts["Overall, Newt-ALM is much faster than ADMM."] == verdict
    assert verdicts["Overall, Newt-ALM is much faster than APG."] == "not run"
