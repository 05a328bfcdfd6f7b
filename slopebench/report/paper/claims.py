"""Check each of the paper's claims against the records, and word a report's headline on them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.document import Claim
from slopebench.report.paper import reference, row_claims, sweep_claims
from slopebench.report.paper.reference import BASELINES, NEWT_ALM, SOLVERS, attempted_by
from slopebench.report.paper.sweep_claims import find_sweep
from slopebench.report.paper.tables import speed_ups
from slopebench.report.paper.verdicts import Finding
from slopebench.report.paper.wording import worded


def check_claims(studies: Sequence[Study]) -> list[Claim]:
    """Return every claim with its verdict and evidence.

    The list is empty if no study repeats an experiment of the paper.
    """
    studies = list(filter(reference.is_repeated_in, studies))
    return [*_table_claims(studies), *_sweep_claims(studies)] if studies else []


def _claim(check: Callable[..., Finding], results: object, *solver: str) -> Claim:
    """Run a check on rows or a sweep, if there are any. The check's name is that of its wording.

    `solver` is the baseline, for a claim that the paper makes of each.
    """
    text = worded("claims.txt", check.__name__, *solver)
    if not results:
        return Claim(text, "not run")
    verdict, numbers = check(results, *solver)
    return Claim(text, verdict, worded("claims.txt", f"{check.__name__}_evidence", **numbers))


def _table_claims(studies: Sequence[Study]) -> Iterator[Claim]:
    """Yield the claims about the paper's Table 1, each judged on the rows that bear on it."""
    yield _claim(row_claims.sparsity, row_claims.table_rows(studies))
    # Times and iteration counts are comparable only under the paper's stopping rule.
    rows = row_claims.table_rows(list(filter(reference.follows_rule, studies)))
    yield _claim(row_claims.solves_all, attempted_by(rows, NEWT_ALM))
    yield _claim(row_claims.few_iterations, attempted_by(rows, NEWT_ALM))
    for solver in BASELINES:
        yield _claim(row_claims.much_faster, attempted_by(rows, NEWT_ALM, solver), solver)
        failed = [row for row in rows if row.paper.failed(solver)]
        yield _claim(row_claims.fails, attempted_by(failed, solver), solver)
    yield _claim(row_claims.always_fastest, attempted_by(rows, *SOLVERS))
    large = [row for row in rows if row.paper.problem in reference.LARGE_PROBLEMS]
    yield _claim(row_claims.hundredfold, attempted_by(large, *SOLVERS))
    yield _claim(row_claims.most_accurate, attempted_by(rows, *SOLVERS))
    yield _claim(row_claims.admm_beats_apg, attempted_by(rows, *BASELINES))
    for solver in BASELINES:
        yield _claim(row_claims.profile_share, attempted_by(rows, NEWT_ALM, solver), solver)


def _sweep_claims(studies: Sequence[Study]) -> Iterator[Claim]:
    """Yield the claims about the paper's path and grid."""
    for solver in BASELINES:
        yield _claim(sweep_claims.path_speed, find_sweep(studies, "path", NEWT_ALM, solver), solver)
    yield _claim(sweep_claims.same_path, find_sweep(studies, "path", *SOLVERS))
    yield _claim(sweep_claims.sparse_path, find_sweep(studies, "path"))
    yield _claim(sweep_claims.grid_time, find_sweep(studies, "grid", NEWT_ALM))


def tally(claims: Sequence[Claim]) -> str:
    """Return a sentence that says how many claims have each verdict."""
    return worded("claims.txt", "tally", Counter(claim.verdict for claim in claims))


def paper_headline(study: Study) -> str:
    """Return Newt-ALM's result beside the paper's, or "" if the study does not repeat that."""
    return " ".join(_headline_sentences(study)) if reference.follows_rule(study) else ""


def _headline_sentences(study: Study) -> Iterator[str]:
    if rows := attempted_by(reference.matches(study), NEWT_ALM):
        solved = sum(row.run(NEWT_ALM).solved for row in rows)
        means = {solver: found for solver in BASELINES if (found := speed_ups(rows, solver))[0]}
        yield worded("headline.txt", "table", rows, solved, means)
    path, grid = find_sweep([study], "path", NEWT_ALM), find_sweep([study], "grid", NEWT_ALM)
    if path and (run := path.builtins[NEWT_ALM]).attempted:
        others = (solver for solver in BASELINES if solver in path.builtins)
        ratios = {s: ratio for s in others if (ratio := speed_up(run, path.builtins[s]))}
        yield worded("headline.txt", "path", run, ratios)
    if grid and (run := grid.builtins[NEWT_ALM]).has_time:
        yield worded("headline.txt", "grid", run)
