"""The main call."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._arguments.settings import Settings, check_settings
from icrfast._arguments.warm_start import check_warm_start, surveys_of, warm_start_of
from icrfast._encoding import core_given, decode_record, encode, encode_x
from icrfast._families.calls import recover
from icrfast._families.effort import Effort
from icrfast._problem import Problem, check_problem
from icrfast._process.isa import core
from icrfast._result import Result, result_of, vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import Columns, Columnwise, Record
from icrfast._results.state import State, state_of
from icrfast._signals.block import Block
from icrfast._signals.shared_noise import is_shared, with_shared_noise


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
    """Recover a sparse x from ``y = A x + noise``, by Iterative Convex Refinement.

    It minimises ``f(x) = ‖y - A x‖² + Σ lam_j x_j² + Σ rho_j [x_j ≠ 0]``, the spike-and-slab MAP
    objective. Whichever of `kappa`, `sigma` and `lam` you leave out is estimated from the data.
    The problem is NP-hard, so a lower f may exist: `search` looks further, and `certify` can check.

    Parameters
    ----------
    A : array, DataFrame, sparse matrix, operator, store or Dictionary, of shape (q, p)
        Or a `Data`, in place of both A and y, for an intercept, covariates, weights or summary
        statistics. Floats, complex numbers, int8 and uint8 are read in place, in C or Fortran
        order. A complex A or y gives a complex x, unless x is bounded. A large operator is
        solved by products, and a convolution or a block diagonal in time linear in its length.
        A store is any array that can be sliced, as those of Dask, Zarr, h5py and xarray can. It is
        read block by block.
    y : array of shape (q,), or (q, n) for n signals
        A Dask array of signals is solved block by block, on its workers.
    kappa : float or array of shape (p,), optional
        The prior probability that a coefficient is non-zero. 0 excludes a column, and 1 forces
        it in.
    nonneg : bool
        Whether to require ``x >= 0``. With complex data, x is then real.
    sigma : float or "shared", optional
        The standard deviation of the noise: the root of E|noise|² if that is complex. "shared"
        estimates one for a whole batch, which is far quicker and surer for short signals.
    lam : float or array of shape (p,), optional
        The ridge weight: sigma² over the variance of a non-zero coefficient, or half of that for
        a real x from complex data.
    rho : float or array of shape (p,), optional
        The price of a non-zero, in place of `kappa` and `sigma`. It needs `lam`, which may then
        be 0. A negative price counts as 0, and an infinite one in a vector excludes its column.
    groups : int or array of shape (p,), optional
        A label for each column, or the size of consecutive groups. A group is zero or not as a
        whole. `kappa` and `rho` are then one number, or one per group in sorted label order.
        An ordered pandas categorical or a polars ``Enum`` sorts by its categories.
    joint : bool
        Whether the columns of y share one support and one sigma. x is then (p, n).
    bounds : (lower, upper), optional
        Limits on x, with ``lower <= 0 <= upper``. Each is a float, an array of shape (p,) or None.
        `nonneg` is a lower bound of 0. Joint signals share them. With complex data, any finite
        bound makes x real.
    strata : int or array of shape (p,), optional
        A label for each column, or the size of consecutive strata. The columns of a stratum, such
        as a wavelet band, share a kappa and a slab in A's own units, which are learnt unless
        `kappa` or `lam` is given. Unlike a group, they are not zero together. A group must lie
        within one stratum.
    total : float, optional
        What x must sum to, for each signal, as fractions do. It holds to rounding. A zero column
        of A takes no share.
    init : "auto", "paper" or array of shape (p,)
        The loop's start μ⁰. "paper" is Aᵀy; with ``refine=False`` that is the paper's algorithm.
        A zero in it keeps that column out of the loop, though refinement may still add it.
    warm_start : Result, Posterior or array of x's shape, optional
        An earlier answer to a similar problem. For a batch, one x of shape (p,) can serve all
        signals. It only saves time: it excludes no column, and a bad one does no harm. A Result or
        Posterior also hands on the norms that it measured of the same operator, unless pickled.
    refine : bool
        Whether to improve the loop's answer by exact adds, drops and swaps of columns. On a large,
        wide A only the most promising columns are tried, so a move that lowers f can be missed.
    solver : "auto", "admm" or "cd"
        The subproblems' solver, which changes the time and not the answer. "auto" is "cd".
    tol : float, optional
        The loop stops when ``‖xⁿ - xⁿ⁻¹‖ <= tol``. The default is 1e-3 ‖x‖. If anything is
        estimated, that default measures x and its step as if A had unit columns, and counts a
        coefficient that dwarfs the others at their size.
    max_iter : int
        The most ICR iterations. Reaching it gives a `ConvergenceWarning`.
    time_limit : float, optional
        Stop after about this many seconds, for all signals together, with the best answer so far.
        `converged` is then false, and there is a `ConvergenceWarning`. The first pass over A is
        always completed.
    n_threads : int, optional
        The default follows CPU affinity and ``OMP_NUM_THREADS``. It never changes the answer.
    callback : callable, optional
        Called after each ICR iteration with a state that has ``n_iter``, ``x``, ``mu``,
        ``objective``, ``step`` and ``signal``. A true return value stops that signal's solve at
        this iterate, which is then not refined.
    progress : bool
        Whether to show a tqdm bar.

    Returns
    -------
    Result

    Raises
    ------
    ValueError, TypeError
        For bad input, with the argument's name and the cause.
    MemoryError
        With the size, its cause and a remedy. Most often the answer is too dense.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 1000))
    >>> y = A[:, 3] + 2 * A[:, 70] + 0.01 * rng.standard_normal(100)
    >>> icr(A, y, kappa=0.002).support
    array([ 3, 70])
    """
    problem = check_problem(A, y, nonneg, bounds, groups, joint, strata, by_blocks=True)
    layout, matrix = problem.layout, problem.matrix
    shares = is_shared(sigma)
    given = check_penalties(
        layout, problem.bounds, kappa, None if shares else sigma, lam, rho, total
    )
    warm = check_warm_start(layout, problem.y, warm_start)
    matrix.surveys |= surveys_of(warm_start)
    settings = check_settings(layout, init, refine, solver, tol, max_iter, time_limit, callback)
    if shares:

        def sigmas_of(own: Settings, sample: Problem) -> Array:
            estimate = functools.partial(_solve, layout, given, own, None)
            return sample.solve(estimate, n_threads, False)[0]["sigma"]

        given, settings = with_shared_noise(problem, given, settings, sigmas_of)
    if problem.family:
        effort = effort_of(settings, n_threads, progress)
        return vetted(problem, given, *recover(problem, given, warm, effort))
    solve = functools.partial(_solve, layout, given, settings, warm)
    return vetted(problem, given, *problem.solve(solve, n_threads, progress))


def effort_of(settings: Settings, n_threads: object, progress: object) -> Effort:
    """How an outer loop may call this solver."""

    def solver(own: Settings, problem: Problem, given: Penalties, warm: Columns | None) -> Result:
        solve = functools.partial(_solve, problem.layout, given, own, warm)
        return result_of(problem, given, *problem.solve(solve, n_threads, False))

    return Effort.of(solver, settings, n_threads, progress)


def _solve(
    layout: Layout,
    given: Penalties,
    settings: Settings,
    warm: Columns | None,
    A: "core.Design | core.Dictionary",
    block: Block,
    host: "core.Host",
) -> tuple[Record, Columnwise]:
    init, callback = settings.init, settings.callback

    def watch(signal: int, record: Record) -> bool:
        now, _ = decode_record(layout, given, record, (np.empty(0), np.empty(0)))
        return callback is not None and bool(callback(state_of(now, layout, block.first + signal)))

    solved = core.icr(
        A,
        encode(layout, block.Y),
        core_given(layout, given),
        init if isinstance(init, str) else encode_x(layout, init.reshape(layout.p, -1)).ravel(),
        settings.refine,
        settings.solver,
        settings.tol,
        settings.max_iter,
        warm_start_of(block, warm),
        block.share_of(settings.time_limit),
        None if callback is None else watch,
        host,
    )
    return decode_record(layout, given, *solved)
