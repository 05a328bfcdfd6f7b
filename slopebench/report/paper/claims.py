"""The verdict: each claim of the paper, put to the records.

A run that was cut short proves only that solving takes longer. Where that leaves a claim open,
the verdict is "undecided": a time limit never counts for the paper, nor against it. A claim is
judged on the solver that it names, and only "holds so far" while rows that were not run could still
overturn it.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from slopebench.display.text import counted, figure, listed
from slopebench.report import paper
from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.study import Run, Study
from slopebench.report.analysis.sweeps import certified, largest_disagreement
from slopebench.report.cells import instance_name
from slopebench.report.document import Claim, Verdict
from slopebench.report.paper import BASELINES, NEWT_ALM, Match
from slopebench.report.paper.tables import speed_ups

# Figures that the paper's text gives.
SOLVE_SECONDS = 120
LARGE_SPEED_UP, LARGE_PROBLEMS = 100, ("p3", "p4", "p5", "p6", "p7", "p13")
PATH_SPEED_UPS = {"admm": 10, "apg": 40}
SPARSE_NNZ = 10
# Our reading of its words. "Much faster" is beyond what tuning alone explains; "many" is a little
# under the 8 of 18 in its own table; "almost the same" is about what a plot cannot show.
MUCH_FASTER = 3
MANY = 1 / 3
SAME_PATH = 0.01

NAMES = {"admm": "ADMM", "apg": "APG", NEWT_ALM: "Newt-ALM"}
Outcome = bool | None  # for the claim, against it, or left open by a limit
Finding = tuple[Verdict, str]
_NOT_RUN: Finding = ("not run", "")


class Sweep(NamedTuple):
    """The runs on the paper's path or grid."""

    study: Study
    runs: list[Run]
    builtins: dict[str, Run]  # those by our solvers with their default options, by name


def check_claims(studies: Sequence[Study]) -> list[Claim]:
    """Every claim, with its verdict and the evidence. None if no study is about the paper."""
    if not (studies := list(filter(paper.is_repeated_in, studies))):
        return []
    rows = _table_rows(studies)
    timed = _table_rows([study for study in studies if paper.follows_rule(study)])
    path, grid = _sweep(studies, "path"), _sweep(studies, "grid")
    most = max(row.iterations[NEWT_ALM] for row in paper.ROWS)
    findings = {
        "The solutions have the sparsity (nnz) printed in Table 1.": _sparsity(rows),
        "Newt-ALM solves every instance within two minutes.": _solves_all(timed),
        f"Newt-ALM needs at most {most} outer iterations.": _few_iterations(timed, most),
    }
    for solver in BASELINES:
        name, failures = NAMES[solver], sum(row.failed(solver) for row in paper.ROWS)
        cap = f"{paper.ITERATION_CAP:,} iterations"
        findings[f"Overall, Newt-ALM is much faster than {name}."] = _much_faster(timed, solver)
        findings[f"{name} fails on {failures} instances within {cap}."] = _fails(timed, solver)
    findings |= {
        "Newt-ALM is the fastest of the three on every instance.": _always_fastest(timed),
        f"Newt-ALM is over {LARGE_SPEED_UP} times faster than both on many instances of p3 to p7 "
        "and p13.": _hundredfold(timed),
        "ADMM beats APG on most instances.": _admm_beats_apg(timed),
    }
    for solver, factor in PATH_SPEED_UPS.items():
        text = f"On the path of Table 3, Newt-ALM is over {factor} times faster than "
        findings[f"{text}{NAMES[solver]}."] = _path_speed(path, solver, factor)
    findings |= {
        "The three solvers trace almost the same path (Figure 2).": _same_path(path),
        f"Most solutions on that path have fewer than {SPARSE_NNZ} nonzeros.": _sparse_path(path),
        f"Newt-ALM solves the {paper.GRID_POINTS:,} problems of Figure 3 in {paper.GRID_MINUTES} "
        "minutes.": _grid_time(grid),
    }
    return [Claim(text, *finding) for text, finding in findings.items()]


def tally(claims: Sequence[Claim]) -> str:
    """The verdicts in one sentence."""
    counts = Counter(claim.verdict for claim in claims)
    wording: dict[Verdict, tuple[str, str]] = {
        "holds": ("holds here", "hold here"),
        "holds so far": ("holds so far", "hold so far"),
        "does not hold": ("does not hold", "do not hold"),
        "undecided": ("is undecided", "are undecided"),
        "not run": ("was not run", "were not run"),
    }
    parts = [f"{n} {words[n > 1]}" for verdict, words in wording.items() if (n := counts[verdict])]
    return f"Of the paper's {len(claims)} claims, {', '.join(parts)}."


def _table_rows(studies: Sequence[Study]) -> list[Match]:
    """Each row of Table 1 once, from the study that ran most of the paper's solvers on it."""
    found = [match for study in studies for match in paper.matches(study)]
    rows = []
    for row in paper.ROWS:
        if same := [match for match in found if match.paper is row]:
            rows.append(max(same, key=lambda m: sum(m.run(s).complete for s in paper.SOLVERS)))
    return rows


def _sweep(studies: Sequence[Study], kind: str) -> Sweep | None:
    """From the study that ran most of the paper's solvers on it."""
    found = []
    for study in studies:
        for instance in study.started(kind):
            if paper.is_paper_sweep(study, instance):
                runs = study.runs_on(instance)
                names = {run.builtin for run in runs if run.builtin}
                found.append(Sweep(study, runs, {n: study.builtin_run(instance, n) for n in names}))
    return max(found, key=lambda each: len(each.builtins.keys() & paper.SOLVERS), default=None)


def _having(rows: list[Match], *solvers: str) -> list[Match]:
    return [row for row in rows if all(row.run(solver).complete for solver in solvers)]


def _verdict(outcome: Outcome) -> Verdict:
    return "undecided" if outcome is None else "holds" if outcome else "does not hold"


def _of_all(outcomes: Sequence[Outcome]) -> Verdict:
    """For a claim about every row of Table 1, from the outcomes on those that were run."""
    outcome = _every(outcomes)
    return "holds so far" if outcome and len(outcomes) < len(paper.ROWS) else _verdict(outcome)


def _of_many(outcome: Outcome, seen: int, rows: int, *, settled: bool = False) -> Verdict:
    """For a claim about some rows together, which is `settled` if the others cannot overturn it."""
    if seen == rows or settled:
        return _verdict(outcome)
    if outcome:
        return "holds so far"
    return _verdict(outcome if 2 * seen > rows else None)


def _of_share(share: float, outcomes: Sequence[Outcome], rows: int) -> Verdict:
    """For a claim about more than a share of so many rows."""
    settled = _over(share, [*outcomes, *[None] * (rows - len(outcomes))]) is not None
    return _of_many(_over(share, outcomes), len(outcomes), rows, settled=settled)


def _every(outcomes: Sequence[Outcome]) -> Outcome:
    return False if False in outcomes else None if None in outcomes else True


def _over(share: float, outcomes: Sequence[Outcome]) -> Outcome:
    """Whether more than this share is true, however the open ones would turn out."""
    needed, true = share * len(outcomes), outcomes.count(True)
    return True if true > needed else None if true + outcomes.count(None) > needed else False


def _basis(rows: list[Match]) -> str:
    unconfirmed = listed(row.instance.problem for row in rows if not row.instance.confirmed)
    caveat = f" Recipe not confirmed: {unconfirmed}." if unconfirmed else ""
    return f"Based on {len(rows)} of the paper's {len(paper.ROWS)} rows.{caveat}"


def _score(rows: list[Match], outcomes: Sequence[Outcome], *, name: bool = False) -> str:
    text = f"True on {outcomes.count(True)} of {counted(len(rows), 'row')}"
    if against := [row for row, outcome in zip(rows, outcomes, strict=True) if outcome is False]:
        names = listed((instance_name(row.instance) for row in against), most=4)
        text += f"; false on {len(against)}" + (f" ({names})" if name else "")
    if None in outcomes:
        text += f"; open on {outcomes.count(None)}, where a run ended unsolved{_limit(rows)}"
    return text + "."


def _limit(rows: list[Match]) -> str:
    runs = [row.run(solver) for row in rows for solver in paper.SOLVERS]
    limits = sorted(run.charged for run in runs if run.status == "time_limit")
    return f" (time limit {listed(f'{limit:g}' for limit in limits)} s)" if limits else ""


def _faster(row: Match, solver: str, over: str, factor: float = 1) -> Outcome:
    ratio = speed_up(row.run(solver), row.run(over))
    return ratio.exceeds(factor) if ratio else None


def _sparsity(rows: list[Match]) -> Finding:
    points = [(row, row.study.best_point(row.instance)) for row in rows]
    found = [(row, point.nnz) for row, point in points if point]
    if not found:
        return ("undecided", "No run gave a certified solution.") if rows else _NOT_RUN
    differing = [(row, nnz) for row, nnz in found if nnz != row.paper.nnz]
    text = f"Equal on {len(found) - len(differing)} of {counted(len(found), 'row')}"
    for close, words in ((True, f"within {paper.NNZ_PLAY:.0%}"), (False, "different")):
        cases = [
            f"{instance_name(row.instance)} ({nnz}, the paper's {row.paper.nnz})"
            for row, nnz in differing
            if row.paper.agrees(nnz) == close
        ]
        text += f"; {words} on {listed(cases, most=4)}" if cases else ""
    return _of_all(
        [row.paper.agrees(nnz) for row, nnz in found]
    ), f"{text}. {_basis([row for row, _ in found])}"


def _within(run: Run, cost: float | None, most: float) -> Outcome:
    """Whether a run solved its instance at no more than this cost."""
    if cost is not None and cost > most:
        return False
    return None if run.status in ("time_limit", "memory_limit", "unfinished") else run.solved


def _solves_all(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, NEWT_ALM)):
        return _NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [_within(run, run.seconds, SOLVE_SECONDS) for run in runs]
    times = [run.seconds for run in runs if run.solved]
    slowest = f" The slowest solve took {figure(max(times))} s." if times else ""
    text = f"{_score(rows, outcomes, name=True)}{slowest} {_basis(rows)}"
    return _of_all(outcomes), text


def _few_iterations(rows: list[Match], most: int) -> Finding:
    if not (rows := _having(rows, NEWT_ALM)):
        return _NOT_RUN
    runs = [row.run(NEWT_ALM) for row in rows]
    outcomes = [_within(run, run.iterations, most) for run in runs]
    counts = [run.iterations or 0 for run in runs if run.solved]
    span = f" Ours took {min(counts)} to {max(counts)}." if counts else ""
    return _of_all(outcomes), f"{_score(rows, outcomes, name=True)}{span} {_basis(rows)}"


def _much_faster(rows: list[Match], solver: str) -> Finding:
    if not (rows := _having(rows, NEWT_ALM, solver)):
        return _NOT_RUN
    ours, theirs = speed_ups(rows, solver)
    if ours is None:
        return "undecided", f"No row gives a ratio{_limit(rows)}."
    bound = f" Unsolved runs make ours a bound{_limit(rows)}." if ours.sign else ""
    rows = [row for row in rows if speed_up(row.run(NEWT_ALM), row.run(solver))]
    return _of_many(ours.exceeds(MUCH_FASTER), len(rows), len(paper.ROWS)), (
        f"{ours}× in geometric mean, against the paper's {theirs}× on the same rows; we ask for "
        f"over {MUCH_FASTER}×.{bound} {_basis(rows)}"
    )


def _fails(rows: list[Match], solver: str) -> Finding:
    if not (rows := [row for row in _having(rows, solver) if row.paper.failed(solver)]):
        return _NOT_RUN
    outcomes: list[Outcome] = []
    for run in (row.run(solver) for row in rows):
        capped = (run.iterations or 0) >= paper.ITERATION_CAP
        outcomes.append(False if run.solved else True if capped else None)
    text = (
        f"On {counted(len(rows), 'row')} where the paper's failed, ours reached the cap on "
        f"{outcomes.count(True)} and solved {outcomes.count(False)}"
    )
    if None in outcomes:
        text += f"; on {outcomes.count(None)} it ended before the cap{_limit(rows)}"
    failures = sum(row.failed(solver) for row in paper.ROWS)
    return _of_share(1 / 2, outcomes, failures), f"{text}. We ask that it fail on most of them."


def _beats_both(rows: list[Match], factor: float) -> list[Outcome]:
    return [_every([_faster(row, NEWT_ALM, s, factor) for s in BASELINES]) for row in rows]


def _always_fastest(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, *paper.SOLVERS)):
        return _NOT_RUN
    outcomes = _beats_both(rows, 1)
    return _of_all(outcomes), f"{_score(rows, outcomes, name=True)} {_basis(rows)}"


def _hundredfold(rows: list[Match]) -> Finding:
    rows = [row for row in _having(rows, *paper.SOLVERS) if row.paper.problem in LARGE_PROBLEMS]
    theirs: list[Outcome] = [
        all(row.paper.speed_up(s).value > LARGE_SPEED_UP for s in BASELINES) for row in rows
    ]
    if not rows:
        return _NOT_RUN
    outcomes = _beats_both(rows, LARGE_SPEED_UP)
    # Rows on which the paper's own figures would not show it cannot count against it.
    verdict = _of_share(MANY, outcomes, sum(row.problem in LARGE_PROBLEMS for row in paper.ROWS))
    if verdict == "does not hold" and not _over(MANY, theirs):
        verdict = "undecided"
    return verdict, (
        f"{_score(rows, outcomes)} In the paper it is true on {theirs.count(True)} of these; we "
        "ask for over a third."
    )


def _admm_beats_apg(rows: list[Match]) -> Finding:
    if not (rows := _having(rows, *BASELINES)):
        return _NOT_RUN
    outcomes = [_faster(row, "admm", "apg") for row in rows]
    return _of_share(1 / 2, outcomes, len(paper.ROWS)), f"{_score(rows, outcomes)} {_basis(rows)}"


def _path_speed(path: Sweep | None, solver: str, factor: int) -> Finding:
    if path is None or not {NEWT_ALM, solver} <= path.builtins.keys():
        return _NOT_RUN
    newton, other = path.builtins[NEWT_ALM], path.builtins[solver]
    if (ratio := speed_up(newton, other)) is None:
        return "undecided", "Neither finished the path, or one broke down."
    bound = " An unsolved run makes this a bound." if ratio.sign else ""
    times = f"{figure(newton.charged)} s against {figure(other.charged)} s"
    return _verdict(ratio.exceeds(factor)), f"{ratio}× here: {times}.{bound}"


def _same_path(path: Sweep | None) -> Finding:
    if path is None or not set(paper.SOLVERS) <= path.builtins.keys():
        return _NOT_RUN
    runs = [path.builtins[solver] for solver in paper.SOLVERS]
    if (found := largest_disagreement(path.study, runs)) is None:
        return "undecided", "No two solvers certified the same point."
    unsolved = listed(run.solver for run in runs if not run.solved)
    outcome = _every([bool(found.relative <= SAME_PATH), None if unsolved else True])
    return _verdict(outcome), (
        f"They differ by at most {found.relative:.1e} of the largest coefficient; we ask for "
        f"{SAME_PATH:.0%}." + (f" Not every point was certified by {unsolved}." if unsolved else "")
    )


def _sparse_path(path: Sweep | None) -> Finding:
    if path is None:
        return _NOT_RUN
    points = max(path.runs, key=lambda run: (len(run.points), certified(run))).points
    outcomes = [point.nnz < SPARSE_NNZ if point.solved else None for point in points]
    text = f"True at {outcomes.count(True)} of {len(points)} points."
    return _verdict(_over(1 / 2, outcomes)), text


def _grid_time(grid: Sweep | None) -> Finding:
    if grid is None or (run := grid.builtins.get(NEWT_ALM)) is None:
        return _NOT_RUN
    text = f"Newt-ALM certified {certified(run):,} in {figure(run.seconds)} s."
    return _verdict(_within(run, run.seconds, 60 * paper.GRID_MINUTES)), text
