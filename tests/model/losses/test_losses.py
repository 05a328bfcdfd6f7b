"""The losses against their definitions, and a new one against the interface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import entr, expit

from slopebench.model.losses.logistic import LogisticLoss


@pytest.mark.parametrize("size", [1e-9, 1, 30, 500, 1e5])
def test_the_logistic_loss_is_exact_to_rounding(size):
    rng = np.random.default_rng(0)
    z, b, shares = (
        size * rng.normal(size=1100),
        1.0 * (rng.random(1100) < 0.3),
        np.arange(1100.0) % 3,
    )
    loss = LogisticLoss(b, shares, False)
    fit, wrong = loss.fit(z), expit((1 - 2 * b) * z)
    assert fit.value == pytest.approx(shares @ np.logaddexp(0, (1 - 2 * b) * z), rel=1e-14)
    assert_allclose(fit.gradient, (1 - 2 * b) * shares * wrong, rtol=2e-15, atol=1e-250)
    assert_allclose(fit.curvatures, shares * wrong * (1 - wrong), atol=3e-12)
    expected = shares @ (entr(0.7 * wrong) + entr(1 - 0.7 * wrong))
    assert loss.dual(fit, 0.7) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("size", [0, 1, 40, 1e4])
@pytest.mark.parametrize("shift", [0, 1e3])
def test_the_best_intercept_balances_the_errors(size, shift):
    rng = np.random.default_rng(1)
    z, b = size * rng.standard_cauchy(50) + shift, 1.0 * (np.arange(50) < 7)
    fit = LogisticLoss(b, np.ones(50), True).fit(z)
    c = brentq(lambda c: (expit(z + c) - b).sum(), -1e8, 1e8, xtol=1e-13)
    assert fit.value == pytest.approx(np.logaddexp(0, (1 - 2 * b) * (z + c)).sum(), rel=1e-12)
    assert abs(fit.gradient.sum()) < 1e-13


def test_separated_classes_keep_their_tiny_loss():
    fit = LogisticLoss(np.array([0.0, 1.0]), np.ones(2), True).fit(np.array([100.0, 500.0]))
    assert (fit.intercept, fit.value / np.exp(-200)) == pytest.approx((-300, 2))
