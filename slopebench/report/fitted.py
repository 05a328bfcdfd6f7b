"""The result of `slopebench fit`: as text, JSON, CSV and a figure."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from tabulate import tabulate

from slopebench.learn.analysis import Analysis
from slopebench.learn.folds import Curve
from slopebench.report import drawing
from slopebench.report.export import csv_text
from slopebench.report.text import counted, printable

# More lines than this cannot be told apart in a legend; the rest are drawn in grey, up to a limit.
NAMED_LINES, GREY_LINES = 7, 300
_NAME_LENGTH = 30


@dataclass(frozen=True)
class Fitted:
    """An analysis, with the names that the file gives to things."""

    analysis: Analysis
    name: Callable[[int], str]  # of a column
    classes: tuple[str, str] | None

    def _selected(self) -> list[tuple[int, str, float]]:
        """The cluster's number, the name and the coefficient of each selected feature."""
        fit = self.analysis.fit
        values = dict(zip(fit.result.support.tolist(), fit.values.tolist(), strict=True))
        clusters = enumerate(fit.clusters(), 1)
        return [(k, self.name(j), values[j]) for k, group in clusters for j in group.tolist()]

    @property
    def _measure(self) -> str:
        return (
            "mean log loss" if self.analysis.settings.loss == "logistic" else "mean squared error"
        )

    def text(self) -> str:
        """For the terminal."""
        (m, n), settings = self.analysis.shape, self.analysis.settings
        fit, curve, selected = self.analysis.fit, self.analysis.curve, self._selected()
        rate = f" (q = {settings.q:g})" if settings.weights in ("bh", "gaussian") else ""
        lines = [
            f"SLOPE on {counted(m, 'row')} and {counted(n, 'feature')}: {settings.loss} loss, "
            f"{settings.weights} weights{rate}{', standardised' if settings.standardize else ''}.",
            f"alpha = {fit.alpha:.6g}",
        ]
        if curve:
            lines[-1] += (
                f", by {curve.losses.shape[1]}-fold cross-validation: held-out {self._measure} "
                f"{curve.means[curve.best]:.4g} ± {curve.standard_errors[curve.best]:.2g}."
            )
        if self.classes:
            zero, one = map(printable, self.classes)
            odds = "log odds" if settings.loss == "logistic" else "probability"
            lines.append(f"The model gives the {odds} of {one!r} against {zero!r}.")
        lines.append(
            f"\nSelected {counted(len(selected), 'feature')} in "
            f"{counted(fit.result.clusters, 'cluster')}, with coefficients in the file's units.\n"
        )
        rows = [["", "(intercept)", f"{fit.intercept:.6g}"]] if settings.fit_intercept else []
        for i, (k, name, value) in enumerate(selected):
            first = not i or selected[i - 1][0] != k
            rows.append([str(k) if first else "", printable(name), f"{value:.6g}"])
        if rows:
            heads, align = ["Cluster", "Feature", "Coefficient"], ["right", "left", "right"]
            lines.append(tabulate(rows, heads, disable_numparse=True, colalign=align) + "\n")
        verdict = "Certified" if fit.result.converged else f"NOT certified ({fit.result.status})"
        lines.append(
            f"{verdict}: relative duality gap {fit.result.gap:.1e}, tolerance {settings.tol:g}; "
            f"objective {fit.objective:.8g}."
        )
        return "\n".join(lines)

    def json(self) -> str:
        """For programs. docs/fit.md lists the keys."""
        analysis, selected = self.analysis, self._selected()
        fit, curve, settings = analysis.fit, analysis.curve, analysis.settings
        document: dict[str, Any] = {
            "rows": analysis.shape[0],
            "features": analysis.shape[1],
            **{
                key: getattr(settings, key)
                for key in ("loss", "weights", "q", "standardize", "tol")
            },
            "classes": self.classes,
            "alpha": fit.alpha,
            "intercept": fit.intercept,
            "selected": [
                {"feature": name, "coefficient": x, "cluster": k} for k, name, x in selected
            ],
            "certified": fit.result.converged,
            "gap": fit.result.gap,
            "objective": fit.objective,
            "cross_validation": curve
            and {
                "alphas": curve.alphas.tolist(),
                "mean_loss": curve.means.tolist(),
                "standard_error": curve.standard_errors.tolist(),
            },
        }
        return json.dumps(document, indent=2)

    def csv(self) -> str:
        """The intercept, and the coefficient of every selected feature."""
        rows = [(name, value, k) for k, name, value in self._selected()]
        intercept = ("(intercept)", self.analysis.fit.intercept, None)
        return csv_text(("feature", "coefficient", "cluster"), [intercept, *rows])

    def figure(self, suffix: str) -> bytes:
        """The path, and the cross-validation curve if there is one, as ".png" or ".pdf"."""
        picture = drawing.picture("fit", "SLOPE path", "", 3.8, self._draw)
        return picture.pdf if suffix == ".pdf" else picture.png

    def _draw(self, figure: Figure) -> None:
        curve = self.analysis.curve
        panels = figure.subplots(1, 2 if curve else 1, squeeze=False)[0]
        handles, labels = self._draw_path(panels[0])
        if curve:
            self._draw_curve(panels[1], curve)
        for axes in panels:
            chosen = axes.axvline(self.analysis.fit.alpha, color="black", linewidth=0.8)
            axes.set(xscale="log", xlabel="alpha (the penalty falls to the right)")
            drawing.plain_log_ticks(axes.xaxis, *axes.get_xlim())
            axes.invert_xaxis()
        drawing.legend_below(figure, [*handles, chosen], [*labels, "chosen alpha"])

    def _draw_path(self, axes: Axes) -> tuple[list[Any], list[str]]:
        path = self.analysis.path
        ranked = [*self.analysis.fit.result.support.tolist(), *path[-1].result.support.tolist()]
        columns = list(dict.fromkeys(ranked))[:GREY_LINES]
        alphas, values = [fit.alpha for fit in path], np.array([f.result.x[columns] for f in path])
        axes.plot(alphas, values[:, NAMED_LINES:], color="#bbbbbb", linewidth=0.6)
        named = range(min(NAMED_LINES, len(columns)))
        lines = [
            axes.plot(alphas, values[:, k], **drawing.Pen.number(k + 3).line)[0] for k in named
        ]
        per_unit = " per standard deviation" if self.analysis.settings.standardize else ""
        axes.set(title="Path", ylabel=f"Coefficient{per_unit}")
        return lines, [self.name(columns[k])[:_NAME_LENGTH] for k in named]

    def _draw_curve(self, axes: Axes, curve: Curve) -> None:
        low, high = curve.means - curve.standard_errors, curve.means + curve.standard_errors
        axes.fill_between(curve.alphas, low, high, color="#dddddd", linewidth=0)
        axes.plot(curve.alphas, curve.means, color="black")
        axes.set(title="Cross-validation, ± one standard error", ylabel=f"Held-out {self._measure}")
