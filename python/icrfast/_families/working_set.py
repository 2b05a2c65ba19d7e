"""The true f on a few columns of A: Newton's method on a support, and moves between supports.

Each step is a call of the plain solver on the quadratic model of the deviance. That only proposes.
The deviance itself decides.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from icrfast._arguments.bounds import Bounds
from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.penalties import Penalties, is_total_out_of_reach
from icrfast._data.data import Data
from icrfast._families.directions import Directions, clusters, most_gains
from icrfast._families.effort import Solver
from icrfast._families.fit import Fit, terms_of
from icrfast._families.likelihoods import Counts, Likelihood
from icrfast._families.model import Model
from icrfast._families.newton import ROUGH, best_terms, newton, ridge_step
from icrfast._problem import check_problem
from icrfast._result import Result

# Of a proposal that fails as a whole, so many adds and drops are tried one by one.
_MOST_SINGLES = 3


class WorkingSet:
    """`A` holds these sorted columns, which make up whole units. A Fit may use any of them."""

    def __init__(self, model: Model, columns: Indices, A: Any, solver: Solver) -> None:
        self.columns, self.whole, rows = columns, A, model.rows
        self.doubt: str | None = None  # that of the last proposal at the full prices
        self._pricing, self._solver = model.pricing, solver
        self._labels, self._is_dense = model.pricing.labels[columns], isinstance(A, np.ndarray)
        if not (self._is_dense or rows.n_terms) and A.nnz:  # No x changes the other rows.
            is_reached = np.zeros(len(rows.y), bool)
            is_reached[A.indices] = True
            is_reached[rows.weights.argmax()] = True
            rows, places = rows.at(np.flatnonzero(is_reached)), np.cumsum(is_reached) - 1
            A = type(A)((A.data, places[A.indices], A.indptr), (len(rows.y), len(columns)))
        self._rows, self._A = rows, A

    def pose(self, likelihood: Likelihood, lam: Array, rho: Array, total: float | None) -> None:
        """Sets the f that the other methods minimise. lam and rho are those of all of A."""
        self._likelihood, self._lam, self._rho, self._total = likelihood, lam, rho, total

    def image(self, fit: Fit) -> Array:
        """A x, on all rows."""
        return self.whole @ self._dense(fit)

    def information(self, fit: Fit, likelihood: Likelihood) -> Array:
        """Σ w_i a_ij² for each of the fit's columns."""
        return self._directions(fit.columns, likelihood, self._eta(fit)).curvatures

    def gains(self, fit: Fit) -> Array:
        """By how much the deviance would rise without each of the fit's columns, with no refit."""
        eta = self._eta(fit)
        return self._directions(fit.columns, self._likelihood, eta).rises(-fit.x)

    def is_scattered(self, fit: Fit) -> bool:
        """Whether the fit's columns have fewer entries than A has rows, and so hardly overlap."""
        sizes = np.inf if self._is_dense else np.diff(self._A.indptr)[self._places(fit.columns)]
        return bool(np.sum(sizes) < self.whole.shape[0])

    def objective(self, fit: Fit) -> float:
        """f, less the deviance of the rows that no column here reaches."""
        return self._loss(fit) + float(self._rho[self._units(fit)].sum())

    def refit(self, fit: Fit, tolerance: float = ROUGH) -> Fit:
        """The best x on the fit's units."""
        start = self._trimmed(fit, keeps_zeros=True)
        return self._trimmed(
            newton(start, self._loss, self._step, tolerance * self._likelihood.noise)
        )

    def improve(self, fit: Fit, share: float = 1.0) -> Fit | None:
        """A fit with a lower f, if the quadratic model at this share of the prices leads to one."""
        if not len(self.columns):
            return None
        bar = self.objective(fit) - ROUGH * self._likelihood.noise
        trials = self._trials(fit, self._propose(fit, share))
        return next((trial for trial in trials if self.objective(trial) < bar), None)

    def swapped(self, fit: Fit, n_most: int) -> Fit | None:
        """The first of all single moves that lowers f, if there are no more than so many."""
        members, units = self._units(fit), np.unique(self._labels)
        others = np.setdiff1d(units[self._rho[units] < np.inf], members)
        if (len(members) + 1) * (len(others) + 1) > n_most:
            return None
        bar = self.objective(fit) - ROUGH * self._likelihood.noise
        for dropped in [-1, *members]:
            for added in [*others, -1]:
                chosen = np.setdiff1d([*members, added], [dropped, -1]).astype(np.intp)
                start = self._blend(chosen, fit, self._guessed(fit)[0])
                if self.objective(trial := self.refit(start)) < bar:
                    return trial
        return None

    def _propose(self, fit: Fit, share: float) -> Fit:
        """The plain solver's answer on the quadratic model.

        That model can misjudge a column badly: one that explains a few counts where the mean would
        else be 0, say. So each price is scaled by the model's gain over the true one, along x_j.
        """
        guess, eta, true_gains = self._guessed(fit)
        model_gains = guess.x**2 * self._directions(guess.columns, self._likelihood, eta).curvatures
        units, unit = np.unique(self._labels, return_inverse=True)
        own = unit[self._places(guess.columns)]
        model, true = (np.bincount(own, gains, len(units)) for gains in (model_gains, true_gains))
        ratios = np.clip(np.divide(model, true, out=np.ones(len(units)), where=true > 0), 0.01, 3)
        start = Fit(self.columns, self._dense(fit), fit.terms)
        found = self._solve(start, eta, share * ratios * self._rho[units])
        self.doubt = found.doubt if share == 1 else self.doubt
        return self._trimmed(Fit(self.columns, found.x, terms_of(found)))

    def _guessed(self, fit: Fit) -> tuple[Fit, Array, Array]:
        """The fit with any columns that the model would miss, the η to expand at, and the gains."""
        fit = Fit(fit.columns[fit.x != 0], fit.x[fit.x != 0], fit.terms)
        likelihood, eta, gains = self._likelihood, self._eta(fit), self.gains(fit)
        if not isinstance(likelihood, Counts):
            return fit, eta, gains

        def are_worthy(columns: Indices, falls: Array) -> Indices:
            labels = self._pricing.labels[columns]
            return np.flatnonzero(2 * np.bincount(labels, falls)[labels] > self._rho[labels])

        bounds = most_gains(self._A, likelihood, self._rows, eta)
        others = np.setdiff1d(self.columns[are_worthy(self.columns, bounds)], fit.columns)
        directions = Directions(self._A[:, self._places(others)], self._rows, likelihood, eta)
        upper = np.broadcast_to(self._pricing.given.bounds[1], self._lam.shape)[others]
        x = np.minimum(directions.best_steps(), upper)
        falls = -directions.rises(x)
        worthy, steps = are_worthy(others, falls), np.zeros(len(x))
        steps[worthy] = x[worthy]
        order = np.argsort(columns := np.concatenate([fit.columns, others[worthy]]))
        guess = Fit(columns[order], np.concatenate([fit.x, x[worthy]])[order], fit.terms)
        return guess, eta + directions.tallest(steps), np.concatenate([gains, falls[worthy]])[order]

    def _trials(self, fit: Fit, proposal: Fit) -> Iterator[Fit]:
        """Refits of the whole proposal, of its adds and its drops, and then of single moves."""
        old, new = self._units(fit), self._units(proposal)
        adds, drops = np.setdiff1d(new, old), np.setdiff1d(old, new)
        if not (len(adds) or len(drops) or self.objective(fit) == math.inf):
            return
        whole = self.refit(proposal)
        parts = [adds, drops] if len(adds) and len(drops) else []
        if (winners := self._winners(fit, whole)) is not None:
            if len(winners) and len(winners) < len(np.setxor1d(old, self._units(whole))):
                yield self.refit(self._blend(np.setxor1d(old, winners), fit, whole))
        else:
            for moves, one, sign in ((adds, whole, -1), (drops, fit, 1)):
                worths = np.bincount(
                    self._pricing.labels[one.columns], self.gains(one), len(self._rho)
                )
                order = np.argsort(sign * (worths[moves] - self._rho[moves]))
                parts += list(moves[order[:_MOST_SINGLES], None]) * (len(moves) > 1)
        yield whole
        for flipped in parts:
            yield self.refit(self._blend(np.setxor1d(old, flipped), fit, proposal))

    def _winners(self, fit: Fit, trial: Fit) -> Indices | None:
        """The units that a trial flips to advantage, if its changes fall into separate clusters.

        Under a sparse A one proposal makes many moves on rows of their own, and some are bad.
        """
        if self._is_dense or self._total is not None:
            return None
        flipped = np.setxor1d(old := self._units(fit), self._units(trial))
        likelihood, y, x, moved = self._likelihood, self._rows.y, *map(self._dense, (fit, trial))
        before, after = self._eta(fit), self._eta(trial)
        curvatures = self._directions(trial.columns, likelihood, after).curvatures
        is_moved = (moved - x)[
            self._places(trial.columns)
        ] ** 2 * curvatures > likelihood.noise / 10
        units = np.union1d(flipped, self._pricing.labels[trial.columns[is_moved]])
        places = np.flatnonzero(np.isin(self._labels, units))
        of_rows, of_columns = clusters(self._A[:, places], self._labels[places])
        own = of_columns[np.unique(self._labels[places], return_index=True)[1]][
            np.isin(units, flipped)
        ]
        if len(np.unique(own)) < 2:
            return None
        by_row = self._rows.weights * (
            likelihood.deviance(y, after) - likelihood.deviance(y, before)
        )
        by_column = self._lam[self.columns[places]] * (moved**2 - x**2)[places]
        by_unit = np.where(np.isin(flipped, old), -1, 1) * self._rho[flipped]
        cluster = np.concatenate([of_rows, of_columns, own])
        rises = np.bincount(cluster, np.concatenate([by_row, by_column, by_unit]))
        return flipped[rises[own] < 0]

    def _blend(self, units: Indices, fit: Fit, other: Fit) -> Fit:
        """A start on these units, with the fit's values where it has any."""
        is_chosen, x = np.isin(self._labels, units), self._dense(fit)
        return Fit(
            self.columns[is_chosen], np.where(x != 0, x, self._dense(other))[is_chosen], fit.terms
        )

    def _step(self, fit: Fit) -> Fit:
        """The minimum of the quadratic model at the fit, on its own columns."""
        rows, columns, eta = self._rows, fit.columns, self._eta(fit)
        if not len(columns):
            return (
                fit._replace(terms=best_terms(rows, self._likelihood, eta)) if rows.n_terms else fit
            )
        if self._is_dense and self._total is None:
            A = self._A[:, self._places(columns)]
            free = ridge_step(A, self._lam[columns], fit, rows, self._likelihood, eta)
            if free and (np.clip(free.x, *self._bounds(columns)) == free.x).all():
                return free
        try:
            found = self._solve(fit, eta, 0.0)
        except ValueError as error:  # Units that cannot reach a total keep an infinite f.
            if is_total_out_of_reach(error):
                return fit
            raise
        return Fit(columns, found.x, terms_of(found))

    def _solve(self, fit: Fit, eta: Array, rho: float | Array) -> Result:
        """The plain solver on the fit's columns, under the quadratic model at η."""
        rows, columns, pricing = self._rows, fit.columns, self._pricing
        w, g = self._likelihood.quadratic(rows.y, eta)
        A = self._A if len(columns) == len(self.columns) else self._A[:, self._places(columns)]
        terms: dict[str, Any] = {"intercept": rows.intercept, "covariates": rows.covariates}
        data = Data(A, eta + g / w - rows.offset, weights=w * rows.weights, **terms)
        groups = pricing.labels[columns] if pricing.has_groups else None
        problem = check_problem(data, None, False, self._bounds(columns), groups)
        given = Penalties(problem.bounds, None, None, self._lam[columns], rho, self._total)
        warm = Fit(np.arange(len(columns)), fit.x, fit.terms).entries()
        return self._solver(problem, given, warm, None)

    def _bounds(self, columns: Indices) -> Bounds:
        lower, upper = (
            end if isinstance(end, float) else end[columns] for end in self._pricing.given.bounds
        )
        return lower, upper

    def _directions(self, columns: Indices, likelihood: Likelihood, eta: Array) -> Directions:
        return Directions(self._A[:, self._places(columns)], self._rows, likelihood, eta, True)

    def _loss(self, fit: Fit) -> float:
        if not fit.sums_to(self._total):
            return math.inf
        deviance = self._rows.weights @ self._likelihood.deviance(self._rows.y, self._eta(fit))
        return float(deviance + self._lam[fit.columns] @ fit.x**2)

    def _eta(self, fit: Fit) -> Array:
        if 4 * len(fit.columns) < len(self.columns) and self._is_dense:
            return self._rows.baseline(fit.terms) + self._A[:, self._places(fit.columns)] @ fit.x
        return self._rows.baseline(fit.terms) + self._A @ self._dense(fit)

    def _units(self, fit: Fit) -> Indices:
        return self._pricing.units_of(fit.columns[fit.x != 0])

    def _trimmed(self, fit: Fit, keeps_zeros: bool = False) -> Fit:
        """With all the columns of the units that it uses, and of those that are free."""
        units = self._pricing.units_of(fit.columns) if keeps_zeros else self._units(fit)
        is_kept = np.isin(self._labels, units) | (self._rho[self._labels] == 0)
        return Fit(self.columns[is_kept], self._dense(fit)[is_kept], fit.terms)

    def _places(self, columns: Indices) -> Indices:
        return np.searchsorted(self.columns, columns)

    def _dense(self, fit: Fit) -> Array:
        x = np.zeros(len(self.columns))
        x[self._places(fit.columns)] = fit.x
        return x
