"""What a Result keeps of an answer under a likelihood."""

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._families.effort import Effort
from icrfast._families.likelihoods import Counts
from icrfast._families.model import Answer, Model
from icrfast._process.deadline import Deadline
from icrfast._results.record import DOUBTS, Optionals, Record, Stop
from icrfast._results.state import State

# The sparse fit disagrees with a total that raises f by this many times the noise.
_MOST_RISE = 16


class Stopped(Exception):
    """By the callback, or by the deadline."""


class Journal:
    """The turns of one signal's outer loop, as the callback and the history see them."""

    def __init__(self, model: Model, signal: int, effort: Effort) -> None:
        self.route: list[str] = []
        self.start = "icr"
        self.stop, self.deadline = Stop.CONVERGED, Deadline.after(effort.icr_limit)
        self._model, self._signal, self._callback = model, signal, effort.callback
        self._history: list[tuple[float, float, int]] = []
        self._last = np.zeros(model.problem.layout.p)

    def note(self, answer: Answer) -> None:
        x, f = answer.fit.dense(len(self._last)), self._model.objective(answer)
        step = float(np.linalg.norm(x - self._last))
        self._history.append((f, step, answer.fit.size))
        self._last = x
        if self._callback is not None:
            state = State(len(self._history), x.copy(), x.copy(), f, step, self._signal)
            self.stop = Stop.CALLBACK if self._callback(state) else self.stop
        if self.stop != Stop.CALLBACK and self.deadline.has_passed:
            self.stop = Stop.DEADLINE
        if self.stop != Stop.CONVERGED:
            raise Stopped

    def record(self, answer: Answer, doubt: str | None) -> Record:
        model, entries, prices = self._model, answer.fit.entries(), answer.prices
        f, step, size = np.reshape(self._history, (-1, 3)).T
        lam = answer.likelihood.noise / prices.slab * model.pricing.has_ridge
        doubt = "unfinished" if self.stop == Stop.DEADLINE else doubt
        record = Record(
            x=entries,
            mu=entries,
            ratio=np.ones(len(entries[1])),
            history=(np.array([0, len(f)]), f, step, size.astype(np.intp)),
            objective=np.array([model.objective(answer)]),
            stop=np.array([self.stop], np.int8),
            sigma=np.sqrt([answer.likelihood.noise]),
            relative_lam=lam[:1],
            power=np.array([float(prices.power)]),
            base_norm=np.ones(1),
            kappa=prices.kappa[:1],
            rho_offset=np.zeros(1),
            prices=[prices.rho[:1] if (prices.rho == prices.rho[0]).all() else prices.rho],
            doubt=np.array([DOUBTS.index(doubt)], np.int8),
            route=[" ".join(self.route)],
            start=[self.start],
        )
        record.update(optionals(model, answer))
        if model.problem.layout.strata is not None:
            kappa = np.broadcast_to(prices.kappa, lam.shape)
            record["strata"] = {"kappa": kappa, "scale": np.sqrt(prices.slab), "lam": lam}
        return record


def optionals(model: Model, answer: Answer) -> Optionals:
    rows, terms = model.rows, answer.fit.terms
    fields: Optionals = {"intercept": terms[:1]} if rows.intercept else {}
    if rows.covariates is not None:
        fields["covariate_coef"] = terms[None, int(rows.intercept) :]
    if isinstance(answer.likelihood, Counts):
        is_aside = answer.likelihood.is_aside(rows.y, answer.eta)
        fields["outliers"] = [np.flatnonzero(is_aside & (rows.weights > 0))]
    return fields


def doubt_of(model: Model, answer: Answer, gains: Array, free: Answer) -> str | None:
    """`gains` are those of the fit's columns. `free` is the answer before any total was met."""
    fit, y, likelihood, rho = answer.fit, model.rows.y, answer.likelihood, answer.prices.rho
    labels, is_priced = model.pricing.labels[fit.columns], (rho > 0) & (rho < np.inf)
    members = np.intersect1d(labels[fit.x != 0], np.flatnonzero(is_priced))
    if len(members):
        typical = np.median(np.bincount(labels, gains)[members]) / likelihood.noise
        is_saturated = 2 * fit.size > model.sample.repeats.sum()
        if is_saturated or typical < 3 * np.log(len(rho) / len(members)) + 8:
            return "too weak or too dense"
    elif is_priced.any() and model.deviance(answer) > 1e-3 * likelihood.noise:
        return "too weak or too dense"
    if isinstance(likelihood, Counts) and 2 * y @ likelihood.is_aside(y, answer.eta) > y.sum():
        return "signal left in the residual"
    if model.objective(answer) - model.objective(free) > _MOST_RISE * likelihood.noise:
        return "the fit misses the total"
    return None
