"""The false discovery rate and the power of each rule for alpha, on synthetic data.

    python benchmarks/discovery.py FIGURE.png

Prints Markdown, and draws the figure. `make bench` runs it.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from timing import report

from slopebench import InputError, SlopeRegressor, SlopeRegressorCV
from slopebench.display import figures
from slopebench.learn.validation.curve import Curve

FEATURES, TRUE, SIZE, CORRELATION = 300, 10, 0.5, 0.7
QS = (0.05, 0.1, 0.2, 0.3)
DRAWS, CV_DRAWS = 400, 20
DESIGNS = {"orthogonal": 400, "independent": 200, "correlated": 200}  # and their rows
RULES = ("cv", "1se", "fdr", "known σ, BH weights")


def draw(design, seed):
    """Features, a response with σ = 1, and which features matter."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(DESIGNS[design], FEATURES))
    if design == "orthogonal":
        X = np.linalg.qr(X - X.mean(axis=0))[0] * np.sqrt(len(X))
    for j in range(1, FEATURES if design == "correlated" else 0):
        X[:, j] = CORRELATION * X[:, j - 1] + np.sqrt(1 - CORRELATION**2) * X[:, j]
    true = rng.permutation(FEATURES) < TRUE
    return X, X @ (SIZE * true) + rng.normal(size=len(X)), true


def outcomes(design, seed):
    """The share of false discoveries and the power, by q and rule. NaN where it was not run."""
    warnings.filterwarnings("ignore", ".*(smallest alpha|too correlated)")
    (X, y, true), found = draw(design, seed), np.full((len(QS), len(RULES), 2), np.nan)
    for k, q in enumerate(QS):
        one = partial(SlopeRegressor, q=q, standardize=True)
        models = {"fdr": one("estimate", weights="gaussian"), RULES[3]: one("estimate", sigma=1.0)}
        if seed < CV_DRAWS:
            best = SlopeRegressorCV(q=q, standardize=True, patience=5).fit(X, y)
            point = Curve(best.alphas_, best.loss_path_, np.ones(5)).within_one_error
            models |= {"cv": one(best.alpha_), "1se": one(best.alphas_[point])}
        for rule, model in models.items():
            try:
                selected = model.fit(X, y).coef_ != 0
            except InputError:  # no degrees of freedom are left to estimate σ
                continue
            false = np.count_nonzero(selected & ~true) / max(1, np.count_nonzero(selected))
            found[k, RULES.index(rule)] = false, selected[true].mean()
    return found


def picture(means, errors, figure):
    panels = figure.subplots(2, len(DESIGNS), sharex=True, sharey="row")
    for column, (design, rows) in enumerate(DESIGNS.items()):
        top = panels[0, column]
        top.set_title(f"{design.capitalize()}, {rows} × {FEATURES}")
        ends = np.array([0, 1.1 * QS[-1]])
        (bound,) = top.plot(ends, ends * (1 - TRUE / FEATURES), color="#888888", linewidth=0.8)
        for measure, axes in enumerate(panels[:, column]):
            handles = [
                axes.errorbar(
                    QS, means[column, :, k, measure], 2 * errors[column, :, k, measure],
                    marker=pen.marker, markersize=4, elinewidth=0.7, **pen.line,
                )
                for k, pen in enumerate(map(figures.Pen.number, range(len(RULES))))
            ]  # fmt: skip
        panels[1, column].set(xlabel="q", xlim=ends, xticks=[0, 0.1, 0.2, 0.3])
    panels[0, 0].set(ylabel="False discovery rate", ylim=(0, 1))
    panels[1, 0].set(ylabel="Power", ylim=(0.8, 1.01))
    figure.suptitle("Synthetic data. Bars span two standard errors either way.", fontsize=9)
    figures.legend_below(figure, [*handles, bound], [*RULES, "the theorem's bound"])


def main(path):
    jobs = (delayed(outcomes)(design, seed) for design in DESIGNS for seed in range(DRAWS))
    found = np.reshape(Parallel(-1)(jobs), (len(DESIGNS), DRAWS, len(QS), len(RULES), 2))
    counts = np.isfinite(found).sum(axis=1)
    means, errors = np.nanmean(found, axis=1), np.nanstd(found, axis=1, ddof=1) / np.sqrt(counts)
    rows = [
        [design, rule, q, counts[i, k, j, 0], *np.round([*means[i, k, j], errors[i, k, j, 0]], 3)]
        for i, design in enumerate(DESIGNS)
        for j, rule in enumerate(RULES)
        for k, q in enumerate(QS)
    ]
    note = (
        f"Synthetic data: {TRUE} of {FEATURES} features have the coefficient {SIZE}, and σ = 1. "
        f"Neighbours in the correlated design have a correlation of {CORRELATION}."
    )
    heads = ["Design", "Rule", "q", "Draws", "FDR", "Power", "Standard error of the FDR"]
    report("False discoveries", note, heads, rows)
    path.write_bytes(figures.render("False discoveries", 4.6, partial(picture, means, errors))[0])
    theorem = np.multiply(QS, 1 - TRUE / FEATURES) + 3 * errors[0, :, 3, 0]
    assert (means[0, :, 3, 0] <= theorem).all(), "the orthogonal design breaks the theorem's bound"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
