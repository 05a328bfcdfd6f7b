"""Correlated features with a simulated response, whose true features are known.

A true feature has the coefficient ±size/√m once it is standardised, for m rows. A numeric response
has noise with σ = 1. The mice, the microarray and the pixels are real features.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from correlated_tables import genotypes, mice
from scipy.special import expit
from tables import bundled, table

# A discovery is true by locus if it has at least this correlation with a true feature.
LOCUS_CORRELATION = 0.5


def autoregressive(m, n, rng, correlation=0.7):
    X = rng.normal(size=(n, m))
    for j in range(1, n):
        X[j] = correlation * X[j - 1] + np.sqrt(1 - correlation**2) * X[j]
    return X.T


def factors(m, n, rng, count=3, strength=0.5):
    """Each feature is noise, plus a factor that all share, plus others with normal loadings."""
    loadings = np.vstack([np.ones(n), rng.normal(size=(count - 1, n))])
    return rng.normal(size=(m, n)) + strength * rng.normal(size=(m, count)) @ loadings


def standardised(X):
    X = X[:, X.std(axis=0) > 0]
    return (X - X.mean(axis=0)) / X.std(axis=0)


def fixed(load, *arguments):
    """Features that are the same in every draw."""
    return partial(_fixed, load, arguments)


def _fixed(load, arguments, rng):
    return _loaded(load, arguments)


@cache
def _loaded(load, arguments):
    return np.asarray(load(*arguments)[0], float)


class Design(NamedTuple):
    features: Any  # a function of the random generator
    true: int
    size: float
    loss: str = "squared"
    by_locus: bool = False

    def draw(self, seed):
        """Return standardised features, a response and the true features."""
        rng = np.random.default_rng(seed)
        X = standardised(self.features(rng))
        true = rng.choice(X.shape[1], self.true, replace=False)
        z = X[:, true] @ rng.choice([-self.size, self.size], self.true) / np.sqrt(len(X))
        if self.loss == "logistic":
            return X, 1.0 * (rng.random(z.size) < expit(z)), true
        y = rng.poisson(np.exp(z)) if self.loss == "poisson" else z + rng.normal(size=z.size)
        return X, 1.0 * y, true

    def correlations(self):
        """Return the features' correlations, from enough draws that they are nearly exact."""
        draws = (self.draw(seed)[0] for seed in range(10**6, 10**6 + 200))
        return sum(X.T @ X / len(X) for X in draws) / 200

    def outcome(self, X, true, selected):
        """Return the share of the selected features that are false, and of the true ones found."""
        if self.by_locus:
            hits = np.abs(X[:, selected].T @ X[:, true]) >= LOCUS_CORRELATION * len(X)
        else:
            hits = selected[:, None] == true
        false = np.count_nonzero(~hits.any(axis=1)) / max(1, selected.size)
        return false, hits.any(axis=0).mean() if true.size else np.nan


AR, TALL_AR = partial(autoregressive, 400, 1000), partial(autoregressive, 1000, 1000)
MICE, GENOTYPES = fixed(mice), fixed(genotypes, 2000, 5000)
MICROARRAY, PIXELS = fixed(table, "p10", "squared"), fixed(bundled, "digits")

DESIGNS = {
    "AR(0.7), 400 × 1,000": Design(AR, 25, 7),
    "AR(0.7), 400 × 1,000, fewer true": Design(AR, 20, 7),
    "AR(0.7), 400 × 1,000, strong": Design(AR, 25, 20),
    "AR(0.7), 1,000 × 150": Design(partial(autoregressive, 1000, 150), 25, 12),
    "AR(0.7), 1,000 × 1,000, 0/1": Design(TALL_AR, 25, 18, "logistic"),
    "AR(0.7), 1,000 × 1,000, counts": Design(TALL_AR, 25, 6, "poisson"),
    "three factors, 400 × 1,000": Design(partial(factors, 400, 1000), 25, 7),
    "one factor, 400 × 1,000": Design(partial(factors, 400, 1000, count=1), 25, 7),
    "three factors, 1,000 × 1,000, 0/1": Design(partial(factors, 1000, 1000), 25, 18, "logistic"),
    "genotypes, 2,000 × 5,000": Design(GENOTYPES, 25, 9, by_locus=True),
    "genotypes, 2,000 × 5,000, 0/1": Design(GENOTYPES, 25, 18, "logistic", by_locus=True),
    "mice": Design(MICE, 25, 9, by_locus=True),
    "mice, 0/1": Design(MICE, 25, 18, "logistic", by_locus=True),
    "pixels": Design(PIXELS, 20, 9),
}
HARD_DESIGNS = {
    "AR(0.7), 400 × 1,000": Design(AR, 5, 7),
    "AR(0.7), 400 × 1,000, weak": Design(AR, 25, 4),
    "AR(0.7), 400 × 1,000, dense": Design(AR, 100, 7),
    "microarray, 160 rows": Design(MICROARRAY, 20, 9, by_locus=True),
}
NOISE = {
    "AR(0.7), 400 × 1,000": Design(AR, 0, 0),
    "three factors, 400 × 1,000, 0/1": Design(partial(factors, 400, 1000), 0, 0, "logistic"),
    "pixels, counts": Design(PIXELS, 0, 0, "poisson"),
}
