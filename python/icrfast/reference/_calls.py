"""The public calls. They check their arguments with the code of their compiled twins."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array
from icrfast._arguments.penalties import check_penalties
from icrfast._arguments.settings import check_settings
from icrfast._dictionary import matrix_of
from icrfast._elastic_net import check_subproblem, vetted_x
from icrfast._process.host import Call
from icrfast._result import Result, vetted
from icrfast._results.record import Record, joined
from icrfast._results.state import State, state_of
from icrfast.reference._elastic_net import SHAKY_PIVOT, elastic_net, least_pivot
from icrfast.reference._model import Model, unit_lam
from icrfast.reference._problem import Problem, norm, unit_bounds, unit_columns
from icrfast.reference._record import report, to_caller
from icrfast.reference._refine import refine
from icrfast.reference._route import Recovery, recover


def icr(
    A: Any,
    y: ArrayLike,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | None = None,
    lam: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    bounds: BoundsLike = None,
    init: Literal["auto", "paper"] | ArrayLike = "auto",
    refine: bool = True,
    solver: Literal["auto", "admm", "cd"] = "auto",
    tol: float | None = None,
    max_iter: int = 500,
    n_threads: int | None = None,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
) -> Result:
    """`icrfast.icr` in pure NumPy, with the same arguments, errors, warnings and Result.

    A is first copied into a dense float64 array. `solver` and `n_threads` are checked and have no
    effect. It finds its lead in a plainer way, so where the answer is in doubt the two can differ.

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
    q, p = matrix.q, matrix.p
    given = check_penalties(p, kappa, nonneg, sigma, lam, rho, bounds)
    settings = check_settings(p, init, refine, solver, tol, max_iter, callback)
    signals = checks.signals(y, q)
    Y = signals.reshape(q, -1)
    call, callers_errstate = Call(n_threads, progress, Y.shape[1]), np.geterr()
    records: list[Record] = []

    def watch(model: Model, now: Recovery) -> bool:
        call.show(len(records), len(now.history))
        if callback is None:
            return False
        state = state_of(report(model, now), p, len(records))
        with np.errstate(**callers_errstate):
            return bool(callback(state))

    # Infinity has a meaning throughout: μ_j = 0, for one, is an infinite weight.
    with call, np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        for signal in Y.T:
            model = Model(given, unit_A, norms, signal)
            recovery = recover(model, settings, partial(watch, model))
            records.append(report(model, recovery))
            call.show(len(records), len(recovery.history))
    terms = model.terms if isinstance(model.terms, np.ndarray) else np.empty(0)
    return vetted(joined(records), (norms, terms), given, p, signals.ndim == 2)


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
    l1, l2, bounds = check_subproblem(p, weights, lam, nonneg, solver)

    answers, all_accurate = [], True
    with np.errstate(all="ignore"):
        unit_A, norms = unit_columns(matrix)
        for signal in signals.reshape(q, -1).T.astype(np.float64):
            y_unit = norm(signal) or 1.0
            t = np.where(norms > 0, l1 / norms / 2 / y_unit, np.inf)
            limits = unit_bounds(bounds, norms, y_unit)
            problem = Problem(unit_A, signal / y_unit, unit_lam(l2, norms), t, *limits)
            x, has_stalled = elastic_net(problem, t, np.zeros(p))
            if ((t == 0) | (t == np.inf)).all():  # It is f with ρ = t, which needs no Gram matrix.
                x = refine(problem, np.flatnonzero(x))
            elif has_stalled or least_pivot(problem, np.flatnonzero(x)) < SHAKY_PIVOT:
                all_accurate = False
            answers.append(to_caller(x, y_unit, norms))
    X = vetted_x(joined(answers), all_accurate, p)
    return X if signals.ndim == 2 else X[:, 0]
