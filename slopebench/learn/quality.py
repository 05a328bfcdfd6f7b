"""Measures of how well a model predicts, beside the same measures of simpler models.

The null model has no features, only the intercept and any offset. The family chooses the measures.
"""

import math
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

from slopebench.errors import InputError
from slopebench.learn.fitting.sample import Sample
from slopebench.model.arrays import Floats
from slopebench.model.families.base import Family, Measure, Predicted


class Quality(NamedTuple):
    """The measures of a model and of the simpler ones, by key. Undefined ones are left out."""

    rows: int
    measures: list[Measure]
    model: dict[str, float]
    no_features: dict[str, float]
    covariates_only: dict[str, float] | None = None  # of the unpenalised features' own model

    def table(self, title: str) -> str:
        """Return the measures as a text table, with `title` above the column of their names."""

        def shown(measure: Measure, value: float) -> str:
            return f"{round(value, 3) + 0.0:.3f}" if measure.is_fraction else f"{value:.4g}"

        columns = {"This model": self.model, "No features": self.no_features}
        if self.covariates_only is not None:
            columns["Covariates only"] = self.covariates_only
        rows = [
            [measure.title, *(shown(measure, each[measure.key]) for each in columns.values())]
            for measure in self.measures
        ]
        align = ["left", *["right"] * len(columns)]
        return tabulate(rows, [title, *columns], disable_numparse=True, colalign=align)


def quality(family: Family, rows: Sample, *predictors: Floats) -> Quality:
    """Measure some linear predictors, which include the offset, on the target of these rows.

    They are the model's, the null model's, and that of the covariates alone if there are any.
    """
    with np.errstate(all="ignore"):
        null_score = _null_score(family, rows)
        found = [
            family.measures(Predicted(z, rows.y, rows.row_weights), null_score) for z in predictors
        ]
    measures = [key for key in found[0] if all(math.isfinite(each[key]) for each in found)]
    if rows.preparation.offset is None:
        # The null model ranks no row above another, though its intercept differs between folds.
        found[1] |= {each: each.by_chance for each in measures if each.by_chance is not None}
    by_key = ({measure.key: float(each[measure]) for measure in measures} for each in found)
    return Quality(rows.size, measures, *by_key)


def _null_score(family: Family, rows: Sample) -> float:
    """Return the score of the offset with the intercept that fits these rows best.

    It is the denominator of R² and of the deviance explained, and is NaN if it is 0 or undefined.
    """
    try:
        value = rows.preparation._replace(fit_intercept=True).null_model(rows.y, family)[0]
    except InputError:  # as when no count is above 0
        return math.nan
    return value / (family.loss_per_score * float(rows.row_weights.sum())) or math.nan
