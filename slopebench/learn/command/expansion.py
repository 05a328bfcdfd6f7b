"""`--degree`: the monomials of a table's features, without those that add nothing."""

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.model.designs.polynomial import PolynomialDesign
from slopebench.readers.dataset import Dataset


def expand(data: Dataset, degree: int) -> tuple[PolynomialDesign, Indices]:
    """The design, and the columns to leave out of it.

    A power of a two-valued feature is that feature again, and two levels of a factor never meet.
    """
    names = list(map(data.name, range(data.A.shape[1])))
    design = PolynomialDesign(data.in_memory().A, degree, names)
    families, first = np.full(len(names), -1), dict[str, int]()
    for j, column in enumerate(design.X.T):
        if j in data.coding.dummies:
            families[j] = first.setdefault(data.coding.dummies[j][0], j)
            continue
        fill = data.coding.fills.get(j)  # a mean that stands for missing values is no third value
        known = column[column != fill] if fill else column
        if not known.size or ((known == known.min()) | (known == known.max())).all():
            families[j] = j
    return design, design.repeating(families)
