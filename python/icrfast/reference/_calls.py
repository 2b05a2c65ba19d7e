"""The public calls. They check their arguments with the code of their compiled twins."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, check_bounds
from icrfast._arguments.checks import Array
from icrfast._arguments.layout import check_layout
from icrfast._arguments.penalties import check_penalties
from icrfast._arguments.settings import check_settings
from icrfast._arguments.warm_start import check_warm_start
from icrfast._dictionary import matrix_of
from icrfast._elastic_net import check_subproblem, vetted_x
from icrfast._encoding import (
    decode_record,
    encode,
    encode_penalties,
    encode_x,
    n_real_signals,
    per_real_column,
    real_labels,
)
from icrfast._process.host import Call
from icrfast._result import Result, vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import Record, joined
from icrfast._results.state import State, state_of
from icrfast.reference._blocks import model as block_model
from icrfast.reference._blocks import route as block_route
from icrfast.reference._elastic_net import SHAKY_PIVOT, elastic_net, least_pivot
from icrfast.reference._model import Model, unit_lam
from icrfast.reference._problem import Problem, norm, real_form, unit_bounds, unit_columns
from icrfast.reference._record import report, to_caller
from icrfast.reference._refine import refine
from icrfast.reference._route import recover


def icr(
    A: Any,
    y: ArrayLike,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | None = None,
    lam: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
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
    effect. It picks the loop's start more simply, so the two can differ on a doubtful answer.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 1000))
    >>> y = A[:, 3] + 2 * A[:, 70] + 0.01 * rng.standard_normal(100)
    >>> icr(A, y, kappa=0.002).support
    array([ 3, 70])
    """
    matrix = matrix_of(A)
    signals = checks.signals(y, matrix.q)
    limits = check_bounds(matrix.p, nonneg, bounds)
    layout = check_layout(matrix.p, matrix.is_complex, signals, groups, joint, limits)
    given = check_penalties(layout, limits, kappa, sigma, lam, rho)
    check_warm_start(layout, signals, warm_start)
    settings = check_settings(layout, init, refine, solver, tol, max_iter, time_limit, callback)
    Y, real_given = encode(layout, signals.reshape(matrix.q, -1)), encode_penalties(layout, given)
    batch = np.hsplit(Y, Y.shape[1] // n_real_signals(layout))
    call, callers_errstate = Call(n_threads, progress, len(batch)), np.geterr()
    records: list[Record] = []
    terms = np.empty(0)
    if layout.has_blocks and not isinstance(settings.init, str):
        settings = settings._replace(init=encode_x(layout, settings.init.reshape(layout.p, -1)))
    elif not isinstance(settings.init, str):
        settings = settings._replace(init=settings.init.ravel())

    def watch(now: Record) -> bool:
        call.show(len(records), len(now["history"][1]))
        if callback is None:
            return False
        state = state_of(decode_record(layout, given, now, (terms, terms))[0], layout, len(records))
        with np.errstate(**callers_errstate):
            return bool(callback(state))

    def on_columns(signal: Array) -> Record:
        nonlocal terms
        model = Model(real_given, unit_A, norms, signal[:, 0])
        terms = model.terms if isinstance(model.terms, np.ndarray) else terms
        return report(model, recover(model, settings, lambda now: watch(report(model, now))))

    def on_blocks(signals: Array) -> Record:
        model = block_model.Model(real_given, unit_A, norms, real_labels(layout), signals)
        return block_route.recover(model, settings, watch)

    # Infinity has a meaning throughout: μ_j = 0, for one, is an infinite weight.
    with call, np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        unit_A, norms = real_form(unit_A, layout), per_real_column(layout, norms)
        for one in batch:
            records.append(on_blocks(one) if layout.has_blocks else on_columns(one))
            call.show(len(records), len(records[-1]["history"][1]))
    record, shared = decode_record(layout, given, joined(records), (norms, terms))
    return vetted(record, shared, given, layout, signals.ndim > len(layout.shape))


def weighted_elastic_net(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    lam: ArrayLike,
    nonneg: bool = False,
    *,
    solver: Literal["auto", "admm", "cd"] = "auto",
) -> Array:
    """`icrfast.weighted_elastic_net` in pure NumPy, with the same arguments and errors."""
    matrix = matrix_of(A)
    q, p = matrix.q, matrix.p
    signals = checks.signals(y, q)
    l1, l2, bounds = check_subproblem(matrix, signals, weights, lam, nonneg, solver)

    answers, all_accurate = [], True
    with np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        for signal in signals.reshape(q, -1).T.astype(np.float64):
            y_unit = norm(signal) or 1.0
            t = np.where(norms > 0, l1 / norms / 2 / y_unit, np.inf)
            limits = unit_bounds(bounds, norms, y_unit)
            problem = Problem(unit_A, signal / y_unit, unit_lam(l2, norms), t, *limits)
            x, has_stalled = elastic_net(problem, t, np.zeros(p))
            if ((t == 0) | (t == np.inf)).all():  # A plain fit, which QR does more accurately.
                x = refine(problem, np.flatnonzero(x))
            elif has_stalled or least_pivot(problem, np.flatnonzero(x)) < SHAKY_PIVOT:
                all_accurate = False
            answers.append(to_caller(x, y_unit, norms))
    X = vetted_x(joined(answers), all_accurate, p)
    return X if signals.ndim == 2 else X[:, 0]
