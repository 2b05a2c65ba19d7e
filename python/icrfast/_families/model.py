"""One signal under a likelihood: what is estimated from a fit, and how fits are compared."""

import math
from typing import NamedTuple

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties
from icrfast._families.dispersion import Sample
from icrfast._families.fit import Fit, Rows
from icrfast._families.likelihoods import LIKELIHOODS, Counts, Likelihood
from icrfast._families.prices import Prices, Pricing
from icrfast._problem import Problem


class Answer(NamedTuple):
    fit: Fit
    likelihood: Likelihood
    prices: Prices
    eta: Array
    score: float  # -2 log p(y, support), or f if the prices were given


class Model:
    """`norms` are those of the columns, under the Data's own weights and unpenalised terms."""

    def __init__(self, problem: Problem, given: Penalties, signal: int, norms: Array) -> None:
        assert problem.data is not None
        self.problem, self.given, self.rows = problem, given, Rows.of(problem, signal)
        weights, family = self.rows.weights, LIKELIHOODS[problem.family]
        self.sample = Sample.of(self.rows.y, weights, problem.data._has_repeats)
        self.pricing = Pricing(given, problem.layout, norms, weights.sum(), family is not Counts)
        self.learns = given.rho is None and given.sigma is None
        y, noise = self.rows.y[weights > 0], (given.sigma or 1) ** 2
        self.first = family.first(self.sample) if self.learns else family.fixed(y, noise)

    def learnt(self, likelihood: Likelihood, fit: Fit, eta: Array) -> Likelihood:
        """The likelihood that the residuals suggest. Those of counts say nothing while x is 0."""
        k = fit.size
        if not (self.learns and (k or self.pricing.has_ridge)):
            return likelihood
        return likelihood.learnt(self.sample, eta, k + self.rows.n_terms)

    def judged(self, fit: Fit, likelihood: Likelihood, eta: Array, information: Array) -> Answer:
        """The fit, with the prices that it suggests. `information` is that of its columns."""
        prices = self.pricing.estimate(fit.columns, fit.x, information, likelihood.noise)
        answer = Answer(fit, likelihood, prices, eta, math.inf)
        normaliser = likelihood.normaliser(self.sample, eta)
        score = self.loss(answer) / likelihood.noise + prices.cost + normaliser
        return answer._replace(score=score)

    def rho(self, answer: Answer) -> Array:
        return answer.prices.rho * (answer.likelihood.noise if self.given.rho is None else 1)

    def penalties(self, answer: Answer, total: float | None = None) -> Penalties:
        """The answer's λ and ρ, as if they were given."""
        return Penalties(self.given.bounds, None, None, answer.prices.lam, self.rho(answer), total)

    def deviance(self, answer: Answer) -> float:
        return float(self.rows.weights @ answer.likelihood.deviance(self.rows.y, answer.eta))

    def loss(self, answer: Answer) -> float:
        """f without its prices."""
        fit = answer.fit
        return self.deviance(answer) + float(answer.prices.lam[fit.columns] @ fit.x**2)

    def objective(self, answer: Answer) -> float:
        units = self.pricing.units_of(answer.fit.columns[answer.fit.x != 0])
        return self.loss(answer) + float(self.rho(answer)[units].sum())

    def quadratic(self, likelihood: Likelihood, eta: Array) -> Problem:
        """The plain problem on all of A that stands in for the deviance near η."""
        w, g = likelihood.quadratic(self.rows.y, eta)
        return self.problem.least_squares(eta + g / w - self.rows.offset, w * self.rows.weights)
