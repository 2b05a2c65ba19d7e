"""Planted problems under each family, and their objectives stated independently."""

import numpy as np
from scipy import optimize, special

from icrfast import Data

FAMILIES = "binomial", "poisson", "counts", "robust"
DEVIANCES = {
    "binomial": lambda y, eta: 2 * (np.logaddexp(0, eta) - y * eta),
    "poisson": lambda y, eta: 2 * special.kl_div(y, np.exp(eta)),
    "counts": lambda y, eta: 2 * special.kl_div(y, eta),
}
# The size of a coefficient that is easy to find, and a typical intercept.
SIZES = {"binomial": (1.6, -0.5), "poisson": (0.4, 1.5), "counts": (60, 2), "robust": (1, 3)}


def draw(family, eta, rng):
    if family == "binomial":
        return 1.0 * (eta > rng.logistic(size=eta.shape))
    if family == "robust":
        is_outlier = np.arange(len(eta)) % 20 == 7
        return (eta.T + 0.1 * rng.standard_normal(eta.T.shape) + 30 * is_outlier).T
    return 1.0 * rng.poisson(np.exp(eta) if family == "poisson" else eta)


def design(family, q, p, rng):
    if family == "counts":
        return rng.uniform(0.5, 1.5, (q, p)) * (rng.random((q, p)) < 0.2)
    return rng.standard_normal((q, p))


def planted(family, q=400, p=150, support=(4, 5, 70, 71), *, seed=0, size=1.0, level=None):
    """A, y and x, with an intercept."""
    rng, x = np.random.default_rng(seed), np.zeros(p)
    A = design(family, q, p, rng)
    x[list(support)] = size * SIZES[family][0]
    return A, draw(family, A @ x + (SIZES[family][1] if level is None else level), rng), x


def data_of(family, A, y, **options):
    return Data(A, y, family=family, intercept=True, **options)


def error(found, x):
    return np.linalg.norm(np.asarray(found) - x) / np.linalg.norm(x)


def least_loss(family, A, y, lam, offset=0.0):
    """The x on all of A's columns that minimises the deviance and the ridge, and that minimum."""

    def loss(x):
        return DEVIANCES[family](y, A @ x + offset).sum() + np.sum(lam * x * x)

    if not A.shape[1]:
        return np.zeros(0), loss(np.zeros(0))
    bounds = [(0 if family == "counts" else None, None)] * A.shape[1]
    start, options = np.full(A.shape[1], 0.1), {"ftol": 1e-15, "gtol": 1e-9}
    best = optimize.minimize(loss, start, jac="3-point", bounds=bounds, options=options)
    return best.x, best.fun
