"""Newton's method with a line search, whatever solves its quadratic models."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._families.fit import Fit, Rows
from icrfast._families.likelihoods import Counts, Likelihood
from icrfast._matrices.adjustment import Adjustment

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# It stops at a step that gains under this many times the noise: the first where fits are only
# compared, and the second for an answer.
ROUGH, EXACT = 1e-2, 1e-11
_LEAST_PIVOT = 1e-3  # of a Cholesky factor with unit rows


def newton(
    fit: Fit, loss: Callable[[Fit], float], aim: Callable[[Fit], Fit], tolerance: float
) -> Fit:
    """`aim` gives the model's minimum at a fit. From an infinite loss, a whole step is taken."""
    value = loss(fit)
    for _ in range(_MOST_STEPS):
        target = aim(fit)
        for share in 0.5 ** np.arange(_MOST_HALVINGS if value < math.inf else 1):
            x = target.x if share == 1 else fit.x + share * (target.x - fit.x)
            moved = Fit(fit.columns, x, fit.terms + share * (target.terms - fit.terms))
            if (after := loss(moved)) <= value * (1 + math.copysign(1e-15, value)):
                break
        else:
            break
        fit, gain, value = moved, value - after, after
        if not gain > tolerance + 1e-15 * value:
            break
    return fit


def fit_terms(rows: Rows, likelihood: Likelihood, tolerance: float = EXACT) -> Array:
    """The best intercept and covariates for x = 0."""
    terms = np.zeros(rows.n_terms)
    if not rows.n_terms:
        return terms
    if rows.intercept:
        terms[0] = likelihood.link(float(np.average(rows.y, weights=rows.weights)))
        if not isinstance(likelihood, Counts):
            terms[0] -= np.average(rows.offset, weights=rows.weights)

    def loss(fit: Fit) -> float:
        return float(rows.weights @ likelihood.deviance(rows.y, rows.baseline(fit.terms)))

    def aim(fit: Fit) -> Fit:
        return fit._replace(terms=best_terms(rows, likelihood, rows.baseline(fit.terms)))

    start = Fit(np.zeros(0, np.intp), np.zeros(0), terms)
    return newton(start, loss, aim, tolerance * likelihood.noise).terms


def best_terms(rows: Rows, likelihood: Likelihood, eta: Array) -> Array:
    """Those of the quadratic model at η, for x = 0."""
    w, g = likelihood.quadratic(rows.y, eta)
    C = np.empty((len(w), 0)) if rows.covariates is None else rows.covariates
    return Adjustment(w * rows.weights, rows.intercept, C).solver @ (eta + g / w - rows.offset)


def ridge_step(
    A: Array, lam: Array, fit: Fit, rows: Rows, likelihood: Likelihood, eta: Array
) -> Fit | None:
    """Newton's step on the fit's columns, which are A. None if they are nearly dependent."""
    w, g = likelihood.quadratic(rows.y, eta)
    others = [np.ones((len(w), 1))] * rows.intercept
    B = np.hstack([A, *others] if rows.covariates is None else [A, *others, rows.covariates])
    ridge, now = np.concatenate([lam, np.zeros(rows.n_terms)]), np.concatenate([fit.x, fit.terms])
    slope = (rows.weights * g) @ B - ridge * now
    B *= np.sqrt(rows.weights * w)[:, None]
    H = B.T @ B + np.diag(ridge)
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        scales = np.diagonal(H) ** -0.5
        H *= np.outer(scales, scales)
        if np.diagonal(np.linalg.cholesky(H)).min() > _LEAST_PIVOT:
            now += scales * np.linalg.solve(H, scales * slope)
            return Fit(fit.columns, now[: len(lam)], now[len(lam) :])
    return None
