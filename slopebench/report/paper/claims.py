"""List the paper's claims, and check each one against the benchmark records."""

from collections import Counter
from collections.abc import Iterator, Sequence

from slopebench.report.analysis.study import Study
from slopebench.report.document import Claim, Verdict
from slopebench.report.paper import reference, row_claims, sweep_claims
from slopebench.report.paper.reference import NEWT_ALM
from slopebench.report.paper.verdicts import Finding

# Newt-ALM's speed-up over each baseline on the path of Table 3, as the paper's text states it.
PATH_SPEED_UPS = {"admm": 10, "apg": 40}
# The share of the instances that each baseline leaves unsolved, as the paper reads its Figure 1.
PROFILE_SHARES = {"admm": 0.1, "apg": 0.4}


def check_claims(studies: Sequence[Study]) -> list[Claim]:
    """Return every claim with its verdict and evidence.

    The list is empty if no study repeats an experiment of the paper.
    """
    if not (studies := list(filter(reference.is_repeated_in, studies))):
        return []
    found = (*_table_claims(studies), *_sweep_claims(studies))
    return [Claim(text, *finding) for text, finding in found]


def _table_claims(studies: Sequence[Study]) -> Iterator[tuple[str, Finding]]:
    """Yield the text and the finding of each claim about the paper's Table 1."""
    rows = row_claims.table_rows(studies)
    yield "The solutions have the sparsity (nnz) printed in Table 1.", row_claims.sparsity(rows)
    # Times and iteration counts are comparable only under the paper's stopping rule.
    rows = row_claims.table_rows([study for study in studies if reference.follows_rule(study)])
    yield "Newt-ALM solves every instance within two minutes.", row_claims.solves_all(rows)
    most = max(row.iterations[NEWT_ALM] for row in reference.ROWS)
    yield f"Newt-ALM needs at most {most} outer iterations.", row_claims.few_iterations(rows, most)
    for solver in reference.BASELINES:
        name = solver.upper()
        failures = sum(row.failed(solver) for row in reference.ROWS)
        yield f"Overall, Newt-ALM is much faster than {name}.", row_claims.much_faster(rows, solver)
        text = (
            f"{name} fails on {failures} instances within {reference.ITERATION_CAP:,} iterations."
        )
        yield text, row_claims.fails(rows, solver)
    yield "Newt-ALM is the fastest of the three on every instance.", row_claims.always_fastest(rows)
    text = f"Newt-ALM is over {row_claims.LARGE_SPEED_UP} times faster than both on many instances"
    yield f"{text} of p3 to p7 and p13.", row_claims.hundredfold(rows)
    text = "Newt-ALM's solutions are more accurate than both, by the KKT residual η."
    yield text, row_claims.most_accurate(rows)
    yield "ADMM beats APG on most instances.", row_claims.admm_beats_apg(rows)
    for solver, share in PROFILE_SHARES.items():
        text = f"In {row_claims.PROFILE_FACTOR} times Newt-ALM's time, {solver.upper()} leaves"
        text += f" about {share:.0%} of the instances unsolved (Figure 1)."
        yield text, row_claims.profile_share(rows, solver)


def _sweep_claims(studies: Sequence[Study]) -> Iterator[tuple[str, Finding]]:
    """Yield the text and the finding of each claim about the paper's path and grid."""
    path, grid = (sweep_claims.find_sweep(studies, kind) for kind in ("path", "grid"))
    for solver, factor in PATH_SPEED_UPS.items():
        text = f"On the path of Table 3, Newt-ALM is over {factor} times faster than"
        yield f"{text} {solver.upper()}.", sweep_claims.path_speed(path, solver, factor)
    yield "The three solvers trace almost the same path (Figure 2).", sweep_claims.same_path(path)
    text = f"Most solutions on that path have fewer than {sweep_claims.SPARSE_NNZ} nonzeros."
    yield text, sweep_claims.sparse_path(path)
    text = f"Newt-ALM solves the {reference.GRID_POINTS:,} problems of Figure 3"
    yield f"{text} in {reference.GRID_MINUTES} minutes.", sweep_claims.grid_time(grid)


def tally(claims: Sequence[Claim]) -> str:
    """Return a sentence that says how many claims have each verdict."""
    counts = Counter(claim.verdict for claim in claims)
    wording: dict[Verdict, tuple[str, str]] = {
        "holds": ("holds here", "hold here"),
        "holds so far": ("holds so far", "hold so far"),
        "weaker here": ("is weaker here", "are weaker here"),
        "depends on tuning": ("depends on tuning", "depend on tuning"),
        "calibration": ("served as calibration", "served as calibration"),
        "does not hold": ("does not hold", "do not hold"),
        "undecided": ("is undecided", "are undecided"),
        "not run": ("was not run", "were not run"),
    }
    parts = [f"{n} {words[n > 1]}" for verdict, words in wording.items() if (n := counts[verdict])]
    return f"Of the paper's {len(claims)} claims, {', '.join(parts)}."
