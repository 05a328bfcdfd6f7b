"""Tables whose features are strongly correlated. The mice are real; the others are synthetic."""

import numpy as np
from tables import load


def _trait(X, rng):
    """Every 400th standardised column times a normal, plus noise of about the same spread."""
    causal = X[:, ::400]
    causal = (causal - causal.mean(axis=0)) / np.maximum(causal.std(axis=0), 1e-9)
    size = causal.shape[1]
    return causal @ rng.normal(size=size) + np.sqrt(size) * rng.normal(size=len(X))


def mice():
    """Real genotypes of 1,814 mice at 10,346 markers, with a simulated trait."""
    X = np.ascontiguousarray(load("mice")[0])
    return X, _trait(X, np.random.default_rng(0))


def genotypes(people, markers, founders=12, switch=0.01):
    """Each chromosome is a mosaic of a few founders', so that nearby markers are near copies.

    From one marker to the next, it goes over to a random founder with the probability `switch`.
    """
    rng = np.random.default_rng(4)
    alleles = rng.random((markers, founders)) < rng.uniform(0.1, 0.5, (markers, 1))
    origins, X = rng.integers(founders, size=(2, people)), np.empty((people, markers))
    for j in range(markers):
        moved = rng.random(origins.shape) < switch
        origins[moved] = rng.integers(founders, size=np.count_nonzero(moved))
        X[:, j] = alleles[j, origins].sum(axis=0)
    return X, _trait(X, rng)


def factor_model(rows, columns, factors=1, strength=0.5):
    """Normal features that share some factors. The response is the first ten plus noise."""
    rng = np.random.default_rng(5)
    loadings = np.vstack([np.ones(columns), rng.normal(size=(factors - 1, columns))])
    X = rng.normal(size=(rows, columns))
    X += strength * rng.normal(size=(rows, factors)) @ loadings
    return X, X[:, :10].sum(axis=1) + rng.normal(size=rows)


def spectra(rows, channels, classes=4, bumps=6):
    """Mixtures of a few Gaussian bumps, with little noise. The mixture decides the class."""
    rng = np.random.default_rng(6)
    centres, widths = rng.random((bumps, 1)), rng.uniform(0.03, 0.15, (bumps, 1))
    shapes = np.exp(-(((np.linspace(0, 1, channels) - centres) / widths) ** 2) / 2)
    amounts = rng.random((rows, bumps))
    scores = 4 * (amounts - 0.5) @ rng.normal(size=(bumps, classes))
    labels = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
    return amounts @ shapes + 1e-4 * rng.normal(size=(rows, channels)), labels


CORRELATED = {
    "mice": (mice,),
    "genotypes, square (synthetic)": (genotypes, 2500, 3000),
    "genotypes, wide (synthetic)": (genotypes, 800, 20_000),
    "three factors (synthetic)": (factor_model, 300, 10_000, 3),
}
