"""The spike-and-slab model: from what the caller gave, and estimates of the rest, to a Problem.

ρ_j = σ² (slab_j + odds_j),    odds_j = 2 log((1 - κ_j) / κ_j),
slab_j = log(2πσ² / λ_j)       if σ and λ are both given, which is the paper's formula,
slab_j = log(1 + d_j / λ_j)    otherwise, which integrates x_j out and has no units.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, PerColumn
from icrfast._arguments.penalties import Penalties, odds, paper_slab
from icrfast._results.record import Indices
from icrfast.reference._problem import LEAST_RSS, Problem, norm, unit_bounds
from icrfast.reference._refine import factor, fit

# Ratios are kept within this factor of 1, so that their squares and products stay in range.
WIDEST = 1e150


class Estimate(NamedTuple):
    """In unit scale. The Model ignores whichever of these were given."""

    noise: float = 0.0  # σ²
    lam: float = 0.0
    kappa: float = 0.0


def unit_lam(lam: PerColumn, norms: Array) -> Array:
    """λ_j / d_j"""
    return np.where(norms > 0, np.minimum(lam / norms / norms, WIDEST), 0)


def log_choose(p: int, k: int) -> float:
    """log C(p, k), to within log k."""
    return -k * math.log(k / p) - (p - k) * math.log1p(-k / p) if 0 < k < p else 0.0


def price_unit(given: Penalties, y_unit: float, estimate: Estimate) -> float:
    """The σ whose square turns prices into ρ in unit scale."""
    if given.is_complete:
        return min(max((given.sigma or 1) / y_unit, 1e-300), 1e300)
    return math.sqrt(estimate.noise)


def bounded_estimate(
    given: Penalties, y_unit: float, noise: float, variance: float, kappa: float
) -> Estimate:
    """A slab narrower than the noise could not be told from the spike, so λ is at most 1."""
    if given.sigma is not None:
        noise = float(np.clip(np.square(given.sigma / y_unit), 1 / WIDEST, WIDEST))
    return Estimate(noise, float(np.clip(noise / variance, 1 / WIDEST, 1)), min(kappa, 0.5))


def likeliest_ridge(with_ridge: Callable[[float], tuple[float, Estimate]]) -> Estimate:
    """The estimate at the best λ of 1, 1/2, 1/4 ..., for when least squares leaves no residual."""
    lam, (least, best) = 0.5, with_ridge(1)
    while (tried := with_ridge(lam))[0] < least - 0.01:
        lam, (least, best) = lam / 2, tried
    return best


def likelier_slab(
    energy_of_x: float,
    energy_of_fit: float,
    for_energy: Callable[[float], Estimate],
    score: Callable[[Estimate], float],
) -> Estimate:
    """The estimate with a slab sized by ‖x‖², or by ‖A x‖² if that is far less and scores better.

    Large coefficients that cancel may only be fitting noise.
    """
    if not energy_of_x > 4 * energy_of_fit > 0:
        return for_energy(energy_of_x)
    return min(for_energy(energy_of_x), for_energy(energy_of_fit), key=score)


def support_score(given: Penalties, is_used: NDArray[np.bool_]) -> float:
    """-2 log p(support). All sizes are equally likely, and a given κ only ranks the columns."""
    kappa = np.full(len(is_used), 0.5 if given.kappa is None else given.kappa)
    is_open = (kappa > 0) & (kappa < 1)
    score = 2 * log_choose(int(is_open.sum()), (chosen := kappa[is_open & is_used]).size)
    if chosen.size:
        score += np.sum(odds(chosen) - odds(float(kappa[is_open].mean())))
    return float(score)


class Model:
    """For one signal. A has unit columns, and y is the caller's."""

    def __init__(self, given: Penalties, A: Array, norms: Array, y: Array) -> None:
        self.given, self.y_norm = given, norm(y.astype(np.float64))
        self.y_unit = self.y_norm or 1.0
        self.A, self.y, self.norms = A, y.astype(np.float64) / self.y_unit, norms
        self.bounds = unit_bounds(given.bounds, norms, self.y_unit)
        # The part of ρ / σ² that was given, or of ρ itself.
        self.terms: PerColumn = 0.0 if given.rho is None else given.rho
        if given.rho is None and given.lam is not None:
            integrated = np.log1p(1 / np.maximum(unit_lam(given.lam, norms), 1 / WIDEST))
            self.terms = integrated if given.sigma is None else paper_slab(given.sigma, given.lam)
        if given.kappa is not None:
            self.terms = self.terms + odds(given.kappa)

    def estimated_term(self, estimate: Estimate) -> float:
        """The rest of ρ / σ²."""
        given = self.given
        slab = math.log1p(1 / estimate.lam) if given.lam is None else 0.0
        return slab + (float(odds(estimate.kappa)) if given.kappa is given.rho is None else 0.0)

    def problem(self, estimate: Estimate) -> Problem:
        given, p = self.given, len(self.norms)
        unit = price_unit(given, self.y_unit, estimate)
        lam = np.full(p, estimate.lam) if given.lam is None else unit_lam(given.lam, self.norms)
        rho = np.maximum(np.full(p, self.terms + self.estimated_term(estimate)), 0) * unit * unit
        return Problem(self.A, self.y, lam, rho, *self.bounds)

    def estimate(self, support: Indices) -> Estimate:
        """σ² = RSS / (q - k), λ = σ² / mean x² and κ = k / p, from least squares on the support."""
        (q, p), k = self.A.shape, len(support)
        if self.given.is_complete:
            return Estimate()
        if k > 0.9 * q and p >= q:
            return likeliest_ridge(lambda lam: self._with_ridge(support, lam))
        plain = Problem(
            self.A, self.y, np.zeros(p), np.zeros(p), np.full(p, -np.inf), np.full(p, np.inf)
        )
        x, bounded = fit(plain, support), Problem(*plain[:4], *self.bounds)
        if bounded.is_at_end(np.clip(x, *self.bounds)).any():
            x = fit(bounded, support)
        if k := int(np.count_nonzero(x)):
            return likelier_slab(
                float(x @ x),
                1 - plain.loss(x),
                lambda energy: self._bounded(plain.noise(x), energy / k, k),
                lambda estimate: self.score(tried := self.problem(estimate), fit(tried, support)),
            )
        expected = 0 if self.given.kappa is None else np.mean(self.given.kappa) * p
        return self._bounded(plain.noise(x), 1 / max(1, expected), 1)

    def _with_ridge(self, support: Indices, lam: float) -> tuple[float, Estimate]:
        problem = self.problem(Estimate(1, lam, 0.5))
        noise = max(problem.loss(x := fit(problem, support)), LEAST_RSS) / len(self.y)
        return self.score(problem, x), self._bounded(noise, noise / lam, len(support))

    def _bounded(self, noise: float, variance: float, k: int) -> Estimate:
        return bounded_estimate(self.given, self.y_unit, noise, variance, k / len(self.norms))

    def score(self, problem: Problem, x: Array) -> float:
        """f if the model is complete, and else -2 log p(y, support). Lower is better."""
        if self.given.is_complete:
            return problem.objective(x)
        lam = np.maximum(problem.lam, 1 / WIDEST)
        R = factor(problem._replace(lam=lam), np.flatnonzero(x))[1]
        loss = max(problem.loss(x), LEAST_RSS)
        known = self._bounded(0, 1, 1).noise
        score = loss / known if known else len(self.y) * math.log(loss)
        score += np.sum(np.log(R.diagonal() ** 2 / lam[x != 0]))
        return float(score) + support_score(self.given, x != 0)
