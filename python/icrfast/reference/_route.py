"""The whole of `icr` for one signal: supports are proposed, a score decides, and ICR runs.

The *incumbent* is the best answer so far, with the penalties that suit it.
"""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.settings import Settings
from icrfast._results.record import Stop
from icrfast.reference._loop import Iterate, icr_loop
from icrfast.reference._model import Estimate, Model, typical_variance
from icrfast.reference._passing import propose
from icrfast.reference._problem import LEAST_RSS, Problem, Support, norm
from icrfast.reference._refine import Prices, fit, refine


class Answer(NamedTuple):
    X: Array
    estimate: Estimate  # under which it was found
    score: float


class Recovery(NamedTuple):
    X: Array
    estimate: Estimate
    last: Iterate
    history: list[tuple[float, float, int]]  # f in unit scale, the step in the caller's, and k
    stop: Stop = Stop.MAX_ITER
    doubt: str | None = None


def recover(
    model: Model, settings: Settings, warm: Indices, watch: Callable[[Recovery], bool]
) -> Recovery:
    """`warm` is the warm start's columns. `watch` sees each iteration, and returns True to stop."""
    deadline = time.monotonic() + (math.inf if settings.time_limit is None else settings.time_limit)
    # It is found on demand, since Algorithm 1 with given penalties has no use for it.
    incumbent = functools.cache(lambda: find_incumbent(model, warm, deadline))
    estimate = Estimate() if model.given.is_complete else incumbent().estimate
    problem = model.problem(estimate)
    if not isinstance(settings.init, str):
        mu = settings.init * model.norms / model.y_unit
    elif settings.init == "paper":
        mu = problem.A.T @ problem.Y * model.norms**2
    else:
        mu = start_from(problem, incumbent().X)

    iterates = icr_loop(problem, mu, model.norms if model.given.is_complete else None)
    zero, tol = np.zeros_like(mu), settings.tol
    now = Recovery(zero, estimate, Iterate(zero, zero, zero), [])
    while len(now.history) < settings.max_iter and time.monotonic() < deadline:
        last = next(iterates)
        X, step = last.X, norm(model.to_caller(last.X - now.X))
        if tol is None and not model.given.is_complete:
            is_close = norm(X - now.X) <= 1e-3 * math.sqrt(typical_variance(problem, X)[1])
        else:
            is_close = step <= (1e-3 * norm(model.to_caller(X)) if tol is None else tol)
        entry = problem.objective(X), step, int(problem.support(X)[problem.labels].sum())
        now = Recovery(X, estimate, last, [*now.history, entry])
        if watch(now):
            return now._replace(stop=Stop.CALLBACK, doubt=find_doubt(model, problem, X))
        if len(now.history) > 1 and is_close:
            now = now._replace(stop=Stop.CONVERGED)
            break

    points = [now.X]
    if settings.refine:
        points = [refine(problem, problem.support(now.X), deadline), now.X, incumbent().X]
    elif now.stop == Stop.CONVERGED and now.last.has_stalled:
        now = now._replace(stop=Stop.STALLED)
    if time.monotonic() >= deadline:
        points, now = [*points, incumbent().X], now._replace(stop=Stop.DEADLINE)
    X = min(points, key=problem.objective)
    doubt = "unfinished" if now.stop == Stop.DEADLINE else find_doubt(model, problem, X)
    return now._replace(X=X, doubt=doubt)


def find_incumbent(model: Model, warm: Indices, deadline: float) -> Answer:
    """The best that any proposal leads to, once its residual has no more to give."""
    first = model.problem(model.estimate(np.zeros(len(model.unridged.rho), bool)))
    is_free, is_allowed = first.rho == 0, first.rho < np.inf

    def proposals() -> Iterator[Support]:
        if warm.size:
            yield is_free | (is_allowed & np.isin(np.arange(len(is_free)), first.labels[warm]))
        yield is_free
        if len(first.columns(is_allowed)) < model.q:  # A fit on all columns leaves only noise.
            yield is_allowed
        yield propose(first, is_free, deadline)

    incumbent = min((alternate(model, S, deadline) for S in proposals()), key=lambda one: one.score)
    # A large block hides smaller ones, so what the significant ones leave is a problem of its own.
    while ((sure := significant(model, first.support(incumbent.X), is_free)) & ~is_free).any():
        answer = alternate(model, propose(first, sure, deadline), deadline)
        if not answer.score < incumbent.score:
            break
        incumbent = answer
    has_units = model.given.lam is not None or model.strata
    return incumbent if has_units else try_tilts(model, incumbent, deadline)


def try_tilts(model: Model, untilted: Answer, deadline: float) -> Answer:
    """The slab stays free of units, unless the norms are uneven and the score is decisive."""
    is_live = model.norms > 0
    if not untilted.X.any() or model.norms.max() <= 3 * model.norms[is_live].min():
        return untilted
    best = untilted
    for power in (1, 2, 4):
        answer = alternate(model, model.unridged.support(best.X), deadline, power)
        if answer.score < best.score - 1:
            best = answer
        if best is untilted:
            break
    return best if best.score < untilted.score - 10 else untilted


def alternate(model: Model, S: Support, deadline: float, power: float = 0) -> Answer:
    """Estimates and refines in turn, until the support holds or the score stops falling."""
    if not (model.given.is_complete or power):
        # The first turn has no estimated ridge, which would keep out large entries that cancel.
        # Blocks that fit the noise would lower σ and so stay in, so it keeps the significant ones.
        first = model.problem(model.estimate(S))._replace(lam=model.lam)
        S = significant(model, first.support(refine(first, S, deadline)), first.rho == 0)
    best = None
    while True:
        problem = model.problem(estimate := model.estimate(S, power))
        X = refine(problem, S, deadline)
        holds = model.given.is_complete or np.array_equal(problem.support(X), S)
        # In a near tie, prefer the answer whose estimates come from its own support.
        # Wrong supports of over half the rows fit well, so those must gain 1 per observation.
        handicap = model.q * X.shape[1] * (is_large(model, X) and not model.given.is_complete)
        answer = Answer(X, estimate, model.score(estimate, X) + (not holds) + handicap)
        if best is not None and not answer.score < best.score:
            return best
        if holds:
            return answer
        best, S = answer, problem.support(X)


def start_from(problem: Problem, X: Array) -> Array:
    """The μ at which the loop would end if X's blocks were orthogonal.

    The loop would crawl on a block that gains under 3ρ, so those are left to refinement.
    """
    gains, rho = Prices(problem, X).gains, problem.rho
    return X * problem.spread(np.where(gains > 3 * rho, (1 + np.sqrt(1 - 2 * rho / gains)) / 2, 0))


def significant(model: Model, S: Support, is_free: Support) -> Support:
    """What is left of S once each block is free, or gains more than any of G would on pure noise.

    A χ² of m degrees of freedom passes m + 2 √(m log G) + 2 log G with a chance under 1 / G.
    """
    X, log_G = fit(model.unridged, S), math.log(len(S))
    m = model.unridged.sums(np.ones_like(X))
    bar = (m + 2 * np.sqrt(m * log_G) + 2 * log_G) * model.noise(X)
    kept = is_free | (Prices(model.unridged, X).gains > bar)
    return S if np.array_equal(kept, S) else significant(model, kept, is_free)


def is_large(model: Model, X: Array) -> bool:
    """Whether a wide A has spent over half its rows. Even an exact fit then need not be unique."""
    return 2 * model.rank(X) > model.q and len(X) > model.q


def find_doubt(model: Model, problem: Problem, X: Array) -> str | None:
    """Why other supports may explain Y as well: chance explains this one, or a swap is cheap."""
    is_priced = (problem.rho > 0) & (problem.rho < np.inf)
    chosen = np.flatnonzero(problem.support(X) & is_priced).tolist()
    if not chosen:
        return "too weak or too dense" if is_priced.any() and problem.loss(X) > LEAST_RSS else None
    prices, noise = Prices(problem, X), model.noise(X)
    if is_large(model, X) or not significant(model, prices.S, problem.rho == 0)[chosen].all():
        return "too weak or too dense"
    has_rival = any(prices.drops[h] + prices.adds(h).min() < 4 * noise for h in chosen)
    return "near copies" if has_rival else None
