"""Second opinions for the tests, sharing no code with the package."""

import cvxpy as cp
import numpy as np
from scipy.optimize import isotonic_regression


def sorted_norm(x, weights):
    return -np.sort(-abs(x)) @ weights


def plain_prox(v, weights):
    order = np.argsort(-abs(v))
    x = np.empty(v.size)
    x[order] = isotonic_regression(abs(v)[order] - weights, increasing=False).x.clip(0)
    return np.sign(v) * x


def measures(A, b, weights, x):
    """The objective, the relative gap, and the paper's three residuals."""
    residual = A @ x - b
    gradient = A.T @ residual
    pulls, allowed = np.cumsum(-np.sort(-abs(gradient))), np.cumsum(weights)
    objective = residual @ residual / 2 + sorted_norm(x, weights)

    def dual(y):
        return -y @ (b + y / 2)

    kkt = np.linalg.norm(x - plain_prox(x - gradient, weights))
    return {
        "objective": objective,
        "gap": objective and 1 - dual(residual / max(1, max(pulls / allowed))) / objective,
        "eta_g": abs(objective - dual(residual)) / max(1, objective),
        "eta_d": max(0, max(pulls - allowed)),
        "eta_kkt": kkt / (1 + np.linalg.norm(x) + np.linalg.norm(gradient)),
    }


def zeroing(A, b, weights):
    """The least multiple of the weights that gives x = 0."""
    return max(np.cumsum(-np.sort(-abs(A.T @ b))) / np.cumsum(weights))


def by_cvxpy(A, b, weights, logistic=False, intercept=False, shares=None):
    """The minimiser and the minimum, by an interior-point method."""
    x = cp.Variable(A.shape[1])
    z = A @ x + (cp.Variable() if intercept else 0)
    losses = cp.logistic(z) - cp.multiply(b, z) if logistic else (z - b) ** 2 / 2
    total = cp.sum(losses) if shares is None else shares @ losses
    problem = cp.Problem(cp.Minimize(total + cp.dotsort(cp.abs(x), weights)))
    problem.solve(cp.CLARABEL)
    return x.value, problem.value
