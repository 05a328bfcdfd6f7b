"""False discoveries, power and time of data splitting. Prints Markdown; `make bench` runs it.

python benchmarks/selection.py [splitting] [noise] [knockoffs] [time]
"""

import sys
import time
import warnings
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
from joblib import Parallel, delayed
from selection_designs import DESIGNS, HARD_DESIGNS, NOISE
from timing import in_turns, report

from slopebench import (
    InputError,
    SlopeClassifierCV,
    SlopeRegressor,
    SlopeRegressorCV,
    SlopeSelector,
)
from slopebench.solvers.warmup import warm_up

Q = 0.1
# Draws are added this many at a time, until every mean has at most this standard error.
BATCH, STANDARD_ERROR, MOST_DRAWS = 20, 0.02, 200
NOISE_DRAWS = 100
KNOCKOFF_DESIGNS = (
    "AR(0.7), 400 × 1,000",
    "AR(0.7), 1,000 × 1,000, 0/1",
    "one factor, 400 × 1,000",
    "pixels",
)


def simulated(outcome, *arguments):
    """Return the number of draws, and the means and standard errors of `outcome`.

    The last entry of an outcome is a time, whose standard error does not matter.
    """
    found, errors = [], [np.inf] * 2
    while np.nanmax(errors[:-1]) > STANDARD_ERROR and len(found) < MOST_DRAWS:
        seeds = range(len(found), len(found) + BATCH)
        found += Parallel(-1)(delayed(outcome)(*arguments, seed) for seed in seeds)
        errors = np.std(found, axis=0, ddof=1) / np.sqrt(len(found))
    return len(found), np.mean(found, axis=0), errors


def selector_for(design, X, y):
    warnings.filterwarnings("ignore", ".*nothing is selected")
    return SlopeSelector(Q, loss=design.loss).fit(X, y)


def by_splitting(design, seed):
    """The share of false discoveries, the power, and the share of groups with no true member."""
    X, y, true = design.draw(seed)
    began, model = time.perf_counter(), selector_for(design, X, y)
    seconds = time.perf_counter() - began
    empty = sum(not np.isin(true, group).any() for group in model.groups_)
    return *design.outcome(X, true, model.selected_), empty / max(1, len(model.groups_)), seconds


def by_noise_level(design, seed):
    """The rule of `--select fdr`. An estimate of σ that fails counts as an empty selection."""
    warnings.filterwarnings("ignore", ".*too correlated")
    X, y, true = design.draw(seed)
    try:
        coefficients = SlopeRegressor("estimate", weights="gaussian", q=Q).fit(X, y).coef_
    except InputError:
        coefficients = np.zeros(1)
    return *design.outcome(X, true, np.flatnonzero(coefficients)), 0.0


@cache
def splitting_on(design):
    return simulated(by_splitting, design)


def with_error(mean, error):
    return f"{mean:.3f} ± {error:.3f}"


def splitting():
    heads = ["Features", "True", "Draws", "FDR", "Power", "FDR by member"]
    heads += ["`fdr`: FDR", "`fdr`: power"]
    notes = {
        "Data splitting": (
            f"`SlopeSelector(q={Q})` with a simulated response: means over the draws, ± their "
            "standard errors. The mice, the microarray and the pixels are real features, and the "
            "others synthetic. For genotypes and the microarray, a discovery is true if its lead "
            "has a correlation of 0.5 or more with a true feature. By member, its group must hold "
            "one. The last two columns are `--select fdr`."
        ),
        "Where it fails": "The same, with few true features, weak effects or few rows.",
    }
    for (title, note), designs in zip(notes.items(), (DESIGNS, HARD_DESIGNS), strict=True):
        rows = []
        for name, design in designs.items():
            print(name, file=sys.stderr)
            draws, means, errors = splitting_on(design)
            rows.append([name, design.true, draws, *map(with_error, means[:3], errors)])
            if design.loss == "squared":
                rows[-1] += map(with_error, *(v[:2] for v in simulated(by_noise_level, design)[1:]))
        report(title, note, heads, [row + [""] * (len(heads) - len(row)) for row in rows])


def discovers(design, seed):
    return selector_for(design, *design.draw(seed)[:2]).selected_.size > 0


def noise():
    rows = []
    for name, design in NOISE.items():
        found = Parallel(-1)(delayed(discovers)(design, seed) for seed in range(NOISE_DRAWS))
        rows.append([name, NOISE_DRAWS, sum(found)])
    note = "The response has nothing to do with the features, so every discovery is false."
    report("Pure noise", note, ["Features", "Draws", "With a discovery"], rows)


def by_knockoffs(design, covariance, S, seed):
    from knockpy import KnockoffFilter

    warnings.simplefilter("ignore")
    X, y, true = design.draw(seed)
    np.random.seed(seed)  # knockpy draws from the global generator
    began = time.perf_counter()
    chosen = KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(
        X, y, Sigma=covariance, fdr=Q, knockoff_kwargs={"S": S}
    )
    seconds = time.perf_counter() - began
    return *design.outcome(X, true, np.flatnonzero(chosen)), seconds


def knockoffs():
    if not find_spec("knockpy"):
        print("knockpy is not installed, so its rows are left out.", file=sys.stderr)
        return
    from knockpy.smatrix import compute_smatrix

    rows = []
    for name in KNOCKOFF_DESIGNS:
        design = DESIGNS[name]
        covariance = design.correlations()
        began, S = time.perf_counter(), compute_smatrix(covariance, method="mvr")
        setup = time.perf_counter() - began
        theirs = simulated(by_knockoffs, design, covariance, S)
        for rule, (draws, means, errors) in (
            ("knockoffs", theirs),
            ("splitting", splitting_on(design)),
        ):
            found = [draws, *map(with_error, means[:2], errors), means[-1]]
            rows.append([name, rule, *found, setup if rule == "knockoffs" else 0])
    note = (
        "knockpy's Gaussian knockoffs, with its default MVR construction and lasso statistic, on "
        "the same draws. It is given the features' true correlations, which a user would have to "
        "estimate; for the pixels, those of the sample. Seconds are for one draw on one core. The "
        "set-up is needed once for each correlation matrix, and has all cores."
    )
    heads = ["Features", "Rule", "Draws", "FDR", "Power", "Seconds", "Set-up (s)"]
    report("Knockoffs", note, heads, rows)


def against_cross_validation():
    rows = []
    for name, kind in (("mice", SlopeRegressorCV), ("mice, 0/1", SlopeClassifierCV)):
        design, model = DESIGNS[name], kind(standardize=True, patience=5)
        X, y, _ = design.draw(0)
        ours, other = in_turns(partial(selector_for, design, X, y), partial(model.fit, X, y))
        rows.append([name, ours, other, ours / other])
    note = "One selection, against five-fold cross-validation with `patience=5`, on all cores."
    report("Time", note, ["Data", "Selection (s)", "Cross-validation (s)", "Ratio"], rows)


SECTIONS = {
    "splitting": splitting,
    "noise": noise,
    "knockoffs": knockoffs,
    "time": against_cross_validation,
}

if __name__ == "__main__":
    warm_up()
    print("# Selection by data splitting\n")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
