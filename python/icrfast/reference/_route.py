"""The whole of `icr` for one signal: find a lead, run ICR from it, and refine.

A lead is a first support, with the penalties that suit it.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.settings import Settings
from icrfast._results.record import Indices, Stop
from icrfast.reference._doubt import PLAIN_EVIDENCE, coherence, evidence, has_rival
from icrfast.reference._loop import Iterate, auto_start, icr_loop
from icrfast.reference._model import Estimate, Model
from icrfast.reference._passing import amp, ep, whitened
from icrfast.reference._problem import LEAST_RSS, Problem, norm
from icrfast.reference._refine import refine


class Answer(NamedTuple):
    """An x, with the penalties under which it was found."""

    x: Array
    problem: Problem
    estimate: Estimate
    score: float


class Recovery(NamedTuple):
    answer: Answer
    last: Iterate
    history: list[tuple[float, float, int]]  # f in unit scale, the step in the caller's, and k
    stop: Stop = Stop.MAX_ITER
    doubtful: bool = False
    route: str = ""


def settle(model: Model, S: Indices) -> Answer:
    """Estimates and refines in turn, until the support holds or the score stops falling."""
    if not model.given.is_complete:
        # The first round raises ρ, since columns that fit the noise lower σ and so stay in. It has
        # no estimated ridge, which would keep out large coefficients that cancel.
        first = model.problem(model.estimate(S))
        lam = first.lam * (model.given.lam is not None)
        S = np.flatnonzero(refine(first._replace(lam=lam, rho=1.2 * first.rho), S))
    best = None
    while True:
        estimate = model.estimate(S)
        problem = model.problem(estimate)
        x = refine(problem, S)
        answer = Answer(x, problem, estimate, model.score(problem, x))
        holds = np.array_equal(np.flatnonzero(x), S)
        if best is not None and not answer.score < best.score + holds:
            return best
        if holds:
            return answer
        best, S = answer, np.flatnonzero(x)


def relax(model: Model, best: Answer) -> Answer:
    """Signal that was missed passes for noise, so ICR looks again at a lower σ while that helps."""
    while not model.given.is_complete and best.problem.loss(best.x) > LEAST_RSS:
        noise, lam, kappa = best.estimate
        problem = model.problem(Estimate(noise / 4, lam / 4, kappa))
        *_, last = itertools.islice(icr_loop(problem, auto_start(problem)), 10)
        starts = np.flatnonzero(last.x), np.flatnonzero(best.x)
        others = [settle(model, np.flatnonzero(refine(problem, S))) for S in starts]
        if not min(other.score for other in others) < best.score - 1e-6:
            break
        best = min(others, key=lambda other: other.score)
    return best


def proposals(problem: Problem) -> Iterator[tuple[str, Indices]]:
    """Supports to start from, from cheap to dear, each with the name of its stage."""
    (q, p), free = problem.A.shape, np.flatnonzero(problem.rho == 0)
    # A fit on all columns leaves only noise, unless centring and trends have taken that away.
    if p <= 64 and p < q - 3 * (abs(problem.y.sum()) < 1e-5 * q**0.5):
        yield "elimination", np.arange(p)
    if problem.y.any() and ((problem.rho > 0) & (problem.rho < np.inf)).any():
        engines = [(amp, whitened(problem)), (ep, problem)][: 1 + (q * q * p <= 3e8)]
        for (engine, form), shape in itertools.product(engines, ("bell", "flat")):
            likely = np.flatnonzero(engine(form, shape) > 0.5)
            yield engine.__name__, np.union1d(likely if len(likely) < q else free, free)
    yield "descent", free


def find_lead(model: Model, route: list[str], best: Answer | None = None) -> Answer:
    """Settles each proposal in turn until the best answer leaves no doubt, and returns that."""
    for stage, S in proposals(model.problem(model.estimate(np.empty(0, np.intp)))):
        if best is not None and evidence(best.problem, best.x) >= PLAIN_EVIDENCE:
            break
        route.append(stage)
        answer = settle(model, S)
        if best is None or answer.score < best.score:
            is_ample = evidence(answer.problem, answer.x) >= 2 and coherence(answer.problem) <= 2
            best = answer if is_ample or model.A.size > 3e5 else relax(model, answer)
    assert best is not None
    return best


def start(model: Model, problem: Problem, init: str | Array, lead: Answer | None) -> Array:
    """μ⁰: the caller's, or else where the loop would end if the lead's columns were orthogonal."""
    if not isinstance(init, str):
        return init * model.norms / model.y_unit
    if init == "paper":
        return (model.y @ model.A) * model.norms**2
    if lead is None:
        return auto_start(problem)
    root = (np.abs(lead.x) + np.sqrt(lead.x**2 - 2 * problem.rho)) / 2
    return np.where(lead.x**2 >= 3 * problem.rho, root, 0)


def recover(model: Model, settings: Settings, watch: Callable[[Recovery], bool]) -> Recovery:
    """`watch` sees each iteration, and returns True to stop."""
    route: list[str] = []
    is_complete, is_auto = model.given.is_complete, isinstance(settings.init, str)
    is_auto = is_auto and settings.init == "auto" and len(model.norms) > 64
    lead = find_lead(model, route) if is_auto or not is_complete else None
    estimate = lead.estimate if lead else Estimate()
    problem = model.problem(estimate)

    route.append("icr")
    scales = np.where(model.norms > 0, model.y_unit / model.norms, 0)
    # The default tol is in unit scale if anything is estimated, and else in the caller's units.
    units = scales if is_complete or settings.tol is not None else 1
    history, stop = [], Stop.MAX_ITER
    for last in icr_loop(problem, start(model, problem, settings.init, lead)):
        answer = Answer(last.x, problem, estimate, problem.objective(last.x))
        history.append((answer.score, norm(last.change * scales), int(np.count_nonzero(last.x))))
        tol = 1e-3 * norm(last.x * units) if settings.tol is None else settings.tol
        if len(history) > 1 and norm(last.change * units) <= tol:
            stop = Stop.CONVERGED
        if watch(Recovery(answer, last, history)):
            stop = Stop.CALLBACK
        if stop != Stop.MAX_ITER or len(history) >= settings.max_iter:
            break
    route += ["stalled"] * last.has_stalled

    refines = settings.refine and stop != Stop.CALLBACK
    if refines:
        route.append("refine")
        points = [refine(problem, np.flatnonzero(last.x)), last.x, *([lead.x] if lead else [])]
        x = min(points, key=problem.objective)
        answer = Answer(x, problem, estimate, problem.objective(x))
        if lead is None and evidence(problem, x) < PLAIN_EVIDENCE:
            answer = find_lead(model, route, answer)
    elif last.has_stalled and stop == Stop.CONVERGED:
        stop = Stop.STALLED
    is_plain = any(evidence(problem, one.x) >= PLAIN_EVIDENCE for one in (lead, answer) if one)
    doubtful = not is_plain or (refines and has_rival(problem, answer.x))
    names = " ".join(stage for stage, _ in itertools.groupby(route))
    return Recovery(answer, last, history, stop, doubtful, names)
