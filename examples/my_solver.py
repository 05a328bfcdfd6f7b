"""Two solvers for slopebench, by the proximal gradient method. See docs/own-solver.md."""

import numpy as np
from scipy.optimize import isotonic_regression


def prox(v, weights):
    order = np.argsort(-abs(v))
    pooled = isotonic_regression(abs(v)[order] - weights, increasing=False).x
    return np.sign(v) * pooled.clip(0)[np.argsort(order)]


def fista(A, b, weights, callback):
    """It needs no stopping test: the callback says when x is certified."""
    x = y = np.zeros(A.shape[1])
    length, k = 1 / np.linalg.norm(A, 2) ** 2, 0
    while True:
        x, last, k = prox(y - length * (A.T @ (A @ y - b)), length * weights), x, k + 1
        y = x + (k - 1) / (k + 2) * (x - last)
        if callback(x):
            return x


def ista(A, b, weights, x0=None, steps=500):
    """It takes a fixed number of steps, and is judged by where it ends."""
    x = np.zeros(A.shape[1]) if x0 is None else x0
    length = 1 / np.linalg.norm(A, 2) ** 2
    for _ in range(steps):
        x = prox(x - length * (A.T @ (A @ x - b)), length * weights)
    return x, steps
