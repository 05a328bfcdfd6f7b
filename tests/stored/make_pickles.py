"""Pickles one of each public class into a folder: run once for each version of their format."""

import pickle
import sys
from pathlib import Path

import numpy as np

import slopebench

# Orthogonal columns of ±1, so that a fit is the prox of its coefficients.
X = np.array([[(-1) ** (i & j).bit_count() for j in (1, 2, 4)] for i in range(8)] * 3, float)
Y = X @ [3, -2, 0] + 1
LABELS = np.where(X[:, 0] > 0, "up", "down")

if __name__ == "__main__":
    cv = {"alphas": [1.0, 0.5], "weights": "lasso", "cv": 3, "tol": 1e-10}
    objects = {
        "Result": slopebench.solve(np.eye(4), [8, 6, 4, 2], [4, 3, 2, 1]),
        "PolynomialDesign": slopebench.PolynomialDesign([[2, 3]], 2, ["u", "v"]),
        "SlopeRegressor": slopebench.SlopeRegressor(0.5, weights="lasso", tol=1e-10).fit(X, Y),
        "SlopeRegressorCV": slopebench.SlopeRegressorCV(**cv).fit(X, Y),
        "SlopeClassifier": slopebench.SlopeClassifier(0.2, weights="lasso", tol=1e-10).fit(
            X, LABELS
        ),
        "SlopeClassifierCV": slopebench.SlopeClassifierCV(**cv | {"alphas": [1, 0.2]}).fit(
            X, LABELS
        ),
        "SlopeSelector": slopebench.SlopeSelector(0.5, n_splits=4).fit(X, Y),
    }
    Path(sys.argv[1]).mkdir()
    for name, each in objects.items():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(each))
