"""Gross errors in y: the model [A, I], in which each row has a column of its own.

A row whose column is in use is fitted exactly, which is to leave it out. So the loop alternates
between the plain solver on the rows that are kept, and choosing those rows from its residual.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Values
from icrfast._arguments.penalties import Penalties
from icrfast._families.effort import Effort
from icrfast._problem import Problem
from icrfast._process.deadline import Deadline
from icrfast._result import Result
from icrfast._results.record import Columns, Record, Stop
from icrfast._results.state import State

Mask = NDArray[np.bool_]

_MOST_TURNS, _SAMPLED_COLUMNS = 20, 16
# A residual under this share of y's typical size is rounding error, and never an outlier.
_ROUNDING = 1e-9


class Trimmed(NamedTuple):
    result: Result
    is_aside: Mask
    score: float


class Trimming:
    """For one signal, or for all if they are joint. A row is then set aside in all of them."""

    def __init__(self, problem: Problem, signal: int) -> None:
        data = problem.data
        assert data is not None
        self._problem, self._data, self._signal = problem, data, signal
        self._n_turns, self._last = 0, np.zeros(problem.layout.shape)
        Y, own = problem.Y, slice(None) if problem.layout.n_joint else signal
        self._y = Y[:, own] - np.broadcast_to(data._offset, Y.shape)[:, own]
        self._weights = np.ones(len(Y)) if data._weights is None else data._weights
        self._precisions = 1.0 * (self._weights > 0) if data._has_repeats else self._weights
        self._n_rows = int(np.count_nonzero(self._precisions))
        self._width = self._y[0].size * (
            2 if problem.layout.complex_part or problem.layout.splits_rows else 1
        )

    def least_squares(self, is_aside: Mask) -> Problem:
        return self._problem.least_squares(self._y, self._weights * ~is_aside)

    def run(self, given: Penalties, warm: Columns | None, effort: Effort) -> Trimmed:
        """It starts from the rows that stand out of y, and from none if those may be signal."""
        deadline, none = Deadline.after(effort.icr_limit), np.zeros(len(self._y), bool)
        centre = np.median(self._y.real, axis=0) if self._data._intercept else 0
        first = self._outliers(self._energies(self._y - centre), none, 0, None)
        seen: dict[bytes, Trimmed] = {}
        end = self._alternate(first, given, warm, effort, deadline, seen)
        if _is_stopped(end.result) or not (end.result.doubtful or self._has_spiky_columns()):
            return end
        other = self._alternate(none, given, warm, effort, deadline, seen)
        best = min(end, other, key=lambda one: one.score)
        if _is_stopped(other.result):  # It might have won, had it finished.
            best.result._record["stop"][0] = other.result._record["stop"][0]
        return best

    def loss(self, x: Values, price: float) -> float:
        """The least RSS, if any row may be set aside at this price."""
        left = self._y - self._data._unadjusted.fitted(x.reshape(len(x), -1)).reshape(self._y.shape)
        centre = np.median(left.real, axis=0) if self._data._intercept else 0
        is_aside = self._outliers(self._energies(left - centre), np.zeros(len(left), bool), 0, None)
        for _ in range(_MOST_TURNS):
            energies = self._energies(self._less_terms(left, is_aside))
            if np.array_equal(is_aside, is_aside := self._few(energies, energies > price)):
                break
        repeats = self._weights / np.where(self._precisions > 0, self._precisions, 1)
        return float(repeats @ np.where(is_aside, price, energies))

    def _alternate(
        self,
        is_aside: Mask,
        given: Penalties,
        warm: Columns | None,
        effort: Effort,
        deadline: Deadline,
        seen: dict[bytes, Trimmed],
    ) -> Trimmed:
        """`seen` has the end that each choice of rows has led to."""
        passed: dict[bytes, Trimmed] = {}
        while (key := is_aside.tobytes()) not in passed and key not in seen:
            result = effort.whole(self.least_squares(is_aside), given, warm, deadline.left())
            fitted = self._data._unadjusted.fitted(result.x.reshape(len(result.x), -1)).reshape(
                self._y.shape
            )
            energies = self._energies(self._less_terms(self._y - fitted, is_aside))
            k = len(result.support) + self._n_terms
            passed[key] = Trimmed(
                result, is_aside, self._score(result, given, energies, is_aside, fitted)
            )
            if effort.callback is not None:
                self._show(result, effort.callback)
            if len(passed) == _MOST_TURNS or _is_stopped(result):
                break
            is_aside = self._outliers(energies, is_aside, k, given)
        end = seen.get(key) or passed[key]
        seen.update(dict.fromkeys(passed, end))
        return end

    def _outliers(self, energies: Array, is_aside: Mask, k: int, given: Penalties | None) -> Mask:
        """The rows beyond what a χ² reaches with the chance that a row has of being an outlier."""
        m, is_used = self._width, (self._precisions > 0) & (energies > 0)
        if not is_used.any():
            return is_used
        n = np.count_nonzero(is_used)
        noise = np.median(energies[is_used]) / (m * (1 - 2 / (9 * m)) ** 3)
        if (is_kept := is_used & ~is_aside).any() and given is not None:
            noise = min(noise, energies[is_kept].mean() / m)
        noise *= n / max(n - k, n / 4)
        if given is not None and given.sigma is not None:
            noise = max(
                noise if noise > 2 * given.sigma**2 else 0, given.sigma**2 * self._y[0].size / m
            )
        rarity = math.log(n / max(is_aside.sum(), 0.05 * n if given is None else 1)) + 1
        bar = noise * (m + 2 * math.sqrt(m * rarity) + 2 * rarity)
        if is_aside.any():  # A row must also pay for the width of the outliers' slab.
            width = m * math.log1p(np.median(energies[is_aside]) / (m * noise))
            bar = max(bar, noise * (2 * rarity + width))
        if (
            given is not None
            and given.rho is not None
            and bar < 4 * (price := row_price(given.rho))
        ):
            bar = price
        floor = _ROUNDING**2 * np.median(self._energies(self._y)[is_used])
        return self._few(energies, energies > max(bar, floor))

    def _few(self, energies: Array, is_aside: Mask) -> Mask:
        """At most the worse half of the rows that the unpenalised terms leave."""
        most = max(self._n_rows - self._n_terms - 1, 0) // 2
        return is_aside if is_aside.sum() <= most else energies > np.sort(energies)[-most - 1]

    def _score(
        self, result: Result, given: Penalties, energies: Array, is_aside: Mask, fitted: Values
    ) -> float:
        """About -2 log p(y, support, outliers), with each outlier at its own scale."""
        n_aside, m, k = int(is_aside.sum()), self._width, len(result.support)
        if given.rho is not None:
            return float(result.objective) + n_aside * row_price(given.rho)
        n = self._n_rows
        floor = _ROUNDING**2 * self._energies(self._y).mean() + 1e-300
        noise = max(energies[~is_aside].sum() / max(n - n_aside - k - self._n_terms, 1), floor)
        of_rows = m * ((n - n_aside) * math.log(noise) + np.log(energies[is_aside] + noise).sum())
        width = m * k * math.log1p(self._energies(fitted).sum() / noise / max(k, 1))
        return float(
            of_rows + 3 * n_aside + _choosing(n, n_aside) + width + _choosing(len(result.x), k)
        )

    def _show(self, result: Result, callback: Callable[[State], object]) -> None:
        x, self._n_turns = result.x, self._n_turns + 1
        step, self._last = float(np.linalg.norm(x - self._last)), x
        if callback(State(self._n_turns, x.copy(), x.copy(), result.objective, step, self._signal)):
            result._record["stop"][0] = Stop.CALLBACK

    def _has_spiky_columns(self) -> bool:
        """Whether any of a few columns has its energy in under a tenth of the rows."""
        A = self._data._unadjusted
        columns = A.columns(np.unique(np.linspace(0, A.p - 1, _SAMPLED_COLUMNS, dtype=np.intp)))
        if not isinstance(columns, np.ndarray):
            return True
        energies = (np.abs(columns) / (np.abs(columns).max(axis=0) + 1e-300)) ** 2
        return bool((10 * energies.sum(axis=0) ** 2 < A.q * (energies**2).sum(axis=0)).any())

    @property
    def _n_terms(self) -> int:
        return 0 if self._data._adjustment is None else self._data._adjustment.basis.shape[1]

    def _less_terms(self, left: Values, is_aside: Mask) -> Values:
        """What the unpenalised terms leave, if they are fitted to the rows that are kept."""
        data = self._data
        if not self._n_terms:
            return left
        adjustment = data._reweighted(left, self._weights * ~is_aside)._adjustment
        assert adjustment is not None
        terms = adjustment.solver @ left
        left = left - terms[: int(data._intercept)].sum(axis=0)
        return (
            left
            if data._covariates is None
            else left - data._covariates @ terms[int(data._intercept) :]
        )

    def _energies(self, residual: Values) -> Array:
        return self._precisions * np.sum(np.abs(residual.reshape(len(residual), -1)) ** 2, axis=1)


def robust_record(
    problem: Problem, given: Penalties, signal: int, warm: Columns | None, effort: Effort
) -> Record:
    trimming, deadline = Trimming(problem, signal), Deadline.after(effort.time_limit)
    result, is_aside, _ = trimming.run(given, warm, effort)
    if effort.further is not None:
        result = effort.further(trimming.least_squares(is_aside), given, None, deadline.left())
    # Each signal has rows of its own, so it shares neither its norms nor its prices.
    record: Record = {
        **result._record,
        "prices": [result._prices()[:, 0]],
        "outliers": [np.flatnonzero(is_aside)],
    }
    if given.lam is None:
        record["norms"] = [result._norms]
    x, labels = result.x.reshape(len(result.x), -1), problem.layout.labels
    units = result.support if labels is None else np.unique(labels[result.support])
    penalty = (
        np.sum(np.reshape(result.lam, (-1, 1)) * np.abs(x) ** 2)
        + np.broadcast_to(result.rho, problem.layout.n_groups)[units].sum()
    )
    record["objective"] = np.array([trimming.loss(result.x, row_price(result.rho)) + penalty])
    return record


def row_price(rho: float | Array) -> float:
    """In f, a row that is set aside costs what the typical column does."""
    prices = np.ravel(rho)
    prices = prices[(prices > 0) & (prices < np.inf)]
    return float(np.median(prices)) if len(prices) else math.inf


def _is_stopped(result: Result) -> bool:
    return result._record["stop"][0] in (Stop.DEADLINE, Stop.CALLBACK)


def _choosing(n: int, k: int) -> float:
    return 2 * (math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1))
