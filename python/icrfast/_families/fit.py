"""One signal's rows under a likelihood, and a fit to them."""

from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._problem import Problem
from icrfast._results.record import Columns


class Rows(NamedTuple):
    y: Array
    weights: Array
    offset: Array
    covariates: Array | None
    intercept: bool

    @classmethod
    def of(cls, problem: Problem, signal: int) -> "Rows":
        data, Y = problem.data, problem.Y
        assert data is not None
        weights = np.ones(len(Y)) if data._weights is None else data._weights
        offset = np.broadcast_to(data._offset, Y.shape)[:, signal]
        y = Y[:, signal].astype(np.float64)
        return cls(y, weights.astype(np.float64), offset, data._covariates, data._intercept)

    @property
    def n_terms(self) -> int:
        return self.intercept + (0 if self.covariates is None else self.covariates.shape[1])

    def at(self, rows: Indices) -> "Rows":
        """For rows that have no unpenalised terms."""
        return Rows(self.y[rows], self.weights[rows], self.offset[rows], None, False)

    def baseline(self, terms: Array) -> Array:
        """η at x = 0."""
        first = int(self.intercept)
        eta = self.offset + terms[:first].sum()
        return eta if self.covariates is None else eta + self.covariates @ terms[first:]


class Fit(NamedTuple):
    """An x, by whole units, and the coefficients of the intercept and the covariates."""

    columns: Indices
    x: Array
    terms: Array

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.x))

    def dense(self, p: int) -> Array:
        x = np.zeros(p)
        x[self.columns] = self.x
        return x

    def sums_to(self, total: float | None) -> bool:
        return total is None or abs(self.x.sum() - total) <= 1e-11 * np.abs(self.x).sum()

    def entries(self) -> Columns:
        is_used = self.x != 0
        return np.array([0, is_used.sum()], np.intp), self.columns[is_used], self.x[is_used]


def terms_of(answer: Any) -> Array:
    """Those of a Result or a Posterior."""
    parts = answer.intercept, answer.covariate_coef
    return np.concatenate([np.ravel([] if part is None else part) for part in parts])
