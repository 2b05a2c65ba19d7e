"""One σ for a whole batch, from the estimates of some of its signals."""

import math
from collections.abc import Callable

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Values
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.penalties import Penalties
from icrfast._arguments.settings import Settings
from icrfast._problem import Problem
from icrfast._process.dask import keeping_ctrl_c
from icrfast._process.deadline import Deadline
from icrfast._signals.distributed import is_dask_batch, whole_signals

_MOST_SAMPLED = 96
# Estimates within so many of their standard errors count toward the mode.
_REACH, _N_SHIFTS = 2.5, 10


def is_shared(sigma: object) -> bool:
    return isinstance(sigma, str) and checks.option("sigma", sigma, ("shared",)) == "shared"


def with_shared_noise(
    problem: Problem,
    given: Penalties,
    settings: Settings,
    sigmas_of: Callable[[Settings, Problem], Array],
) -> tuple[Penalties, Settings]:
    """With σ given, and the time that is left. `sigmas_of` gives each signal's own estimate."""
    require_compatible(shared=True, family=problem.family, lam=given.lam is not None)
    if not problem.is_batch:
        return given, settings
    deadline, sample = Deadline.after(settings.time_limit), problem._replace(y=_sample(problem))
    sigmas = sigmas_of(Settings(time_limit=deadline.left()), sample)
    if sigmas.any():
        given = given._replace(sigma=_mode(sigmas[sigmas > 0], problem.matrix.n_observations))
    return given, settings._replace(time_limit=deadline.left())


@keeping_ctrl_c()
def _sample(problem: Problem) -> Values:
    y, matrix = problem.y, problem.matrix
    if is_dask_batch(y):
        y = whole_signals(y, matrix.q, matrix.is_complex)
    chosen = np.random.default_rng(0).permutation(y.shape[1])[:_MOST_SAMPLED]
    return checks.signals(y[:, np.sort(chosen)], matrix.q)


def _mode(sigmas: Array, n_observations: float) -> float:
    """A signal with many non-zeros errs far, mostly upward, so this starts from below."""
    logs, reach = np.log(sigmas), _REACH / math.sqrt(2 * n_observations)
    centre = np.quantile(logs, 0.25, method="lower")
    for _ in range(_N_SHIFTS):
        centre = logs[np.abs(logs - centre) <= reach].mean()
    return math.exp(centre)
