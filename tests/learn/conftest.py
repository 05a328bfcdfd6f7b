from typing import NamedTuple

import numpy as np
import pytest

from slopebench import SlopeClassifier, SlopeClassifierCV, SlopeRegressor, SlopeRegressorCV


class Case(NamedTuple):
    """A loss's two estimators, with data that suit them."""

    one: type
    cv: type
    logistic: bool
    X: np.ndarray
    y: np.ndarray


@pytest.fixture(params=["squared", "logistic"])
def case(request):
    """Half zeros, with columns off centre and of unequal spread."""
    rng = np.random.default_rng(1)
    X = rng.normal(1, 1, (48, 10)) * (rng.random((48, 10)) < 0.5) * np.linspace(0.5, 3, 10)
    y = X[:, [0, 4, 9]] @ [4.0, -1.5, 0.7] + 2 + rng.normal(size=48)
    if request.param == "squared":
        return Case(SlopeRegressor, SlopeRegressorCV, False, X, y)
    return Case(SlopeClassifier, SlopeClassifierCV, True, X, (y > 3).astype(float))
