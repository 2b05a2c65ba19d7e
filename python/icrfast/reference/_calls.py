"""The public calls. They check their arguments with the code of their compiled twins."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._arguments.settings import Settings, check_settings
from icrfast._arguments.warm_start import check_warm_start
from icrfast._elastic_net import check_subproblem, vetted_x
from icrfast._encoding import (
    decode_record,
    encode,
    encode_penalties,
    encode_x,
    per_real_column,
    real_totals,
)
from icrfast._families.effort import Effort
from icrfast._problem import Problem, check_problem
from icrfast._process.host import Call
from icrfast._result import Result, result_of, vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import DOUBTS, Columns, Columnwise, Record, joined
from icrfast._results.state import State, state_of
from icrfast._signals.shared_noise import is_shared, with_shared_noise
from icrfast.reference._dense import real_form, real_signals, unit_columns
from icrfast.reference._elastic_net import are_dependent, elastic_net
from icrfast.reference._families import outer_loop
from icrfast.reference._model import Model
from icrfast.reference._problem import unit_problem
from icrfast.reference._refine import fit
from icrfast.reference._route import Recovery, recover
from icrfast.reference._total import meet_total


def icr(
    A: Any,
    y: ArrayLike | None = None,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | Literal["shared"] | None = None,
    lam: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
    strata: int | ArrayLike | None = None,
    total: float | None = None,
    init: Literal["auto", "paper"] | ArrayLike = "auto",
    warm_start: Result | Posterior | ArrayLike | None = None,
    refine: bool = True,
    solver: Literal["auto", "admm", "cd"] = "auto",
    tol: float | None = None,
    max_iter: int = 500,
    time_limit: float | None = None,
    n_threads: int | None = None,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
) -> Result:
    """`icrfast.icr` in pure NumPy, with the same arguments, errors, warnings and Result.

    A is first copied into a dense float64 array. `solver` and `n_threads` are checked and have no
    effect. It proposes supports more simply, and has a simpler rule for `doubtful`. So the two can
    differ on a doubtful answer, or in a column that is near its price.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 1000))
    >>> y = A[:, 3] + 2 * A[:, 70] + 0.01 * rng.standard_normal(100)
    >>> icr(A, y, kappa=0.002).support
    array([ 3, 70])
    """
    problem = check_problem(A, y, nonneg, bounds, groups, joint, strata)
    layout, shares = problem.layout, is_shared(sigma)
    given = check_penalties(
        layout, problem.bounds, kappa, None if shares else sigma, lam, rho, total
    )
    warm = check_warm_start(layout, problem.y, warm_start)
    settings = check_settings(layout, init, refine, solver, tol, max_iter, time_limit, callback)
    if shares:

        def sigmas_of(own: Settings, sample: Problem) -> Array:
            return _plain(own, sample, given, None, n_threads, False)[0]["sigma"]

        given, settings = with_shared_noise(problem, given, settings, sigmas_of)
    if not problem.family:
        return vetted(problem, given, *_plain(settings, problem, given, warm, n_threads, progress))

    def solve(own: Settings, one: Problem, prior: Penalties, start: Columns | None) -> Result:
        return result_of(one, prior, *_plain(own, one, prior, start, n_threads, False))

    effort = Effort.of(solve, settings, n_threads, progress)
    return vetted(problem, given, *outer_loop(problem, given, warm, effort))


def _plain(
    settings: Settings,
    problem: Problem,
    given: Penalties,
    warm: Columns | None,
    n_threads: object,
    progress: object,
) -> tuple[Record, Columnwise]:
    layout, matrix, callback = problem.layout, problem.matrix, settings.callback
    labels, batch = real_signals(layout, problem.y)
    starts, index, _ = warm or (np.zeros(len(batch) + 1, np.intp), np.zeros(0, np.intp), None)
    if not isinstance(settings.init, str):
        settings = settings._replace(init=encode_x(layout, settings.init.reshape(layout.p, -1)))
    if settings.time_limit is not None:
        settings = settings._replace(time_limit=settings.time_limit / len(batch))
    call, callers_errstate = Call(n_threads, progress, len(batch)), np.geterr()
    records: list[Record] = []

    def watch(now: Recovery) -> bool:
        call.show(len(records), len(now.history))
        if callback is None:
            return False
        record, _ = decode_record(layout, given, _report(layout, model, now), shared)
        with np.errstate(**callers_errstate):
            return bool(callback(state_of(record, layout, len(records))))

    # Infinity has a meaning throughout: μ_j = 0, for one, is an infinite weight.
    with call, np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        unit_A, norms = real_form(layout, unit_A), per_real_column(layout, norms)
        shared, stratum_of = (norms, np.empty(0)), per_real_column(layout, layout.strata)
        real_given = encode_penalties(layout, given)
        n_unseen = (matrix.n_observations - matrix.q) * len(unit_A) / matrix.q
        for Y, places in zip(batch, np.split(index, starts[1:-1]), strict=True):
            model = Model(real_given, unit_A, norms, labels, Y, stratum_of, n_unseen)
            recovery = recover(model, settings, places // Y.shape[1], watch)
            if given.total is not None:
                recovery = meet_total(model, real_totals(layout, given.total), settings, recovery)
            records.append(_report(layout, model, recovery))
            call.show(len(records), len(recovery.history))
    return decode_record(layout, given, joined(records), shared)


def weighted_elastic_net(
    A: Any,
    y: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    solver: Literal["auto", "admm", "cd"] = "auto",
) -> Array:
    """`icrfast.weighted_elastic_net` in pure NumPy, with the same arguments and errors."""
    _, matrix, signals, _, layout, _ = checked = check_problem(A, y)
    p, (l1, l2, bounds) = matrix.p, check_subproblem(checked, weights, lam, nonneg, solver)

    answers, all_accurate = [], True
    with np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        unit_A = real_form(layout, unit_A)
        for signal in encode(layout, signals.reshape(matrix.q, -1)).T:
            problem, y_unit = unit_problem(unit_A, norms, signal[:, None], np.arange(p), l2, bounds)
            t = np.where(norms > 0, l1 / norms / 2 / y_unit, np.inf)
            if ((t == 0) | (t == np.inf)).all():  # A plain fit needs no Gram matrix.
                x = fit(problem, t == 0)
            else:
                x, has_stalled = elastic_net(problem, t, np.zeros((p, 1)))
                all_accurate &= not (has_stalled or are_dependent(problem, np.flatnonzero(x)))
            answers.append(_nonzeros(x, x[:, 0] * (y_unit / norms)))
    X = vetted_x(joined(answers), all_accurate, p)
    return X if signals.ndim == 2 else X[:, 0]


def _report(layout: Layout, model: Model, recovery: Recovery) -> Record:
    """The record of one signal, in the caller's units."""
    X, estimate, last, history, stop, doubt = recovery
    problem, y_unit = model.problem(estimate), model.y_unit
    f, step, size = np.reshape(history, (-1, 3)).T
    # An entry on a bound gets exactly the value of the caller's bound.
    lower, upper = (np.reshape(bound, (-1, 1)) for bound in model.given.bounds)
    is_on = [np.isclose(X, bound, 1e-15, 0) for bound in (problem.lower, problem.upper)]
    x = np.select(is_on, [lower, upper], np.clip(model.to_caller(X), lower, upper))
    record = Record(
        x=_nonzeros(X, x),
        mu=_nonzeros(last.mu, model.to_caller(last.mu)),
        ratio=last.ratio[last.mu != 0],
        history=(np.array([0, len(f)]), f * y_unit * y_unit, step, size.astype(np.intp)),
        objective=np.array([problem.objective(X)]) * y_unit * y_unit,
        stop=np.array([stop], np.int8),
        sigma=np.array([np.sqrt(estimate.noise) * y_unit * problem.Y.any()]),
        relative_lam=np.array([estimate.lam]),
        power=np.array([estimate.tilt.power]),
        base_norm=np.array([estimate.tilt.reference]),
        kappa=np.array([estimate.kappa]),
        rho_offset=np.zeros(1),
        prices=[_as_reported(layout, model, model.prices(estimate))],
        doubt=np.array([DOUBTS.index(doubt)], np.int8),
        route=["icr"],
        start=["icr"],
    )
    if model.strata:
        kappa, variance = estimate.strata or model.strata.learn(X, 0)
        norm = model.norms.max()
        scale = np.sqrt(variance) * (y_unit / norm if norm and problem.Y.any() else 0)
        record["strata"] = {
            "kappa": kappa,
            "scale": scale,
            "lam": estimate.noise / variance * norm**2,
        }
    return record


def _nonzeros(X: Array, values: Array) -> Columns:
    """The values at X's non-zeros. One may have underflowed, which the caller must be told."""
    index = np.flatnonzero(X)
    return np.array([0, len(index)]), index, values.ravel()[index]


def _as_reported(layout: Layout, model: Model, prices: Array) -> Array:
    """One price if all blocks share it, and else one for each, in the order of the labels."""
    _, kappa, sigma, lam, rho, _ = model.given
    if layout.has_blocks or model.strata:
        return prices[:1] if np.allclose(prices, prices[0], 1e-12, 0) else prices
    is_by_column = any(isinstance(one, np.ndarray) for one in (kappa, lam if rho is None else rho))
    if not (is_by_column or (lam is not None and sigma is None and rho is None)):
        return prices.max(keepdims=True)
    return prices if layout.labels is None else prices[np.argsort(layout.labels)]
