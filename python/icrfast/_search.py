"""The slower call that looks harder for the global minimum."""

import functools
from typing import Any

from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._arguments.settings import Settings, check_time_limit
from icrfast._arguments.warm_start import check_warm_start, surveys_of, warm_start_of
from icrfast._encoding import core_given, decode_record, encode
from icrfast._families.calls import recover
from icrfast._icr import effort_of
from icrfast._problem import Problem, check_problem
from icrfast._process.isa import core
from icrfast._result import Result, result_of, vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import Columns, Columnwise, Record
from icrfast._signals.block import Block


def search(
    A: Any,
    y: ArrayLike | None = None,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float | None = None,
    lam: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
    strata: int | ArrayLike | None = None,
    total: float | None = None,
    warm_start: Result | Posterior | ArrayLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    n_threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Minimise the f of `icr` more thoroughly, at the price of more time.

    It takes `icr`'s answer and tries to beat it from other starts: message passing, which finds
    supports too dense for `icr`, and random kicks, which find better ones nearby. The answer's f
    is never above that of `icr`'s x, under the penalties that the result reports. It need not be
    the global minimum: `certify` tries to prove that it is, or else bounds the gap.

    Parameters
    ----------
    A, y, kappa, nonneg, sigma, lam, rho, groups, joint, bounds, strata, total
        As for `icr`. Those left out are estimated as `icr` does, and again if a start explains y
        decisively better.
    warm_start : Result, Posterior or array of x's shape, optional
        As for `icr`.
    time_limit : float, optional
        Search for this many seconds, which the signals of a batch share equally. `icr`'s answer
        is completed even if that takes longer. By default the effort is fixed, so a call
        with the same `seed` repeats on the same machine, if free memory allows the same route.
    seed : int
        Seeds the random starts.
    n_threads : int, optional
        As for `icr`. Without `time_limit` it never changes the answer.
    progress : bool
        Whether to show a tqdm bar.

    Returns
    -------
    Result
        Its ``start`` names the start that won. ``mu``, ``ratio``, ``n_iter``, ``converged`` and
        ``history`` describe the ICR loop that the search began with.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 400))
    >>> y = A[:, :33].sum(axis=1) + 0.01 * rng.standard_normal(100)
    >>> np.array_equal(search(A, y).support, np.arange(33))
    True
    """
    problem = check_problem(A, y, nonneg, bounds, groups, joint, strata, by_blocks=True)
    layout, matrix = problem.layout, problem.matrix
    given = check_penalties(layout, problem.bounds, kappa, sigma, lam, rho, total)
    warm = check_warm_start(layout, problem.y, warm_start)
    matrix.surveys |= surveys_of(warm_start)
    time_limit = check_time_limit(time_limit)
    seed = checks.seed(seed)
    if problem.family:

        def further(
            plain: Problem, own: Penalties, start: Columns | None, seconds: float | None
        ) -> Result:
            solve = functools.partial(_solve, layout, own, start, seconds, seed)
            return result_of(plain, own, *plain.solve(solve, n_threads, False))

        effort = effort_of(Settings(time_limit=time_limit), n_threads, progress)
        return vetted(
            problem, given, *recover(problem, given, warm, effort._replace(further=further))
        )
    solve = functools.partial(_solve, layout, given, warm, time_limit, seed)
    return vetted(problem, given, *problem.solve(solve, n_threads, progress))


def _solve(
    layout: Layout,
    given: Penalties,
    warm: Columns | None,
    time_limit: float | None,
    seed: int,
    A: "core.Design | core.Dictionary",
    block: Block,
    host: "core.Host",
) -> tuple[Record, Columnwise]:
    Y, prior = encode(layout, block.Y), core_given(layout, given)
    start, seconds = warm_start_of(block, warm), block.share_of(time_limit)
    return decode_record(layout, given, *core.search(A, Y, prior, start, seconds, seed, host))
