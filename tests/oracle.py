"""Second opinions for the tests, sharing no code with the package."""

import cvxpy as cp
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlogy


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


def model_by_cvxpy(
    A, b, weights, loss, fit_intercept=False, sample_weight=None, offset=None, reference=None,
    unpenalized=(),
):  # fmt: skip
    """The coefficients, intercepts and minimum for any loss, with the arguments of `solve`."""
    (m, n), classes = A.shape, int(b.max()) + 1
    rows = classes - (reference is not None) if loss == "multinomial" else 1
    X, c = cp.Variable((rows, n)), cp.Variable((rows, 1))
    Z = X @ A.T + c @ np.full((1, m), float(fit_intercept))
    z = Z[0] + (0 if offset is None else offset)
    if loss == "multinomial":
        Z = (np.eye(classes) if reference is None else np.delete(np.eye(classes), reference, 1)) @ Z
        own = cp.multiply(np.eye(classes)[b.astype(int)].T, Z)
        terms = cp.log_sum_exp(Z, axis=0) - cp.sum(own, axis=0)
    elif loss == "poisson":
        terms = cp.exp(z) - cp.multiply(b, z) - b + xlogy(b, b)
    else:
        terms = cp.logistic(z) - cp.multiply(b, z) if loss == "logistic" else (z - b) ** 2 / 2
    penalised = cp.vec(X[:, np.delete(np.arange(n), list(unpenalized))], order="C")
    total = (np.ones(m) if sample_weight is None else sample_weight) @ terms
    problem = cp.Problem(cp.Minimize(total + cp.dotsort(cp.abs(penalised), weights)))
    problem.solve(cp.CLARABEL)
    return X.value, c.value[:, 0] * fit_intercept, problem.value
