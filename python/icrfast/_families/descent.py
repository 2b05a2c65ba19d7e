"""The outer loop for one signal.

The likelihood and the prices are estimated from the fit, score tests choose a working set, and f
descends on it, in turn until the support holds. Then other starts are tried: other prices, and the
plain route's answer on the quadratic model of all of A. The score decides between them.
"""

import contextlib

import numpy as np

from icrfast._arguments.checks import Indices
from icrfast._arguments.penalties import Penalties
from icrfast._families.candidates import Candidates
from icrfast._families.effort import Effort, Solver
from icrfast._families.fit import Fit, terms_of
from icrfast._families.likelihoods import Likelihood
from icrfast._families.model import Answer, Model
from icrfast._families.newton import EXACT, ROUGH, fit_terms
from icrfast._families.records import Journal, Stopped, doubt_of
from icrfast._families.working_set import WorkingSet
from icrfast._problem import Problem
from icrfast._process.deadline import Deadline
from icrfast._result import Result
from icrfast._results.record import Columns, Stop

_MOST_TURNS, _MOST_RIVALS = 30, 4
# Other starts come from these shares of the prices. The first is for a noise that may be signal.
_IF_DISPERSED, _LOWER = 0.25, 0.6
# `search` refits every single move if there are no more than this.
_MOST_MOVES = 400
_NONE = np.zeros(0, np.intp)


class Descent:
    def __init__(
        self,
        problem: Problem,
        given: Penalties,
        signal: int,
        candidates: Candidates,
        effort: Effort,
    ) -> None:
        self.model = model = Model(problem, given, signal, candidates.norms)
        self.journal, self._candidates, self._effort = (
            Journal(model, signal, effort),
            candidates,
            effort,
        )
        self.total: float | None = None  # It binds once the support has been found without it.
        self.working = WorkingSet(model, _NONE, candidates.fetch(_NONE), effort.part)
        nothing = Fit(_NONE, np.zeros(0), fit_terms(model.rows, model.first, ROUGH))
        self.best = self._free = self._judged(nothing, model.first)

    def run(self, warm: Columns | None) -> Answer:
        deadline = Deadline.after(self._effort.time_limit)
        with contextlib.suppress(Stopped):
            if warm is not None and len(warm[1]):
                self.journal.route.append("warm-start")
                self._offer(Fit(warm[1], warm[2], self.best.fit.terms))
            self.best = self._alternate(self.best)
            for _ in range(_MOST_RIVALS):
                if self._is_clear() or not (self._try_prices() or self._try_all_columns()):
                    break
        self._free, self.total = self.best, self.model.given.total
        if self.total is not None:
            self.journal.route.append("total")
            self.best = self.descended(self.best)
        self.best = self.polished(self.best)
        if self._effort.further is not None and self.journal.stop == Stop.CONVERGED:
            self._search(self._effort.further, deadline)
        return self.best

    def doubt(self) -> str | None:
        """The plain solver's other tests do not know how many columns the set was chosen from."""
        self._pose(self.best)
        own = self.working.doubt if self.working.doubt == "near copies" else None
        return doubt_of(self.model, self.best, self.working.gains(self.best.fit), self._free) or own

    def descended(self, answer: Answer) -> Answer:
        """A local minimum of f under the answer's own prices."""
        while True:
            self._widen(answer)
            fit = start = self.working.refit(answer.fit)
            while better := self.working.improve(fit):
                fit = better
            answer = self._with(answer, fit)
            if fit is start:
                return answer

    def polished(self, answer: Answer) -> Answer:
        self._pose(answer)
        return self._with(answer, self.working.refit(answer.fit, EXACT))

    def _alternate(self, answer: Answer, share: float = 1.0) -> Answer:
        """The first turn has this share of the prices."""
        best, is_fresh, is_fitted = None, True, False
        for _ in range(_MOST_TURNS):
            if is_fresh:
                self._widen(answer, share)
            self._pose(answer, share)
            fit = answer.fit if is_fitted else self.working.refit(answer.fit)
            better = self.working.improve(fit)
            last, answer = answer, self._judged(better or fit, answer.likelihood)
            self._report(answer)
            is_fitted = self._are_close(last, answer)
            holds = is_fitted and better is None and share == 1
            if best is None or answer.score < best.score + holds:
                best = answer
            if holds and is_fresh:
                break
            is_crowded = 4 * len(answer.fit.columns) > len(self.working.columns)
            is_fresh, share = holds or share != 1 or is_crowded, 1.0
        assert best is not None
        return best

    def _is_clear(self) -> bool:
        """Whether the members are far past their prices, and the noise can hide no others."""
        self._pose(best := self.best)
        if not len(best.fit.columns):
            return False
        if not self.model.pricing.has_ridge and self.working.is_scattered(best.fit):
            return True
        if best.likelihood.is_dispersed:
            return False
        labels = self.model.pricing.labels[best.fit.columns]
        gains = np.bincount(labels, self.working.gains(best.fit))[labels]
        return bool(np.quantile(gains - 1.5 * self.model.rho(best)[labels], 0.1) > 0)

    def _try_prices(self) -> bool:
        """Signal that was missed raises the estimated prices, and so keeps itself out."""
        if self.model.given.rho is not None:
            self._pose(self.best)
            better = self.working.improve(self.best.fit, _LOWER)
            return better is not None and self._offer(better)
        if not self.model.pricing.has_ridge and len(self.best.fit.columns):
            return False
        self.journal.route.append("prices")
        share = _IF_DISPERSED if self.best.likelihood.is_dispersed else _LOWER
        return self._accept(self._alternate(self.best, share))

    def _try_all_columns(self) -> bool:
        """A likelihood that has been widened may hide signal, so the route then estimates anew."""
        model, best = self.model, self.best
        is_dispersed = best.likelihood.is_dispersed and model.learns
        if len(self.working.columns) == model.problem.layout.p and not is_dispersed:
            return False
        prior = model.given._replace(total=None) if is_dispersed else model.penalties(best)
        start = _fit_of(self._solved(self._effort.whole, prior, self.journal.deadline.left()))
        if self.journal.deadline.has_passed:
            self.journal.stop = Stop.DEADLINE
        if not len(np.setdiff1d(start.columns, best.fit.columns)):
            return False
        if not model.pricing.has_ridge:  # The model of counts undervalues faint members.
            x = np.maximum(*(one.dense(model.problem.layout.p) for one in (start, best.fit)))
            start = Fit(np.flatnonzero(x), x[x != 0], start.terms)
        return self._offer(start)

    def _solved(self, solver: Solver, prior: Penalties, seconds: float | None) -> Result:
        """The plain answer on all of A, under the quadratic model at the best fit."""
        plain = self.model.quadratic(self.best.likelihood, self.best.eta)
        found = solver(plain, prior, self.best.fit.entries(), seconds)
        self.journal.route += found.route
        return found

    def _offer(self, start: Fit) -> bool:
        model = self.model
        columns = start.columns[self.best.prices.rho[model.pricing.labels[start.columns]] < np.inf]
        if len(columns) >= model.sample.repeats.sum():
            return False
        x = np.clip(start.dense(model.problem.layout.p), *model.given.bounds)[columns]
        self._pose(self.best, held=columns)
        starts = Fit(columns, x, start.terms), Fit(columns, 0 * x, self.best.fit.terms)
        fit = self.working.refit(min(starts, key=self.working.objective))
        return self._accept(self._alternate(self._judged(fit, self.best.likelihood)))

    def _accept(self, rival: Answer) -> bool:
        is_better = rival.score < self.best.score - ROUGH
        is_new = not np.array_equal(rival.fit.columns, self.best.fit.columns)
        self.best = rival if is_better else self.best
        return is_better and is_new

    def _search(self, solver: Solver, deadline: Deadline) -> None:
        """Under the prices that `icr` ended with."""
        model = self.model
        while not deadline.has_passed:
            self._widen(best := self.best)
            fit, start = self.working.swapped(best.fit, _MOST_MOVES), "kick"
            if fit is None:
                # The solver uses all the time that it gets, so half is kept for later turns.
                found = self._solved(solver, model.penalties(best, self.total), deadline.left(2))
                fit, start = _fit_of(found), "kick" if found.start == "icr" else found.start
                self._pose(best, held=fit.columns)
            rival = self.polished(self.descended(self._with(best, fit)))
            if not model.objective(rival) < model.objective(best) - 1e-6 * best.likelihood.noise:
                return
            self.best, self.journal.start = rival, start

    def _report(self, answer: Answer) -> None:
        try:
            self.journal.note(answer)
        except Stopped:
            is_better = answer.score < self.best.score or not len(self.best.fit.columns)
            if is_better or self.journal.stop == Stop.CALLBACK:
                self.best = answer
            raise

    def _are_close(self, last: Answer, now: Answer) -> bool:
        """Whether the estimates have converged."""
        before, after = (
            [one.likelihood.noise, one.likelihood.overdispersion, *one.prices.slab]
            for one in (last, now)
        )
        rho = self.model.rho
        return np.allclose(before, after, 0.05, 0) and np.allclose(rho(last), rho(now), 0.05, 0)

    def _judged(self, fit: Fit, likelihood: Likelihood) -> Answer:
        eta = self.model.rows.baseline(fit.terms) + self.working.image(fit)
        likelihood = self.model.learnt(likelihood, fit, eta)
        return self.model.judged(fit, likelihood, eta, self.working.information(fit, likelihood))

    def _with(self, answer: Answer, fit: Fit) -> Answer:
        eta = self.model.rows.baseline(fit.terms) + self.working.image(fit)
        return answer._replace(fit=fit, eta=eta)

    def _pose(self, answer: Answer, share: float = 1.0, held: Indices = _NONE) -> None:
        """Gives the working set the answer's f and its columns, and any that are to be `held`."""
        pricing, working = self.model.pricing, self.working
        if len(missing := np.setdiff1d(np.union1d(answer.fit.columns, held), working.columns)):
            self._work_on(
                np.union1d(pricing.columns_of(pricing.units_of(missing)), working.columns)
            )
        rho = share * self.model.rho(answer)
        self.working.pose(answer.likelihood, answer.prices.lam, rho, self.total)

    def _widen(self, answer: Answer, share: float = 1.0) -> None:
        self.journal.route.append("scores")
        self._work_on(self._candidates.choose(self.model, answer, share))
        self._pose(answer, share)

    def _work_on(self, columns: Indices) -> None:
        A = self._candidates.fetch(columns, self.working.columns, self.working.whole)
        self.working = WorkingSet(self.model, columns, A, self._effort.part)


def _fit_of(found: Result) -> Fit:
    return Fit(found.support, found.x[found.support], terms_of(found))
