"""The polynomial features of `--degree`, and which of them are redundant."""

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.readers.dataset import Dataset


def expand(data: Dataset, degree: int) -> tuple[PolynomialDesign, Indices]:
    """Return the design of all monomials up to `degree`, and its redundant columns.

    A power of a two-valued feature adds nothing to the feature itself, and the product of two
    dummies of one categorical column is zero. So each two-valued feature, and each set of dummies,
    forms a family, and a monomial with two factors from one family is redundant.
    """
    names = list(map(data.name, range(data.A.shape[1])))
    design = PolynomialDesign(data.in_memory().A, degree, names)
    # A family is numbered by its first feature. A feature in no family has -1.
    families, first = np.full(len(names), -1), dict[str, int]()
    for j, column in enumerate(design.X.T):
        if j in data.coding.dummies:
            families[j] = first.setdefault(data.coding.dummies[j][0], j)
            continue
        # A mean that was filled in for missing values does not count as a third value.
        fill = data.coding.fills.get(j)
        known = column[column != fill] if fill else column
        if not known.size or ((known == known.min()) | (known == known.max())).all():
            families[j] = j
    return design, design.columns_repeating_a_family(families)
