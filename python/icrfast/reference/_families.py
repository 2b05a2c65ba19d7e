"""The outer loop of the other likelihoods, on all columns at once.

The deviance takes the place of the RSS in f. Near a fit it is a weighted least-squares problem, on
which the plain solver proposes a support. Newton's method refits each proposal, and the true f
decides. The likelihood and the prices are then estimated anew, until the support holds.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties, is_total_out_of_reach
from icrfast._families.effort import Effort, each_signal
from icrfast._families.fit import Fit, terms_of
from icrfast._families.likelihoods import Counts, Likelihood
from icrfast._families.model import Answer, Model
from icrfast._families.newton import EXACT, ROUGH, fit_terms, newton
from icrfast._families.records import Journal, Stopped, doubt_of
from icrfast._families.robust import robust_record
from icrfast._problem import Problem
from icrfast._result import Result
from icrfast._results.record import Columns, Columnwise, Record, joined
from icrfast.reference._dense import unit_columns

MOST_TURNS = 30


def outer_loop(
    problem: Problem, given: Penalties, warm: Columns | None, effort: Effort
) -> tuple[Record, Columnwise]:
    signals = each_signal(problem, warm, effort)
    if problem.family == "robust":  # Its loop has nothing to speed up, so the core's is the same.
        return joined([robust_record(problem, given, *one) for one in signals]), (np.empty(0),) * 2
    assert problem.data is not None
    with np.errstate(all="ignore"):
        A, norms = np.multiply(*unit_columns(problem.matrix)), unit_columns(problem.data._matrix)[1]
    if problem.family == "counts":
        Counts.check_columns(A)
    records = [Loop(A, Model(problem, given, i, norms), own).run(i) for i, _, own in signals]
    return joined(records), (norms, np.empty(0))


class Loop:
    def __init__(self, A: Array, model: Model, effort: Effort) -> None:
        self.A, self.model, self.effort = A, model, effort
        self.total: float | None = None

    def run(self, signal: int) -> Record:
        model, journal = self.model, Journal(self.model, signal, self.effort)
        journal.route.append("icr")
        nothing = Fit(np.zeros(0, np.intp), np.zeros(0), fit_terms(model.rows, model.first))
        answer = self.estimated(nothing, model.first)
        with contextlib.suppress(Stopped):
            for _ in range(MOST_TURNS):
                last, answer = answer, self.estimated(self.descend(answer), answer.likelihood)
                journal.note(answer)
                if abs(answer.score - last.score) < ROUGH:
                    break
        free, self.total = answer, model.given.total
        answer = self.moved(answer, self.descend(answer) if self.total is not None else answer.fit)
        answer = self.moved(answer, self.refit(answer, answer.fit, EXACT))
        return journal.record(answer, doubt_of(model, answer, self.gains(answer), free))

    def estimated(self, fit: Fit, likelihood: Likelihood) -> Answer:
        rows, eta, A = self.model.rows, self.eta(fit), self.A[:, fit.columns]
        likelihood = self.model.learnt(likelihood, fit, eta)
        w = likelihood.quadratic(rows.y, eta)[0] * rows.weights
        if rows.intercept and not isinstance(likelihood, Counts):
            A = A - w @ A / w.sum()
        return self.model.judged(fit, likelihood, eta, w @ A**2)

    def descend(self, answer: Answer) -> Fit:
        """A fit that no proposal improves, under the answer's own prices."""
        answer = self.moved(answer, self.refit(answer, answer.fit))
        while True:
            rivals = (self.moved(answer, self.refit(answer, one)) for one in self.proposals(answer))
            bar = self.objective(answer) - ROUGH * answer.likelihood.noise
            if (better := next((one for one in rivals if self.objective(one) < bar), None)) is None:
                return answer.fit
            answer = better

    def proposals(self, answer: Answer) -> Iterator[Fit]:
        """The plain answer on the quadratic model, and then each of its moves by itself.

        A count has no model where its mean is 0, so counts also try the one that fits them all.
        """
        model, fit, p = self.model, answer.fit, self.A.shape[1]
        is_counts, units_of = isinstance(answer.likelihood, Counts), model.pricing.units_of
        for eta in [answer.eta] + [np.maximum(answer.eta, model.rows.y)] * is_counts:
            found = self.solve(answer, eta, model.rho(answer))
            yield Fit(found.support, found.x[found.support], terms_of(found))
            x = np.where(fit.dense(p) != 0, fit.dense(p), found.x)
            for unit in np.setxor1d(units_of(found.support), units_of(fit.columns)):
                columns = model.pricing.columns_of(np.setxor1d(units_of(fit.columns), [unit]))
                yield Fit(columns, x[columns], fit.terms)

    def refit(self, answer: Answer, start: Fit, tolerance: float = ROUGH) -> Fit:
        """Newton's method on the start's units. Each step is a plain fit at the price 0."""
        pricing, p = self.model.pricing, self.A.shape[1]
        rho = np.where(answer.prices.rho == 0, 0, np.inf)
        rho[pricing.units_of(start.columns)] = 0

        def aim(fit: Fit) -> Fit:
            try:
                found = self.solve(answer, self.eta(fit), rho)
            except ValueError as error:
                if is_total_out_of_reach(error):  # These units cannot reach it.
                    return fit
                raise
            return Fit(fit.columns, found.x, terms_of(found))

        def loss(fit: Fit) -> float:
            return self.model.loss(self.moved(answer, fit)) if fit.sums_to(self.total) else np.inf

        start = Fit(np.arange(p), start.dense(p), start.terms)
        fit = newton(start, loss, aim, tolerance * answer.likelihood.noise)
        columns = pricing.columns_of(pricing.units_of(np.flatnonzero(fit.x)))
        return Fit(columns, fit.x[columns], fit.terms)

    def solve(self, answer: Answer, eta: Array, rho: Array) -> Result:
        prior = self.model.penalties(answer, self.total)._replace(rho=rho)
        return self.effort.part(self.model.quadratic(answer.likelihood, eta), prior, None, None)

    def gains(self, answer: Answer) -> Array:
        """By how much the deviance would rise without each column, with no refit."""
        fit, deviance = answer.fit, self.model.deviance
        without = answer.eta - (self.A[:, fit.columns] * fit.x).T
        return np.array([deviance(answer._replace(eta=eta)) for eta in without]) - deviance(answer)

    def objective(self, answer: Answer) -> float:
        return self.model.objective(answer) if answer.fit.sums_to(self.total) else np.inf

    def moved(self, answer: Answer, fit: Fit) -> Answer:
        return answer._replace(fit=fit, eta=self.eta(fit))

    def eta(self, fit: Fit) -> Array:
        return self.model.rows.baseline(fit.terms) + self.A[:, fit.columns] @ fit.x
