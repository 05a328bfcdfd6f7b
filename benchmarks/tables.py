"""Raw tables as users bring them: row-major, off centre and of unequal spread.

The microarray sets and scikit-learn's tables are real. The others are synthetic, and seeded.
"""

import os
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn import datasets
from sklearn.feature_extraction.text import TfidfTransformer

from slopebench.datasets.store import DataStore
from slopebench.datasets.synthetic import Synthetic


def load(name, *, expanded=True):
    """A and b of a catalogue's problem."""
    mirror = os.environ.get("SLOPEBENCH_MIRROR")
    store = DataStore(
        Path(os.environ.get("SLOPEBENCH_DATA", "data")),
        Path(mirror) if mirror else None,
        os.environ.get("SLOPEBENCH_OFFLINE", "0").lower() not in ("", "0", "false", "no"),
    )
    data = store.load(name, lambda text: print(text, file=sys.stderr), expanded=expanded)
    return data.A, data.b


def gaussian(rows, columns, support=20, correlation=0.0):
    data = Synthetic(
        rows=rows, columns=columns, support=support, correlation=correlation
    ).generate()
    rng = np.random.default_rng(1)
    X = np.ascontiguousarray(data.A)
    X += rng.normal(size=columns)
    X *= rng.uniform(0.5, 2, columns)
    return X, data.b


def response(X, support, rng, uses=None):
    """A few columns' standardised sum, with noise of half its spread."""
    chosen = rng.choice(X.shape[1], support, replace=False, p=uses)
    columns = X[:, chosen].toarray() if sp.issparse(X) else X[:, chosen]
    signal = columns @ (rng.choice([-1, 1], support) / np.maximum(columns.std(axis=0), 1e-9))
    return signal + signal.std() / 2 * rng.standard_normal(X.shape[0])


def dummies(rows, factors):
    """Every level of factors with 2 to 30 levels, some of them rare."""
    rng, parts = np.random.default_rng(2), []
    for levels in rng.integers(2, 31, factors):
        codes = rng.choice(levels, rows, p=rng.dirichlet(np.ones(levels)))
        parts.append(np.eye(levels)[codes])
    X = np.hstack(parts)
    return X, response(X, 25, rng, X.sum(axis=0) / X.sum())


def text(documents, words, length=120, topics=20):
    """tf-idf of documents that mix a few topics, each of which favours some of Zipf's words."""
    rng = np.random.default_rng(3)
    rates = rng.lognormal(0, 1.5, (topics, words)) / (np.arange(words) + 10)
    mixes = rng.dirichlet(np.full(topics, 0.1), documents)
    counts = rng.poisson(mixes * length * rng.lognormal(0, 0.5, (documents, 1)))
    rows = np.concatenate([np.repeat(np.arange(documents), each) for each in counts.T])
    columns = np.concatenate(
        [
            rng.choice(words, n, p=p / p.sum())
            for n, p in zip(counts.sum(axis=0), rates, strict=True)
        ]
    )
    places = (rows.astype(np.int32), columns.astype(np.int32))
    X = sp.csr_matrix((np.ones(rows.size), places), shape=(documents, words))
    X = TfidfTransformer().fit_transform(X)
    uses = np.asarray(X.sum(axis=0)).ravel()
    theme = mixes[:, : topics // 2].sum(axis=1)
    y = response(X, 100, rng, uses / uses.sum())
    return X, y / y.std() + theme / theme.std()


def microarray(name):
    A, b = load(name)
    return np.ascontiguousarray(A), b


def bundled(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return np.ascontiguousarray(X), y.astype(float)


TABLES = {
    **{name: (microarray, name) for name in ("p10", "p12", "p14", "p15", "scheetz")},
    **{name: (bundled, name) for name in ("diabetes", "breast_cancer", "wine", "digits")},
    "tall (synthetic)": (gaussian, 80_000, 150, 30, 0.5),
    "square (synthetic)": (gaussian, 1500, 1500, 50, 0.5),
    "wide (synthetic)": (gaussian, 200, 20_000, 20, 0.6),
    "large (synthetic)": (gaussian, 2000, 30_000),
    "dummy-coded (synthetic)": (dummies, 10_000, 25),
    "text-like (synthetic)": (text, 8000, 32_000),
}


def table(name, loss, tables=TABLES):
    """X and y. For the logistic loss, y says whether the response is above its median."""
    make, *arguments = tables[name]
    X, y = make(*arguments)
    if loss == "logistic" and np.unique(y).size > 2:
        y = (y > np.median(y)).astype(float)
    return X, y
