"""One σ for a whole batch, from the estimates of some of its signals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Array
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.penalties import Penalties
from icrfast._problem import Problem

_MOST_SAMPLED = 96
# Estimates within so many of their standard errors count toward the mode.
_REACH, _N_SHIFTS = 2.5, 10


def is_shared(sigma: object) -> bool:
    return isinstance(sigma, str) and checks.option("sigma", sigma, ("shared",)) == "shared"


def with_shared_noise(
    problem: Problem, given: Penalties, sigmas_of: Callable[[Problem], Array]
) -> Penalties:
    """`sigmas_of` gives each signal's own estimate, under `given`."""
    require_compatible(shared=True, family=problem.family, lam=given.lam is not None)
    if not problem.is_batch:
        return given
    y: Any = problem.y
    chosen = np.random.default_rng(0).permutation(y.shape[1])[:_MOST_SAMPLED]
    sample = checks.signals(np.asarray(y[:, np.sort(chosen)]), problem.matrix.q)
    sigmas = sigmas_of(problem._replace(y=sample))
    if not sigmas.any():
        return given
    return given._replace(sigma=_mode(sigmas[sigmas > 0], problem.matrix.n_observations))


def _mode(sigmas: Array, n_observations: float) -> float:
    """A signal with many non-zeros errs far, mostly upward, so this starts from below."""
    logs, reach = np.log(sigmas), _REACH / math.sqrt(2 * n_observations)
    centre = np.quantile(logs, 0.25, method="lower")
    for _ in range(_N_SHIFTS):
        centre = logs[np.abs(logs - centre) <= reach].mean()
    return math.exp(centre)
