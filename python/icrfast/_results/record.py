"""The compact form in which solvers hand over their answers: flat arrays, signal by signal.

A pickled Result holds a Record, so a change here needs a migration in `migration`.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Indices, Values

# (starts, index, value), as in a CSC matrix: signal i has entries starts[i] ... starts[i + 1] - 1.
Columns = tuple[Indices, Indices, NDArray[Any]]

OUT_OF_RANGE = "x is outside the range of float64 for this A and y; rescale one of them"


class Stop(IntEnum):
    """Why the ICR loop ended. The values are those of the core's Stop."""

    CONVERGED = 0
    MAX_ITER = 1
    CALLBACK = 2
    STALLED = 3
    DEADLINE = 4


# The reasons for doubt, in the order of the core's Doubt. The last is for releases that kept none.
DOUBTS = (
    None,
    "unfinished",
    "alike columns in an operator",
    "noise grows with the signal",
    "not sparse",
    "too weak or too dense",
    "signal left in the residual",
    "near copies",
    "a tangled support",
    "a marginal column",
    "the fit misses the total",
    "no reason was stored",
)
# A slab follows the norms of the columns only up to this factor, as in the core.
WIDEST_TILT = 1e30


def slab_scales(norms: Array, power: float | Array, reference: float | Array) -> Array:
    """How the variance of x_j ‖a_j‖ follows ‖a_j‖. It does not, at the power 0."""
    with np.errstate(over="ignore"):
        return np.clip((norms / reference) ** (2 * power), 1 / WIDEST_TILT, WIDEST_TILT)


class StratumRecord(TypedDict):
    """What each stratum learnt. `scale` is the deviation of each real part of a non-zero."""

    kappa: Array
    scale: Array
    lam: Array


class Optionals(TypedDict, total=False):
    """What a Record or a Summary has only if the call asked for it."""

    strata: StratumRecord
    # These have a row for each column of y.
    intercept: Values
    covariate_coef: Values
    outliers: list[Indices]  # the rows that each signal has set aside


class _OfBlocks(Optionals, total=False):
    # With blocks or strata, this replaces rho_offset and rho_terms. Each signal has one price, or
    # one for each group. If nothing was estimated, all signals share the first one's.
    prices: list[Array]
    norms: list[Array]  # each signal's own, if they do not share them


class Record(_OfBlocks):
    # An index is a place in the flattened x.
    x: Columns
    mu: Columns
    ratio: Array  # one for each non-zero of mu
    history: tuple[Indices, Array, Array, Indices]  # starts, objective, step, support size
    objective: Array
    stop: NDArray[np.int8]
    # The estimates, which mean nothing if rho was known.
    sigma: Array
    # lam_j is relative_lam ‖a_j‖² / slab_scales(‖a_j‖, power, base_norm).
    relative_lam: Array
    power: Array
    base_norm: Array
    kappa: Array
    # rho_j is max(0, rho_offset + rho_terms[j]) times sigma², or times 1 if rho was given.
    rho_offset: Array
    doubt: NDArray[np.int8]  # a place in DOUBTS
    route: list[str]  # the names of the stages, with spaces between them
    start: list[str]  # the name of the start that won


# What all signals share: the norms ‖a_j‖, and rho_terms. Each is empty if it is not needed.
Columnwise = tuple[Array, Array]


def to_dense(columns: Columns, p: int) -> NDArray[Any]:
    """The (p, n) array."""
    starts, index, value = columns
    n = len(starts) - 1
    try:
        dense = np.zeros((p, n), value.dtype, order="F")
    except MemoryError:
        raise MemoryError(
            f"{n} dense answers of {p} entries need {p * n * value.itemsize / 1e9:.2g} GB; read "
            "support, or pass fewer signals at a time"
        ) from None
    dense[index, 0 if n == 1 else np.repeat(np.arange(n), np.diff(starts))] = value
    return dense


def some_columns(columns: Columns, part: slice) -> Columns:
    starts, index, value = columns
    own = starts[part.start : part.stop + 1]
    return own - own[0], index[own[0] : own[-1]], value[own[0] : own[-1]]


def require_in_range(x: Columns) -> None:
    """The core solves at any scale, but the answer must fit in a float64."""
    value = x[2]
    if not (np.isfinite(value).all() and value.all()):
        raise ValueError(OUT_OF_RANGE)


def joined(parts: Sequence[Any]) -> Any:
    """Concatenates Records or Summaries, or the same field of several."""
    if isinstance(parts[0], dict):
        return {name: joined([part[name] for part in parts]) for name in parts[0]}
    if isinstance(parts[0], tuple):  # Lists of varying length: their starts, then their entries.
        starts, *entries = zip(*parts, strict=True)
        sizes = np.concatenate([[0], *map(np.diff, starts)])
        return (np.cumsum(sizes, dtype=np.intp), *map(np.concatenate, entries))
    if isinstance(parts[0], list):
        return [entry for part in parts for entry in part]
    return np.concatenate(parts)
