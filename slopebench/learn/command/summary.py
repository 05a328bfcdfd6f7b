"""Format the result of `slopebench fit` as text, JSON and CSV."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from slopebench.display.text import counted, printable
from slopebench.learn.command.analysis import Analysis
from slopebench.learn.command.leakage import lone_predictor
from slopebench.learn.command.terms import INTERCEPT, Term, terms_csv, terms_table
from slopebench.model.arrays import Indices
from slopebench.notices import Notice, Severity

_NO_FDR_CONTROL = "does not control the false discovery rate"
# What each rule for alpha guarantees, by the value of `Request.select`.
_GUARANTEES = {
    "alpha": f"A given alpha {_NO_FDR_CONTROL}.",
    "cv": (
        f"This rule aims at prediction, and {_NO_FDR_CONTROL}: most selected features may be false."
    ),
    "1se": f"This rule aims at a small model that predicts about as well, and {_NO_FDR_CONTROL}.",
    "fdr": (
        "This rule aims at a false discovery rate of {q:g}: that is proved for orthogonal "
        "features, holds roughly for independent ones, and is not promised for correlated ones."
    ),
    "split": (
        "This rule aims at a false discovery rate of {q:g} among the groups, also if features are "
        "correlated. That is proved only for many rows and many real effects. A group points to "
        "an effect in any of its members, or in a feature that is strongly correlated with them."
    ),
}
# The weight sequences that depend on the target false discovery rate q.
_FDR_SEQUENCES = ("bh", "gaussian")
_HELD_OUT_KEYS = ("model", "no_features", "covariates_only")


@dataclass(frozen=True)
class Summary:
    """Formats an `Analysis`, with the names of features and classes from the user's file."""

    analysis: Analysis
    notices: Sequence[Notice] = ()  # those given while reading and fitting

    def _class(self, row: int) -> Term:
        """Return the class of a row of the coefficient matrix, unless it has only one row."""
        labels = self.analysis.classes or ()
        return {"class": labels[row]} if self.analysis.fit.shape[0] > 1 else {}

    def _term(self, feature: int, **values: Any) -> Term:
        name = self.analysis.name(feature)
        return {"feature": name, **values, **self.analysis.data.describe(name)}

    def _terms(self, positions: Indices, **values: Any) -> list[Term]:
        """Return the terms at these positions in the flattened matrix of coefficients."""
        n = self.analysis.fit.shape[1]
        return [
            self._term(j % n, coefficient=self._coefficients[j], **values, **self._class(j // n))
            for j in positions.tolist()
        ]

    @cached_property
    def _coefficients(self) -> dict[int, float]:
        fit = self.analysis.fit
        return dict(zip(fit.support.tolist(), fit.values.tolist(), strict=True))

    def _selected(self) -> list[Term]:
        clusters = enumerate(self.analysis.fit.clusters(), 1)
        return [term for k, members in clusters for term in self._terms(members, cluster=k)]

    def _unpenalised(self) -> list[Term]:
        return self._terms(self.analysis.fit.support[self.analysis.fit.n_selected :])

    def _model(self, *, intercept: bool = True) -> list[Term]:
        """Return the intercepts, the unpenalised terms and the selected ones."""
        values = enumerate(np.ravel(self.analysis.fit.intercept).tolist() * intercept)
        intercepts = [{"feature": INTERCEPT, "coefficient": c} | self._class(k) for k, c in values]
        return [*intercepts, *self._unpenalised(), *self._selected()]

    def guarantee(self) -> str:
        """Return a statement of what the rule that chose alpha does and does not guarantee."""
        select, settings = self.analysis.request.select, self.analysis.training.settings
        if select == "fdr" and settings.weights not in _FDR_SEQUENCES:
            return f"With {settings.weights} weights this rule {_NO_FDR_CONTROL}."
        advice = select not in ("fdr", "split") and "split" in settings.family.selection_rules
        return _GUARANTEES[select].format(q=settings.q) + " For that, use --select split." * advice

    def _how_chosen(self) -> Iterator[str]:
        """Yield the line that gives alpha, and says where it came from."""
        analysis, source = self.analysis, ""
        if choice := analysis.choice:
            curve, score = choice.curve, analysis.training.family.score_name
            rule = " and the one-standard-error rule" if analysis.request.select == "1se" else ""
            source = (
                f", by {curve.losses.shape[1]}-fold cross-validation{rule}: held-out {score} "
                f"{curve.means[choice.point]:.4g} ± {curve.standard_errors[choice.point]:.2g}."
            )
        elif analysis.sigma is not None:
            how = "estimated" if analysis.request.sigma is None else "given"
            source = f", from the {how} noise level {analysis.sigma:.4g}."
        yield f"alpha = {analysis.fit.alpha:.6g}{source}"

    def _heading(self) -> Iterator[str]:
        """Yield the lines above the table, which describe the data, the model and alpha."""
        analysis = self.analysis
        m, n, settings = (
            analysis.training.sample.size,
            analysis.features,
            analysis.training.settings,
        )
        rate = f" (q = {settings.q:g})" if settings.weights in _FDR_SEQUENCES else ""
        gamma, standardised = analysis.request.gamma, analysis.training.preparation.standardize
        yield (
            f"SLOPE on {counted(m, 'row')} and {counted(n, 'feature')}: "
            f"{settings.family.name} loss, {settings.weights} weights{rate}"
            f"{', standardised' if standardised else ''}"
            f"{f', relaxed with gamma = {gamma:g}' if gamma < 1 else ''}."
        )
        yield f"The target is {printable(str(analysis.data.coding.target))!r}."
        yield from self._how_chosen()
        yield self.guarantee()
        if explanation := settings.family.explanation([*map(printable, analysis.classes or ())]):
            yield explanation

    def _findings(self) -> Iterator[str]:
        """Yield the count of the selected features, and their table."""
        fit = self.analysis.fit
        features = np.unique(fit.features()[: fit.n_selected]).size
        yield (
            f"\nSelected {counted(features, 'feature')} in "
            f"{counted(fit.result.clusters, 'cluster')}, with coefficients in the file's units.\n"
        )
        terms, last = self._model(intercept=self.analysis.training.preparation.fit_intercept), None
        for term in terms:
            cluster = term.get("cluster")  # only its first term shows its number
            term["cluster"], last = None if cluster == last else cluster, cluster
        if terms:
            yield terms_table(terms)

    def _verdict(self) -> str:
        fit, tol = self.analysis.fit, self.analysis.training.settings.tol
        verdict = "Certified" if fit.result.converged else f"NOT certified ({fit.result.status})"
        return (
            f"{verdict}: relative duality gap {fit.result.gap:.1e}, tolerance {tol:g}; "
            f"objective {fit.objective:.8g}."
        )

    def text(self) -> str:
        """Return the report for the terminal."""
        scores = [quality.table("Held out") + "\n"] if (quality := self.analysis.quality) else []
        return "\n".join([*self._heading(), *self._findings(), *scores, self._verdict()])

    @cached_property
    def cautions(self) -> list[Notice]:
        """What the user should read before trusting the model."""
        found = [Notice(each, Severity.WARNING) for each in self._warnings()]
        if self.analysis.ends_too_soon and self.analysis.small_scale_feature is None:
            hint = "The best alpha is the smallest tried: a smaller --alpha may predict better."
            found.append(Notice(hint))
        return found

    def _warnings(self) -> Iterator[str]:
        analysis = self.analysis

        def name(column: int) -> str:
            return printable(analysis.name(column))

        if (leak := lone_predictor(analysis)) is not None:
            yield (
                f"{name(leak)} alone predicts the target almost perfectly. If it was "
                "derived from the target, or numbers rows that are sorted by it, leave its column "
                "out with --drop."
            )
        if reason := analysis.fit.no_refit_reason:
            what = (
                "the refit has a small penalty"
                if analysis.selection
                else "the model is not relaxed"
            )
            yield f"{what}, as {reason}."
        if analysis.selection:
            yield from (f"{each}." for each in analysis.selection.cautions())
        if pair := analysis.correlated:
            yield f"{pair.caution(name)}. Use --select split, which allows for that."
        if analysis.off_scale:
            yield "--select fdr is for features of unit variance. Use --standardize."
        if not (choice := analysis.choice):
            return
        if unsolved := choice.curve.unsolved:
            fits = choice.curve.losses.size
            yield f"{unsolved} of the folds' {fits} fits are uncertified."
        if analysis.small_scale_feature is not None:
            yield (
                f"{name(analysis.small_scale_feature)} matters, but its small units keep "
                "it out. Use --standardize, or a smaller --alpha."
            )

    def json(self) -> str:
        """Return the report as JSON. docs/reference/fit.md lists the keys."""
        return json.dumps(self._document(), indent=2)

    def _document(self) -> dict[str, Any]:
        analysis = self.analysis
        fit, settings = analysis.fit, analysis.training.settings
        curve = analysis.choice and analysis.choice.curve
        warnings = [each.text for each in self.notices if each.severity is Severity.WARNING]

        return {
            "rows": analysis.training.sample.A.shape[0],
            "features": analysis.features,
            "target": analysis.data.coding.target,
            "loss": settings.family.name,
            "weights": settings.weights,
            "q": settings.q,
            "standardize": analysis.training.preparation.standardize,
            "tol": settings.tol,
            "classes": analysis.classes,
            "select": analysis.request.select,
            "promise": self.guarantee(),
            "alpha": fit.alpha,
            "sigma": analysis.sigma,
            "gamma": analysis.gamma,
            "intercept": np.asarray(fit.intercept).tolist(),
            "unpenalized": self._unpenalised(),
            "selected": self._selected(),
            "held_out": analysis.quality
            and {key: getattr(analysis.quality, key) for key in _HELD_OUT_KEYS},
            "certified": analysis.certified,
            "gap": fit.result.gap,
            "objective": fit.objective,
            "cross_validation": curve
            and {
                "alphas": curve.alphas.tolist(),
                "mean_loss": curve.means.tolist(),
                "standard_error": curve.standard_errors.tolist(),
            },
            "warnings": [*warnings, *(each.text for each in self.cautions)],
        }

    def csv(self) -> str:
        """Return the intercepts, the unpenalised coefficients and the selected ones as CSV."""
        return terms_csv(self._model(), ["feature", "coefficient", "cluster", *self._class(0)])
