"""The call that averages over supports, and says how sure it is."""

import functools
from typing import Any, Literal

from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, check_bounds
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.connectivity import NO_EDGES, check_connectivity
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._arguments.settings import check_time_limit
from icrfast._arguments.warm_start import check_warm_start, surveys_of, warm_start_of
from icrfast._dictionary import matrix_of
from icrfast._encoding import core_given, decode_summary, encode, encode_edges
from icrfast._matrices import Matrix
from icrfast._process.isa import core
from icrfast._result import Result
from icrfast._results.posterior import Posterior, vet
from icrfast._results.record import Columns, Indices
from icrfast._results.summary import Summary
from icrfast._signals import Block, check_signals, solve_signals

METHODS = ("auto", "sampling", "passing")


def posterior(
    A: Any,
    y: ArrayLike,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | None = None,
    lam: ArrayLike | None = None,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
    strata: int | ArrayLike | None = None,
    connectivity: Any = None,
    method: Literal["auto", "sampling", "passing"] = "auto",
    warm_start: Result | Posterior | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Posterior:
    """Average over all supports: the mean and spread of x, and which columns matter.

    Where the data leave doubt, as real data mostly do, the mean predicts better than the single
    best support that `icr` finds. Whichever of `kappa`, `sigma` and `lam` you leave out is learnt.

    Parameters
    ----------
    A, y, kappa, sigma, groups, joint, strata, n_threads, progress
        As for `icr`. A given `kappa` is used as it is, and not learnt.
    nonneg, bounds
        As for `icr`. Each coefficient's slab is cut to them.
    lam : float or array of shape (p,), optional
        If given, a non-zero is normal with variance ``sigma² / lam``. If not, the slab is a
        mixture of scales that is learnt, and the answer does not depend on the units.
    connectivity : tuple of int, or sparse matrix of shape (p, p), optional
        Which coefficients tend to be non-zero together: the shape of a grid in C order, or an
        adjacency matrix. The weights of the neighbours and of `kappa` in the prior are learnt. It
        needs message passing. With `groups`, two groups are neighbours if any of their columns are.
    method : "auto", "sampling" or "passing"
        Sampling is exact in the long run, and suits few rows or alike columns. Message passing
        takes some dozens of products with A, and suits large problems and operators. "auto"
        chooses for each signal. If its choice does not converge it runs the other too, and keeps
        the answer that would predict better. Where ridge regression beats that, passing gives
        ridge's answer. On a large operator that is far from random, "auto" pools weights.
    warm_start : Result, Posterior or array of x's shape, optional
        As for `icr`. Of a Posterior, it takes the mean where `inclusion` is over 0.5.
    seed : int
        Without `time_limit`, the answer depends only on the other arguments and on this.
    time_limit : float, optional
        As for `icr`.

    Returns
    -------
    Posterior

    Warns
    -----
    ConvergenceWarning
        If the mean may be far off, because the engines failed or ran out of time.
    RoughWarning
        If only `std` and `inclusion` are in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 300))
    >>> A[:, 8] = A[:, 7]
    >>> y = A[:, 3] + A[:, 7] + 0.5 * rng.standard_normal(100)
    >>> posterior(A, y).credible_sets()
    [array([3]), array([7, 8])]
    """
    matrix = matrix_of(A)
    limits = check_bounds(matrix.p, nonneg, bounds)
    y, layout = check_signals(matrix, y, groups, joint, limits, strata)
    given = check_penalties(layout, limits, kappa, sigma, lam, None)
    warm = check_warm_start(layout, y, warm_start)
    matrix.surveys |= surveys_of(warm_start)
    edges = check_connectivity(matrix.p, connectivity)
    checks.option("method", method, METHODS)
    require_compatible(connectivity=connectivity is not None, sampling=method == "sampling")
    summary, is_batch = summarise(
        A,
        matrix,
        y,
        layout,
        given,
        method,
        checks.seed(seed),
        check_time_limit(time_limit),
        n_threads,
        progress,
        edges=edges,
        warm=warm,
    )
    vet(summary)
    return Posterior(summary, given.kappa, layout, is_batch, matrix.surveys)


def summarise(
    A: Any,
    matrix: Matrix,
    y: Any,
    layout: Layout,
    given: Penalties,
    method: str,
    seed: int,
    time_limit: float | None,
    n_threads: object,
    progress: object = False,
    n_draws: int = 0,
    edges: Indices = NO_EDGES,
    warm: Columns | None = None,
) -> tuple[Summary, bool]:
    """The summary of all of y, and whether y is a batch. `matrix` is ``matrix_of(A)``."""
    solve = functools.partial(_solve, layout, given, edges, method, warm, seed, n_draws, time_limit)
    summary, _, is_batch = solve_signals(solve, A, matrix, y, layout, n_threads, progress)
    return summary, is_batch


def _solve(
    layout: Layout,
    given: Penalties,
    edges: Indices,
    method: str,
    warm: Columns | None,
    seed: int,
    n_draws: int,
    time_limit: float | None,
    A: "core.Design | core.Dictionary",
    block: Block,
    host: "core.Host",
) -> tuple[Summary, tuple[()]]:
    Y, prior = encode(layout, block.Y), core_given(layout, given)
    edges = encode_edges(layout, edges)
    start, seconds = warm_start_of(block, warm), block.share_of(time_limit)
    summary = core.posterior(A, Y, prior, edges, method, start, seed, n_draws, seconds, host)
    return decode_summary(layout, summary), ()
