from pathlib import Path

import pytest

from slopebench.report.analysis.study import Study
from slopebench.report.formats.templating import markdown_text
from slopebench.report.paper import claims, reference
from slopebench.report.paper.claims import paper_headline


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


def claim_on(results, times, words, rows=reference.ROWS, **options):
    """The claim with these words, for solved runs. `times(k, row)` gives them by solver."""
    runs = [
        (row.problem, row.a, solver, "solved", seconds)
        for k, row in enumerate(rows)
        for solver, seconds in times(k, row).items()
    ]
    found = claims.check_claims([Study.load(results(runs, **options))])
    (claim,) = (each for each in found if words in each.text)
    return claim


@pytest.mark.parametrize(("fast", "verdict"), [(3, "weaker here"), (5, "holds so far")])
def test_the_hundredfold_claim_is_judged_by_the_papers_own_count(results, fast, verdict):
    rows = [row for row in reference.ROWS if row.problem in ("p3", "p4", "p5", "p6", "p7")]

    def times(k, row):
        return {"newt-alm": 1.0, "apg": 900, "admm": 200 if k < fast else 50}

    claim = claim_on(results, times, "100 times", rows)
    assert claim.verdict == verdict
    assert f"{fast} against the paper's 5. The paper's whole table has 7 of 18" in claim.evidence


@pytest.mark.parametrize(
    ("words", "evidence"),
    [
        ("100 times", "7 against the paper's 7"),
        ("about 40%", "38% against 38%"),
        ("about 10%", "9% against 9%"),
        ("fastest", "True on 45 of 45"),
    ],
)
def test_the_papers_own_times_pass(results, words, evidence):
    claim = claim_on(results, lambda k, row: row.seconds, words)
    assert (claim.verdict, evidence in claim.evidence) == ("holds", True)


def test_times_within_their_spread_are_a_tie(results):
    def times(k, row):
        return {"newt-alm": 1.0, "admm": 5.0, "apg": 5.0 if k else 0.95}

    assert claim_on(results, times, "fastest").verdict == "does not hold"
    tied = claim_on(results, times, "fastest", folder="spread", spread=0.1)
    assert (tied.verdict, "repeats, on p1 a=1e-7." in tied.evidence) == ("holds", True)


def test_an_admm_that_solves_all_does_not_refute_the_paper(results):
    claim = claim_on(results, lambda k, row: row.seconds, "ADMM fails")
    assert (claim.verdict, "ours is tuned" in claim.evidence) == ("depends on tuning", True)


def test_accuracy_is_judged_by_the_kkt_residual(results):
    # The made-up runs all have the same residual, so none is more accurate.
    assert claim_on(results, lambda k, row: row.seconds, "accurate").verdict == "does not hold"
    ends = [("newt-alm", "solved"), ("admm", "max_iter"), ("apg", "max_iter")]
    runs = [(row.problem, row.a, *end, 1.0) for row in reference.ROWS for end in ends]
    found = claims.check_claims([Study.load(results(runs, "capped"))])
    assert [claim.verdict for claim in found if "accurate" in claim.text] == ["holds"]


def test_the_published_records_give_the_published_sentences():
    published = Path(__file__).parents[3] / "results/published"
    studies = [Study.load(published / name) for name in ("table1", "table3", "figure3")]
    found, report = claims.check_claims(studies), (published / "reproduction/report.md")
    sentences = [claims.tally(found), *map(paper_headline, studies)]
    sentences += [text for claim in found for text in (claim.text, claim.evidence)]
    assert [
        each for each in sentences if markdown_text(each) not in report.read_text("utf-8")
    ] == []


def test_a_crash_refutes_nothing(results):
    found = claims.check_claims([Study.load(results([("p8", 1e-3, "newt-alm", "crashed", 1.0)]))])
    assert {claim.verdict for claim in found} == {"undecided", "not run"}
