"""The true deviance along each of some columns by itself, for all of them at once."""

from typing import Any

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._families.fit import Rows
from icrfast._families.likelihoods import Counts, Likelihood

_EM_STEPS = 4


class Directions:
    """From η, along the columns of a dense or sparse A.

    If it `centres`, a dense column is centred, since any intercept would follow it.
    """

    def __init__(
        self, A: Any, rows: Rows, likelihood: Likelihood, eta: Array, centres: bool = False
    ) -> None:
        self._rows, self._likelihood, self._eta = rows, likelihood, eta
        self._w = likelihood.quadratic(rows.y, eta)[0] * rows.weights
        q, self._k = A.shape
        if isinstance(A, np.ndarray):
            if centres and rows.intercept and not isinstance(likelihood, Counts):
                A = A - self._w @ A / self._w.sum()
            self._row, self._a, sizes = np.tile(np.arange(q), self._k), A.ravel("F"), q
        else:
            self._row, self._a, sizes = A.indices, A.data, np.diff(A.indptr)
        self._column = np.repeat(np.arange(self._k), sizes)

    @property
    def curvatures(self) -> Array:
        return self._sums(self._w[self._row] * self._a**2)

    def rises(self, steps: Array) -> Array:
        """By how much each step would raise the deviance."""
        y, row, deviance = self._rows.y, self._row, self._likelihood.deviance
        moved = self._eta[row] + self._a * steps[self._column]
        changes = deviance(y[row], moved) - deviance(y, self._eta)[row]
        return self._sums(self._rows.weights[row] * changes)

    def best_steps(self) -> Array:
        """How much of each column would explain the most counts, by expectation-maximisation.

        It starts from above, where no row is set aside.
        """
        counts = self._likelihood
        assert isinstance(counts, Counts)
        y, weights = self._rows.y[self._row], self._rows.weights[self._row]
        mu, a = np.maximum(self._eta, 0)[self._row], np.maximum(self._a, 0)
        masses, lacking = a * weights, weights * np.maximum(y - mu, 0) * (a > 0)
        steps = _ratio(self._sums(lacking), self._sums(masses))
        for _ in range(_EM_STEPS):
            after = mu + a * steps[self._column]
            shares = masses * ~counts.is_aside(y, after) / (1 + counts.overdispersion * after)
            steps *= _ratio(self._sums(shares * _ratio(y, after)), self._sums(shares))
        return steps

    def tallest(self, steps: Array) -> Array:
        """For each row, the most that any one step adds to it."""
        heights, tallest = self._a * steps[self._column], np.zeros(len(self._w))
        np.maximum.at(tallest, self._row[heights > 0], heights[heights > 0])
        return tallest

    def _sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self._column, values, self._k), np.float64)


def most_gains(A: Any, counts: Counts, rows: Rows, eta: Array) -> Array:
    """About the most that each column could gain: by its slope, and by the rows set aside."""
    is_aside, reaches = counts.is_aside(rows.y, eta), (A > 0).astype(np.float64)
    slopes = (rows.weights * counts.quadratic(rows.y, eta)[1]) @ A
    lacking = (rows.weights * np.maximum(rows.y - eta, 0) * ~is_aside) @ reaches
    caps = (rows.weights * is_aside * counts.deviance(rows.y, eta)) @ reaches
    return 2 * np.maximum(slopes, 0) * _ratio(lacking, rows.weights @ A) + caps


def clusters(A: Any, labels: Indices) -> tuple[Indices, Indices]:
    """The cluster of each row and each column of a sparse A. Those of one label are joined."""
    from scipy.sparse import coo_array, csgraph

    unit = A.shape[0] + np.unique(labels, return_inverse=True)[1]
    ends, n = np.repeat(unit, np.diff(A.indptr)), A.shape[0] + len(labels)
    graph = coo_array((np.ones(A.nnz, bool), (ends, A.indices)), (n, n))
    cluster = csgraph.connected_components(graph, directed=False)[1]
    return cluster[: A.shape[0]], cluster[unit]


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
