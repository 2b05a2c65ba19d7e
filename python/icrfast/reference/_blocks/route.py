"""The whole of `icr` on blocks: find a lead, run ICR from it, and refine. The loop is

Xⁿ = argmin ‖Y - A X‖² + Σ λ_j x_jt² + Σ ρ_g ‖X_g‖ / ‖μ_gⁿ⁻¹‖,    μⁿ = mean(X¹ ... Xⁿ).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.settings import Settings
from icrfast._results.record import Record, Stop
from icrfast.reference._blocks.model import Model, evidence, has_rival
from icrfast.reference._blocks.problem import Problem, Support, group_elastic_net, refine
from icrfast.reference._doubt import PLAIN_EVIDENCE
from icrfast.reference._model import Estimate
from icrfast.reference._problem import norm
from icrfast.reference._record import record_of, to_caller


class Answer(NamedTuple):
    X: Array
    problem: Problem
    estimate: Estimate
    score: float


def settle(model: Model, S: Support) -> Answer:
    """Estimates and refines in turn. The first round is at a higher ρ, and has no ridge."""
    if not model.given.is_complete:
        first = model.problem(model.estimate(S))
        lam = first.lam * (model.given.lam is not None)
        S = first.support(refine(first._replace(lam=lam, rho=1.2 * first.rho), S))
    best = None
    while True:
        problem = model.problem(estimate := model.estimate(S))
        answer = Answer(X := refine(problem, S), problem, estimate, model.score(problem, X))
        holds = np.array_equal(problem.support(X), S)
        if best is not None and not answer.score < best.score + holds:
            return best
        if holds:
            return answer
        best, S = answer, problem.support(X)


def ep(problem: Problem) -> Support:
    """Expectation propagation as for columns, but the views of a block share one indicator.

    It assumes little noise and min(q, p) / 2 non-zero columns, which finds sparser signals too.
    """
    (A, Y, labels, _, rho), (q, p), n = problem, problem.A.shape, problem.Y.shape[1]
    k = min(q, p) / 2
    v, noise = 1 / (k * n), 1e-3 / Y.size
    prior = np.where(rho == 0, np.inf, np.where(rho < np.inf, math.log(k / (p - k)), -np.inf))
    M, d = np.zeros((p, n)), np.full(p, v * k / p)
    for _ in range(40):
        W = np.linalg.inv((A * d) @ A.T + noise * np.eye(q)) @ A
        s = np.sum(A * W, axis=0)[:, None] + 1e-12
        R, tau = M + W.T @ (Y - A @ M) / s, np.maximum(1 / s - d[:, None], noise)
        shrink = v / (v + tau)
        log_odds = prior + problem.sums(shrink * R**2 / tau - np.log1p(v / tau)) / 2
        chance = (1 + np.tanh(log_odds / 2))[labels, None] / 2
        mean = chance * shrink * R
        variance = np.mean(chance * shrink * (tau + (1 - chance) * shrink * R**2), 1, keepdims=True)
        width = variance / np.maximum(tau - variance, variance / 10)
        M, d = M + 0.6 * (mean + width * (mean - R) - M), d + 0.6 * ((width * tau)[:, 0] - d)
    return log_odds > 0


def find_lead(model: Model, route: list[str]) -> Answer:
    """Settles from the empty support, and from EP's too if the first answer is in doubt."""
    route.append("descent")
    best = settle(model, model.plain.rho > 0)
    if evidence(best.problem, best.X) >= PLAIN_EVIDENCE:
        return best
    route.append("ep")
    return min(best, settle(model, ep(best.problem)), key=lambda answer: answer.score)


def final_shares(problem: Problem, X: Array) -> Array:
    """The factor by which the loop would shrink each X_g, if the groups were orthogonal."""
    S, shares = problem.support(X), np.zeros(len(problem.rho))
    for g in np.flatnonzero(S):
        gain = problem.loss(problem.fit(S & (np.arange(len(S)) != g))) - problem.loss(X)
        if gain > 3 * problem.rho[g]:
            shares[g] = (1 + math.sqrt(1 - 2 * problem.rho[g] / gain)) / 2
    return shares


def recover(model: Model, settings: Settings, watch: Callable[[Record], bool]) -> Record:
    """`watch` sees each iteration, and returns True to stop."""
    route: list[str] = []
    init, is_complete, norms = settings.init, model.given.is_complete, model.norms[:, None]
    is_auto = isinstance(init, str) and init == "auto"
    lead = find_lead(model, route) if is_auto or not is_complete else None
    estimate = lead.estimate if lead else Estimate()
    problem, scales = model.problem(estimate), np.where(norms > 0, model.y_unit / norms, 0)
    # A block's norm is in unit scale if anything is estimated, and else in the caller's units.
    longest = np.zeros(len(problem.rho))
    np.maximum.at(longest, problem.labels, model.norms)
    weights = np.where(is_complete & (model.norms > 0), longest[problem.labels] / model.norms, 1)

    def sizes(X: Array) -> Array:
        return np.sqrt(problem.sums((weights[:, None] * X) ** 2))

    def report(answer: Array, stop: Stop, doubtful: bool = False) -> Record:
        ratio = np.broadcast_to((sizes(X) / sizes(mu))[problem.labels, None], X.shape)[mu != 0]
        x, mean = (
            to_caller(Z.ravel(), model.y_norm, np.repeat(norms, Z.shape[1])) for Z in (answer, mu)
        )
        return record_of(
            x,
            mean,
            ratio,
            history,
            problem.objective(answer),
            model.y_norm,
            estimate,
            stop,
            doubtful,
            " ".join(route),
        )

    if lead and is_auto:
        mu = lead.X * final_shares(problem, lead.X)[problem.labels, None]
    else:
        mu = (
            problem.A.T @ problem.Y * norms**2
            if isinstance(init, str)
            else init * norms / model.y_unit
        )
    route.append("icr")
    X, history, stop, has_stalled = np.zeros_like(mu), [], Stop.MAX_ITER, False
    units = scales if is_complete or settings.tol is not None else 1
    for n in range(1, settings.max_iter + 1):
        t = np.where(problem.rho == 0, 0, problem.rho / (2 * sizes(mu)))
        last, (X, stalls) = X, group_elastic_net(problem, weights, t, X)
        mu, has_stalled = X if n == 1 else mu + (X - mu) / n, has_stalled or stalls
        history.append(
            (
                problem.objective(X),
                norm(((X - last) * scales).ravel()),
                len(problem.columns(problem.support(X))),
            )
        )
        tol = 1e-3 * norm((X * units).ravel()) if settings.tol is None else settings.tol
        if n > 1 and norm(((X - last) * units).ravel()) <= tol:
            stop = Stop.CONVERGED
        if watch(report(X, stop)):
            stop = Stop.CALLBACK
        if stop != Stop.MAX_ITER:
            break

    best, refines = X, settings.refine and stop != Stop.CALLBACK
    if refines:
        route.append("refine")
        best = min(
            refine(problem, problem.support(X)), lead.X if lead else X, key=problem.objective
        )
    elif has_stalled and stop == Stop.CONVERGED:
        stop = Stop.STALLED
    record = report(
        best,
        stop,
        evidence(problem, best) < PLAIN_EVIDENCE or (refines and has_rival(problem, best)),
    )
    prices = model.prices(estimate)
    record["prices"] = [prices[:1] if np.allclose(prices, prices[0], 1e-12, 0) else prices]
    return record
