"""The result of `slopebench fit`: as text, JSON and CSV."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tabulate import tabulate

from slopebench.display.csv import csv_text
from slopebench.display.text import counted, printable
from slopebench.learn.analysis import Analysis
from slopebench.learn.validation.grid_check import ends_too_soon
from slopebench.model.losses import loss_named


@dataclass(frozen=True)
class Summary:
    """An analysis, in the names that the file gives to things."""

    analysis: Analysis

    def _selected(self) -> list[tuple[int, str, float]]:
        """The cluster's number, the name and the coefficient of each selected feature."""
        fit = self.analysis.fit
        values = dict(zip(fit.result.support.tolist(), fit.values.tolist(), strict=True))
        clusters, name = enumerate(fit.clusters(), 1), self.analysis.name
        return [(k, name(j), values[j]) for k, group in clusters for j in group.tolist()]

    def text(self) -> str:
        """For the terminal."""
        (m, n), settings = self.analysis.shape, self.analysis.settings
        fit, curve, selected = self.analysis.fit, self.analysis.curve, self._selected()
        loss = loss_named(settings.loss)
        rate = f" (q = {settings.q:g})" if settings.weights in ("bh", "gaussian") else ""
        lines = [
            f"SLOPE on {counted(m, 'row')} and {counted(n, 'feature')}: {settings.loss} loss, "
            f"{settings.weights} weights{rate}{', standardised' if settings.standardize else ''}.",
            f"alpha = {fit.alpha:.6g}",
        ]
        if curve:
            lines[-1] += (
                f", by {curve.losses.shape[1]}-fold cross-validation: held-out {loss.score_name} "
                f"{curve.means[curve.best]:.4g} ± {curve.standard_errors[curve.best]:.2g}."
            )
        if self.analysis.classes:
            zero, one = map(printable, self.analysis.classes)
            lines.append(f"The model gives the {loss.prediction_name} of {one!r} against {zero!r}.")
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

    def cautions(self) -> Iterator[str]:
        """What the user should know of the cross-validation."""
        if curve := self.analysis.curve:
            if curve.unsolved:
                fits = curve.losses.size
                yield f"Warning: {curve.unsolved} of the folds' {fits} fits are uncertified."
            if (column := self.analysis.crowded_out) is not None:
                yield (
                    f"Warning: {printable(self.analysis.name(column))} matters, but its small "
                    "units keep it out. Use --standardize, or a smaller --alpha."
                )
            elif ends_too_soon(curve, self.analysis.fit):
                yield (
                    "The best alpha is the smallest tried: a smaller --alpha may predict better "
                    "still."
                )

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
            "classes": self.analysis.classes,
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
