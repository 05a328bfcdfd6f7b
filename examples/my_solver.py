"""A solver for slopebench in ten lines: the proximal gradient method. See docs/own-solver.md."""

import numpy as np
from scipy.optimize import isotonic_regression


def ista(A, b, weights, x0=None, steps=500):
    x = np.zeros(A.shape[1]) if x0 is None else x0
    length = 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(steps):
        v = x - length * (A.T @ (A @ x - b))
        order = np.argsort(-abs(v))
        pooled = isotonic_regression(abs(v)[order] - length * weights, increasing=False).x
        x = np.sign(v) * pooled.clip(0)[np.argsort(order)]
    return x, steps
