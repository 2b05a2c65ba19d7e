"""Builds a Problem from what the caller gave, and from estimates of the rest. For n signals,

ρ_g = σ² (n slab_g + odds_g),
slab_g = Σ_j log(2πσ² / λ_j)        if σ and λ are both given,
slab_g = log det(I + Λ⁻¹A_gᵀA_g)    otherwise.
"""

import math

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import Penalties, odds, paper_slab
from icrfast._results.record import Indices
from icrfast.reference._blocks.problem import Problem, Support
from icrfast.reference._doubt import evidence_of
from icrfast.reference._model import (
    Estimate,
    bounded_estimate,
    likelier_slab,
    likeliest_ridge,
    price_unit,
    support_score,
    unit_lam,
)
from icrfast.reference._problem import LEAST_RSS, norm


def _log_det(A: Array, lam: Array) -> Array:
    """log det(I + Λ⁻¹AᵀA), along any leading axes."""
    singular = np.linalg.svd(A / np.sqrt(np.maximum(lam, 1e-50))[..., None, :], compute_uv=False)
    return np.log1p(singular**2 * (singular > 1e-7 * singular[..., :1])).sum(axis=-1)


class Model:
    """For signals that share a support. A has unit columns, and Y is the caller's."""

    def __init__(self, given: Penalties, A: Array, norms: Array, labels: Indices, Y: Array) -> None:
        self.given, self.norms, self.y_norm = given, norms, norm(Y.astype(np.float64).ravel())
        self.y_unit = self.y_norm or 1.0
        zeros = np.zeros(len(norms)), np.zeros(labels.max() + 1)
        self.plain = Problem(A, Y.astype(np.float64) / self.y_unit, labels, *zeros)

    def lam(self, estimate: Estimate) -> Array:
        given = self.given.lam
        return self.plain.lam + estimate.lam if given is None else unit_lam(given, self.norms)

    def prices(self, estimate: Estimate) -> Array:
        """ρ / σ², or a given ρ."""
        given, plain = self.given, self.plain
        if given.rho is not None:
            return np.maximum(plain.rho + given.rho, 0)
        slab = plain.rho.copy()
        if given.sigma is not None and given.lam is not None:
            slab += plain.sums(plain.lam + paper_slab(given.sigma, given.lam))
        else:
            for groups, columns in plain.by_width():
                slab[groups] = _log_det(
                    plain.A.T[columns].swapaxes(1, 2), self.lam(estimate)[columns]
                )
        kappa = estimate.kappa if given.kappa is None else given.kappa
        return np.maximum(plain.Y.shape[1] * slab + odds(kappa), 0)

    def problem(self, estimate: Estimate) -> Problem:
        unit = price_unit(self.given, self.y_unit, estimate)
        return self.plain._replace(lam=self.lam(estimate), rho=self.prices(estimate) * unit * unit)

    def estimate(self, S: Support) -> Estimate:
        """σ² = RSS / n (q - rank), λ = σ² / mean x² and κ = k / G, from least squares on S."""
        given, plain = self.given, self.plain
        if given.is_complete:
            return Estimate()
        (q, p), n, X = plain.A.shape, plain.Y.shape[1], plain.fit(S)
        rank = np.linalg.matrix_rank(plain.A[:, plain.columns(S)], 1e-6) if S.any() else 0

        def bounded(noise: float, variance: float) -> Estimate:
            return bounded_estimate(given, self.y_unit, noise, variance, max(S.sum(), 1) / len(S))

        def with_ridge(lam: float) -> tuple[float, Estimate]:
            problem = self.problem(Estimate(1, lam, 0.5))
            noise = max(problem.loss(X := problem.fit(S)), LEAST_RSS) / (q * n)
            return self.score(problem, X), bounded(noise, noise / lam)

        if rank > 0.9 * q and p >= q:
            return likeliest_ridge(with_ridge)
        expected = max(p / len(S), 0 if given.kappa is None else np.mean(given.kappa) * p)
        rss = plain.loss(X)
        noise = max(rss, LEAST_RSS) / max(q - rank, 1) / n
        return likelier_slab(
            float(np.sum(X**2)),
            1 - rss,
            lambda energy: bounded(noise, (energy / rank if X.any() else 1 / expected) / n),
            lambda estimate: self.score(tried := self.problem(estimate), tried.fit(S)),
        )

    def score(self, problem: Problem, X: Array) -> float:
        """f if the model is complete, and else -2 log p(Y, support). Lower is better."""
        if self.given.is_complete:
            return problem.objective(X)
        S, loss = problem.support(X), max(problem.loss(X), LEAST_RSS)
        known, used = bounded_estimate(self.given, self.y_unit, 0, 1, 1).noise, problem.columns(S)
        misfit = loss / known if known else problem.Y.size * math.log(loss)
        volume = float(_log_det(problem.A[:, used], problem.lam[used]))
        return misfit + problem.Y.shape[1] * volume + support_score(self.given, S)


def evidence(problem: Problem, X: Array) -> float:
    """`_doubt.evidence` for groups. Signals that are much alike count as fewer."""
    (A, Y, labels, _, rho), (q, n) = problem, problem.Y.shape
    is_open = (rho > 0) & (rho < np.inf)
    if not (is_open.any() and Y.any()):
        return math.inf
    n_effective = np.clip((1 + 1 / q) / max(np.sum((Y.T @ Y) ** 2) - 1 / q, 1 / n), 1, n)
    strength = np.where(is_open, problem.sums(X**2) / np.bincount(labels), np.inf)
    order = [g for g in np.argsort(-strength, kind="stable") if X[labels == g].any()]
    basis, rss, ranks = np.zeros((q, 0)), [1.0], [0]
    for g in order:
        U, singular, _ = np.linalg.svd(
            A[:, labels == g] - basis @ (basis.T @ A[:, labels == g]), False
        )
        basis = np.column_stack([basis, U[:, singular > 1e-6]])
        if basis.shape[1] < q:
            rss.append(max(1 - np.sum((basis.T @ Y) ** 2), 1e-14))
            ranks.append(basis.shape[1])
    n_free, coherence = (
        int(np.sum(~is_open[order[: len(rss) - 1]])),
        np.sum((A.T @ Y) ** 2) / (1 + len(labels) / q),
    )
    return evidence_of(
        np.array(rss),
        n_effective * np.array(ranks),
        n_effective * q,
        n_free,
        int(is_open.sum()),
        coherence,
    )


def has_rival(problem: Problem, X: Array) -> bool:
    """Whether swapping out a group that holds over 1% of ‖X‖² can raise f by less than 4σ²."""
    S, (q, n) = problem.support(X), problem.Y.shape
    noise = max(problem.loss(X), LEAST_RSS) / max(q - len(problem.columns(S)), 1) / n
    for h in np.flatnonzero((problem.sums(X**2) > 0.01 * np.sum(X**2)) & (problem.rho > 0)):
        dropped, swapped = problem.after_adding(S & (np.arange(len(S)) != h))
        if np.delete(swapped, h).min(initial=np.inf) < min(
            problem.objective(X) + 4 * noise, dropped
        ):
            return True
    return False
