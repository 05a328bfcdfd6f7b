"""Build the `Document` that `slopebench fit --save` writes, from a fitted model.

A column belongs to the user's file, and a feature to the fitted matrix. A categorical column gives
one dummy feature for each level but the first.
"""

from collections import Counter
from collections.abc import Collection

import numpy as np

from slopebench import __version__
from slopebench.errors import InputError
from slopebench.learn.command.analysis import Analysis
from slopebench.learn.saved import schema
from slopebench.model.designs import as_design
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.readers.dataset import Dataset
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import normalised

# The columns that no term uses are listed only for data with up to this many features.
MAX_FEATURES_TO_LIST_UNUSED = 1000


def document_of(analysis: Analysis, options: ReadOptions) -> schema.Document:
    """Return the model as a `Document`, with the encoding of the columns that it uses."""
    data, fit, training = analysis.data, analysis.fit, analysis.training
    coding, A, settings = data.coding, training.sample.A, training.settings
    coefficients, terms, used = fit.coefficients(), [], set[int]()
    for j in dict.fromkeys(fit.features().tolist()):
        powers = A.powers(j) if isinstance(A, PolynomialDesign) else {j: 1}
        used |= powers.keys()
        product = [_factor(data, k, power) for k, power in powers.items()]
        values = coefficients[:, j].tolist()
        terms.append(schema.Term(name=analysis.name(j), product=product, coefficients=values))
    columns = _columns(data, sorted(used))
    unnamed, null_intercept = None, training.preparation.null_model(data.b, training.family)[1]
    if coding.width is not None:
        unnamed = schema.Unnamed(
            width=coding.width, target_position=coding.target_position, index_base=coding.index_base
        )
    return schema.Document.model_validate(
        {
            "format": schema.FORMAT,
            "format_version": schema.FORMAT_VERSION,
            "loss": training.family.name,
            "target": coding.target,
            "classes": data.classes,
            "positive": options.positive,
            "identifier": coding.identifier,
            "offset": data.roles.names.get("offset"),
            "sample_weight": data.roles.names.get("sample_weight"),
            "borrowed": list(coding.borrowed),
            "case_control": coding.case_control,
            "minus_nine_columns": list(coding.minus_nine_columns),
            "missing": coding.missing,
            "unnamed": unnamed,
            "reading": options.model_dump(include=set(schema.Reading.model_fields)),
            "intercepts": np.ravel(fit.intercept).tolist(),
            "null_intercepts": np.ravel(null_intercept).tolist(),
            "terms": terms,
            "columns": columns,
            "unused_columns": _unused_columns(data, columns),
            "fitted": {
                "slopebench": __version__,
                "rows": len(data.b),
                "select": analysis.request.select,
                "alpha": fit.alpha,
                "gamma": analysis.gamma,
                "weights": settings.weights,
                "q": settings.q,
                "standardize": training.preparation.standardize,
                "certified": analysis.certified,
            },
        }
    )


def _factor(data: Dataset, feature: int, power: int = 1) -> schema.Factor:
    """Return a feature in terms of the file: its column and, for a dummy, its level."""
    column, level = data.coding.dummies.get(feature, (data.name(feature), None))
    return schema.Factor(column=column, level=level, power=power)


def _columns(data: Dataset, used: list[int]) -> dict[str, schema.Column]:
    """Describe the columns that the `used` features come from, with their means or levels."""
    dummies, names = data.coding.dummies, dict.fromkeys(_factor(data, k).column for k in used)
    counts = Counter(data.names or ())
    for k in used:
        if counts[data.name(k)] > 1:
            raise InputError(
                f"two features are called {data.name(k)!r}: rename one, to save a model"
            )
    features = sorted({*used, *(k for k, (name, _) in dummies.items() if name in names)})
    m, means = len(data.b), {}
    if features:
        all_means = as_design(data.A).rmatvec(np.full(m, 1 / m))
        means = dict(zip(features, all_means[features].tolist(), strict=True))
    columns = {data.name(k): schema.Column(mean=means[k]) for k in used if k not in dummies}
    for name in (name for name in names if name in data.coding.levels):
        frequencies = {level: means[k] for k, (column, level) in dummies.items() if column == name}
        baseline = {data.coding.levels[name][0]: max(0.0, 1 - sum(frequencies.values()))}
        dropped = list(data.coding.dropped_levels.get(name, ()))
        columns[name] = schema.Column(levels=baseline | frequencies, dropped_levels=dropped)
    variants = _variants(data, columns)
    return {
        name: each.model_copy(update={"variant": variants.get(name)})
        for name, each in columns.items()
    }


def _variants(data: Dataset, columns: dict[str, schema.Column]) -> dict[str, schema.SavedVariant]:
    """Describe the columns that are genetic variants, by their names."""
    if not (variants := data.coding.variants):
        return {}
    numbers = sorted(variants.numbers[name] for name in columns if name in variants.numbers)
    fills = variants.means(np.array(numbers)).tolist() if variants.means and numbers else None
    return {
        variants.names[k]: schema.SavedVariant(
            **variants[k]._asdict(), missing_call=fills[i] if fills else None
        )
        for i, k in enumerate(numbers)
    }


def _unused_columns(data: Dataset, used: Collection[str]) -> dict[str, tuple[str, ...] | None]:
    """List the features' columns that no term uses, with their levels.

    A column whose name differs from a used one only in case is always listed, even if it was no
    feature, so that `predict` does not take the one for the other.
    """
    coding, plain = data.coding, set(map(normalised, used))
    names = [name for name in coding.columns if normalised(name) in plain and name != coding.target]
    if data.names and len(data.names) <= MAX_FEATURES_TO_LIST_UNUSED:
        names += [_factor(data, k).column for k in range(len(data.names))]
    if coding.variants:  # new genotypes often have only the variants that a model needs
        names = [name for name in names if name not in coding.variants.numbers]
    return {name: coding.levels.get(name) for name in names if name not in used}
