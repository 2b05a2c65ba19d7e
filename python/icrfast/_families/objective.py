"""What takes the place of ‖y - A x‖² in f, under a likelihood."""

import math

import numpy as np

from icrfast._arguments.checks import Array, PerColumn, Values
from icrfast._families.fit import Rows
from icrfast._families.likelihoods import LIKELIHOODS, Counts
from icrfast._families.newton import fit_terms
from icrfast._families.robust import Trimming, row_price
from icrfast._problem import Problem


def losses(problem: Problem, X: Values, fitted: Values, rho: PerColumn) -> Array:
    """For each column of X, with the best unpenalised terms. `fitted` is A X."""
    if problem.layout.n_joint:
        loss = Trimming(problem, 0).loss(X, row_price(rho))
        return np.full(X.shape[1], loss / X.shape[1])
    prices = np.broadcast_to(rho, (np.shape(rho)[0] if np.ndim(rho) else 1, X.shape[1]))
    if problem.family == "robust":
        return np.array(
            [Trimming(problem, i).loss(x, row_price(prices[:, i])) for i, x in enumerate(X.T)]
        )
    return np.array([_deviance(problem, i, image) for i, image in enumerate(fitted.T)])


def _deviance(problem: Problem, signal: int, image: Array) -> float:
    rows = Rows.of(problem, signal)
    rows = rows._replace(offset=rows.offset + image)
    likelihood = LIKELIHOODS[problem.family].fixed(rows.y[rows.weights > 0], 1.0)
    eta = rows.baseline(fit_terms(rows, likelihood))
    if isinstance(likelihood, Counts) and rows.weights @ (rows.y * (eta <= 0)):
        return math.inf
    return float(rows.weights @ likelihood.deviance(rows.y, eta))
