"""The form in which the core hands over posteriors: flat arrays, signal by signal.

A pickled Posterior holds a Summary, so a change here needs a new format and a migration.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array
from icrfast._results.record import Columns, Optionals


class Verdict(IntEnum):
    """Whether a posterior can be trusted. The values are those of the core's Verdict."""

    CONVERGED = 0
    CHAINS_DISAGREE = 1
    STILL_MOVING = 2
    DIVERGED = 3
    ALIKE_COLUMNS = 4
    DENSE = 5
    DEADLINE = 6
    POOLED = 7


class Summary(Optionals):
    # Each signal's x, flattened.
    mean: Array
    std: Array
    inclusion: Array
    sigma: Array
    kappa: Array  # which means nothing if kappa was given
    verdict: NDArray[np.int8]
    doubtful: NDArray[np.bool_]
    method: list[str]
    # For each signal, its sets of alike columns, or of groups if there are blocks. A value is the
    # probability that its column or an earlier one of the set is not zero. Where two sets overlap,
    # the earlier one is preferred.
    sets: list[Columns]
    purities: list[Array]  # for each of those values, the least |cosine| among its columns
    draws: list[Columns]  # of each signal's x, if it was sampled
    # Whether the draws speak for each entry of x. If not, only its marginal is known.
    is_drawn: NDArray[np.bool_]
