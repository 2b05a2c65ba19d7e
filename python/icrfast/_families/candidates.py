"""The columns of A that are worth a closer look, by score tests. Each choice takes one pass."""

from typing import Any

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._families.fit import Rows
from icrfast._families.likelihoods import Counts, Likelihood
from icrfast._families.model import Answer, Model
from icrfast._matrices import is_sparse
from icrfast._matrices.base import side_by_side
from icrfast._matrices.stored import Sparse
from icrfast._problem import Problem
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._process.limits import available_memory

# A choice has at least so many columns beside the members, and so many for each member.
_FEWEST, _PER_MEMBER = 100, 2
# Sparse columns are cheap, and a family of near copies all score alike, so there may be more.
_FEWEST_IF_SPARSE, _PER_SPARSE_MEMBER = 2000, 10


class Candidates:
    def __init__(self, problem: Problem, n_threads: object) -> None:
        data = problem.data
        assert data is not None
        self._data, self._matrix, self._n_threads = data, problem.matrix, n_threads
        self._design, self._bounds = self._matrix.design(), problem.bounds
        self._is_thin = isinstance(self._matrix, Sparse)
        with Call(n_threads) as host:  # These passes check A too, and ready a sparse one.
            if self._is_thin or data._adjustment is None:
                self.norms = core.column_norms(self._design, host)
            if data._adjustment is not None:
                self.norms = core.column_norms(data._matrix.design(), host)

    def choose(self, model: Model, answer: Answer, share: float) -> Indices:
        """The members' columns, the free ones, and those of the units that promise the most."""
        pricing, rho, members = model.pricing, share * model.rho(answer), answer.fit.columns
        is_undecided = (rho < np.inf) & (np.bincount(pricing.labels, self.norms) > 0)
        kept = np.union1d(pricing.units_of(members), np.flatnonzero((rho == 0) & is_undecided))
        is_undecided[kept] = False
        fewest, each = (
            (_FEWEST_IF_SPARSE, _PER_SPARSE_MEMBER) if self._is_thin else (_FEWEST, _PER_MEMBER)
        )
        n = int((fewest + each * len(members)) / pricing.widths.mean()) + 1
        if is_undecided.sum() <= min(n, _FEWEST):
            return pricing.columns_of(np.union1d(kept, np.flatnonzero(is_undecided)))
        for gains in self._gains(model.rows, answer.likelihood, answer.eta):
            by_unit = np.bincount(pricing.labels, gains)
            # A unit that promises a sliver of its price is no candidate, however few are better.
            hopeful = np.flatnonzero(is_undecided & (by_unit > rho / 10))
            if len(hopeful) > n:
                hopeful = hopeful[np.argpartition(rho[hopeful] - by_unit[hopeful], n)[:n]]
            kept = np.union1d(kept, hopeful)
        return pricing.columns_of(kept)

    def fetch(self, columns: Indices, held: Indices | None = None, A: Any = None) -> Any:
        """These columns. Those that are `held` are in A already."""
        held = columns[:0] if held is None else held
        is_held, q = np.isin(columns, held), self._matrix.q
        if not self._is_thin and 64.0 * q * len(columns) > max(available_memory(), 1e9):
            raise MemoryError(
                f"the working set has {len(columns)} columns of {q} rows, which is too large to "
                "hold; pass A as a sparse matrix, or a lower kappa"
            )
        new = self._matrix.columns(columns[~is_held])
        if self._data._family == "counts":
            Counts.check_columns(new)
        self._is_thin |= is_sparse(new)
        if not is_held.any():
            return new
        both = side_by_side([A[:, np.searchsorted(held, columns[is_held])], new])
        return both[:, np.argsort(np.concatenate([columns[is_held], columns[~is_held]]))]

    def _gains(self, rows: Rows, likelihood: Likelihood, eta: Array) -> list[Array]:
        """Guesses at what each column would gain."""
        w, g = likelihood.quadratic(rows.y, eta)
        squares = np.where(self.norms > 0, self.norms**2, np.inf)
        if not isinstance(likelihood, Counts):
            (scores,) = self._correlate(rows.weights * g)
            lower, upper = self._bounds
            scores *= np.where(scores > 0, np.greater(upper, 0), np.less(lower, 0))
            return [scores**2 / squares / np.average(w, weights=rows.weights)]
        # The weights of counts differ by decades, so these two count rows and not their sizes: the
        # deviance of the rows that are too low, and the residuals in units of their deviations.
        lacking = np.where(rows.y > eta, likelihood.deviance(rows.y, eta), 0)
        sums, scores, masses = self._correlate(
            rows.weights * lacking, rows.weights * g / np.sqrt(w), rows.weights
        )
        return [sums * masses / squares, np.maximum(scores, 0) ** 2 / squares]

    def _correlate(self, *vectors: Array) -> Array:
        with Call(self._n_threads) as host:
            return core.correlate(self._design, np.array(vectors).T, host).T
