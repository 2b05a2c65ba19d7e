"""The call that averages over supports, and says how sure it is."""

import functools
from typing import Any, Literal

from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Indices
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.connectivity import check_connectivity
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._arguments.settings import Settings, check_time_limit
from icrfast._arguments.warm_start import check_warm_start, surveys_of, warm_start_of
from icrfast._encoding import core_given, decode_summary, encode, encode_edges
from icrfast._families.posterior import average
from icrfast._icr import effort_of
from icrfast._problem import Problem, check_problem
from icrfast._process.isa import core
from icrfast._result import Result
from icrfast._results.completion import vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import Columns
from icrfast._results.summary import Summary
from icrfast._signals.block import Block

METHODS = ("auto", "sampling", "passing")
# The draws that are kept of each signal. A large batch gets fewer, to bound its memory.
_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_IN_ALL = 2000, 32, 256_000


def posterior(
    A: Any,
    y: ArrayLike | None = None,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | None = None,
    lam: ArrayLike | None = None,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
    strata: int | ArrayLike | None = None,
    total: float | None = None,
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
    A, y, kappa, sigma, groups, joint, strata, total, n_threads, progress
        As for `icr`. A given `kappa` is used as it is, and not learnt.
    nonneg, bounds
        As for `icr`. Each coefficient's slab is cut to them.
    lam : float or array of shape (p,), optional
        If given, a non-zero is normal with variance ``sigma² / lam``. If not, the slab is a
        mixture of scales that is learnt, and the answer does not depend on the units.
    connectivity : tuple of int, or sparse matrix of shape (p, p), optional
        Which coefficients tend to be non-zero together: the shape of a grid in C order, or an
        adjacency matrix, of which only the pattern off the diagonal counts. The weights of the
        neighbours and of `kappa` in the prior are learnt. It needs message passing. With `groups`,
        two groups are neighbours if any of their columns are.
    method : "auto", "sampling" or "passing"
        Sampling is exact in the long run, and suits few rows or alike columns. Message passing
        takes from dozens to hundreds of products with A, and suits large problems and operators.
        "auto" chooses for each signal. If its choice does not converge it runs the other too, and
        keeps the answer that would predict better. Where ridge regression beats that, passing gives
        ridge's answer. On a large operator that is far from random, "auto" pools weights.
    warm_start : Result, Posterior or array of x's shape, optional
        As for `icr`. Of a Posterior, it takes the mean where `inclusion` is over 0.5.
    seed : int
        Without `time_limit`, a call with the same seed repeats on the same machine, if free memory
        allows the same route.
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
    problem = check_problem(A, y, nonneg, bounds, groups, joint, strata, by_blocks=True)
    layout, matrix = problem.layout, problem.matrix
    given = check_penalties(layout, problem.bounds, kappa, sigma, lam, None, total)
    warm = check_warm_start(layout, problem.y, warm_start)
    matrix.surveys |= surveys_of(warm_start)
    edges = check_connectivity(matrix.p, connectivity)
    checks.option("method", method, METHODS)
    require_compatible(connectivity=connectivity is not None, sampling=method == "sampling")
    seed, time_limit = checks.seed(seed), check_time_limit(time_limit)

    def plain(
        one: Problem, own: Penalties, start: Columns | None, seconds: float | None
    ) -> Summary:
        solve = functools.partial(_solve, layout, own, edges, method, start, seed, seconds)
        return one.solve(solve, n_threads, progress and not problem.family)[0]

    if not problem.family:
        return vetted(problem, given, plain(problem, given, warm, time_limit))
    effort = effort_of(Settings(time_limit=time_limit), n_threads, progress)
    return vetted(problem, given, average(problem, given, warm, effort, plain))


def _solve(
    layout: Layout,
    given: Penalties,
    edges: Indices,
    method: str,
    warm: Columns | None,
    seed: int,
    time_limit: float | None,
    A: "core.Design | core.Dictionary",
    block: Block,
    host: "core.Host",
) -> tuple[Summary, tuple[()]]:
    Y, prior = encode(layout, block.Y), core_given(layout, given)
    edges = encode_edges(layout, edges)
    start, seconds = warm_start_of(block, warm), block.share_of(time_limit)
    n_signals = 1 if layout.n_joint else block.n_signals
    n_draws = min(max(_DRAWS_IN_ALL // n_signals, _FEWEST_DRAWS), _MOST_DRAWS)
    summary = core.posterior(A, Y, prior, edges, method, start, seed, n_draws, seconds, host)
    return decode_summary(layout, summary), ()
