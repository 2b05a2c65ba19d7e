"""One signal under a likelihood, and what the outer loop is given to solve it with."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties
from icrfast._arguments.settings import Settings
from icrfast._problem import Problem
from icrfast._process.host import progress_bar
from icrfast._result import Result
from icrfast._results.record import Columns, Indices, some_columns
from icrfast._results.state import State

# Minimises the plain f from a warm start, within so many seconds, and warns of nothing.
Solver = Callable[[Problem, Penalties, Columns | None, float | None], Result]


class Effort(NamedTuple):
    whole: Solver  # for all of A, with the caller's settings
    part: Solver  # for a few of its columns
    time_limit: float | None = None
    n_threads: object = None
    progress: object = False
    callback: Callable[[State], object] | None = None
    further: Solver | None = None  # that of `search`

    @classmethod
    def of(
        cls, solve: Callable[..., Result], settings: Settings, n_threads: object, progress: object
    ) -> "Effort":
        """`solve` takes Settings, a Problem, Penalties and a warm start."""

        def under(own: Settings) -> Solver:
            return lambda *task: solve(own._replace(time_limit=task[-1]), *task[:-1])

        whole, part = under(settings._replace(callback=None)), under(Settings())
        return cls(whole, part, settings.time_limit, n_threads, progress, settings.callback)


class Deadline(NamedTuple):
    at: float | None

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls(None if seconds is None else time.monotonic() + seconds)

    def left(self, n_shares: int = 1) -> float | None:
        return None if self.at is None else max(self.at - time.monotonic(), 0) / n_shares

    @property
    def has_passed(self) -> bool:
        return self.left() == 0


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


def each_signal(
    problem: Problem, warm: Columns | None, effort: Effort
) -> Iterator[tuple[int, Columns | None, Effort]]:
    """Each separate signal's number, warm start and share of the time, under any progress bar."""
    n, deadline = problem.Y.shape[1] if problem.is_batch else 1, Deadline.after(effort.time_limit)
    with progress_bar(effort.progress, n) as count:
        for i in range(n):
            own = None if warm is None else some_columns(warm, slice(i, i + 1))
            yield i, own, effort._replace(time_limit=deadline.left(n - i))
            count()
