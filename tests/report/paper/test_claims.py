import pytest

from slopebench.report.analysis.study import Study
from slopebench.report.paper import claims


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
