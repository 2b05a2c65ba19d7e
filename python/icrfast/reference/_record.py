"""What a call reports, in the caller's units and in the form that a Result holds."""

import math

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._results.record import Columns, Record, Stop
from icrfast.reference._model import Estimate, Model
from icrfast.reference._route import Recovery


def report(model: Model, recovery: Recovery) -> Record:
    """The record of one signal."""
    (x, problem, estimate, _), last, history, stop, doubtful, route = recovery
    mu, ratio = to_caller(last.mu, model.y_norm, model.norms), (last.x / last.mu)[last.mu != 0]
    record = record_of(
        to_bounds(model, x),
        mu,
        ratio,
        history,
        problem.objective(x),
        model.y_norm,
        estimate,
        stop,
        doubtful,
        route,
    )
    record["rho_offset"] += model.estimated_term(estimate) + (
        0 if np.ndim(model.terms) else model.terms
    )
    return record


def record_of(
    x: Columns,
    mu: Columns,
    ratio: Array,
    history: list[tuple[float, float, int]],
    objective: float,
    y_norm: float,
    estimate: Estimate,
    stop: Stop,
    doubtful: bool,
    route: str,
) -> Record:
    """The record of one signal. `objective` and the f in `history` come in unit scale."""
    f, step, size = map(np.array, zip(*history, strict=True))
    return Record(
        x=x,
        mu=mu,
        ratio=ratio,
        history=(np.array([0, len(f)]), f * y_norm * y_norm, step, size),
        objective=np.array([objective]) * y_norm * y_norm,
        stop=np.array([stop], np.int8),
        sigma=np.array([math.sqrt(estimate.noise) * y_norm]),
        relative_lam=np.array([estimate.lam]),
        kappa=np.array([estimate.kappa]),
        rho_offset=np.zeros(1),
        doubtful=np.array([doubtful]),
        route=[route],
        start=["icr"],
    )


def to_bounds(model: Model, x: Array) -> Columns:
    """As `to_caller`, but a coefficient on a bound gets exactly the value of the given bound."""
    starts, S, values = to_caller(x, model.y_norm, model.norms)
    rests = (x == model.bounds[0]) | (x == model.bounds[1])
    lower, upper = (np.broadcast_to(bound, len(x))[S] for bound in model.given.bounds)
    return starts, S, np.clip(np.where(rests[S], values * np.inf, values), lower, upper)


def to_caller(x: Array, y_norm: float, norms: Array) -> Columns:
    S = np.flatnonzero(x)
    return np.array([0, len(S)]), S, x[S] * (y_norm / norms[S])
