"""Seeded kinds of matrix, for the benchmarks and the tests.

Some have the columns that real data has, and some those that break solvers. Each has unit columns,
unless it says otherwise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]
Kind = Callable[[Generator, int, int], Any]


def unit_columns(A: Array) -> Array:
    """Scales A in place. A zero column stays."""
    norms = np.sqrt(np.einsum("ij,ij->j", A, A))  # einsum makes no second array the size of A
    A /= np.where(norms > 0, norms, 1)
    return A


def gaussian(rng: Generator, q: int, p: int) -> Array:
    """Independent normal entries."""
    return unit_columns(rng.standard_normal((q, p)))


def chain(rng: Generator, q: int, p: int, correlation: float = 0.9) -> Array:
    """Each row is an AR(1) sequence, so that neighbouring columns have this correlation."""
    return unit_columns(_autoregressive(rng, q, p, correlation))


def binary(rng: Generator, q: int, p: int) -> Array:
    """Entries of 0 and 1, as in group testing, before the columns are scaled."""
    return unit_columns(integers(rng, q, p, 0, 1, np.int8))


def integers(
    rng: Generator, q: int, p: int, low: int, high: int, drawn_as: Any = np.int64
) -> Array:
    """Whole numbers from low to high, not scaled, which make exact ties.

    A narrow type in ``drawn_as`` saves memory, and gives other numbers.
    """
    return rng.integers(low, high + 1, (q, p), drawn_as).astype(np.float64)


def positive(rng: Generator, q: int, p: int) -> Array:
    """Log-normal entries. Any two columns have a cosine near 0.9, as spectra do."""
    return unit_columns(rng.lognormal(sigma=0.3, size=(q, p)))


def common_factor(rng: Generator, q: int, p: int, correlation: float = 0.3) -> Array:
    """All pairs of columns have this correlation."""
    A = rng.standard_normal((q, p))
    A += math.sqrt(correlation / (1 - correlation)) * rng.standard_normal((q, 1))
    return unit_columns(A)


def factors(rng: Generator, q: int, p: int, n: int = 5, strength: float = 1.0) -> Array:
    """n hidden factors with loadings of either sign and ``strength`` times the rest's variance."""
    A = rng.standard_normal((q, n)) @ rng.normal(scale=math.sqrt(strength / n), size=(n, p))
    A += rng.standard_normal((q, p))
    return unit_columns(A)


def genotype(rng: Generator, q: int, p: int) -> Array:
    """Centred sums of two thresholded AR 0.97 chains, like genotypes in linkage."""
    A = (_autoregressive(rng, q, p, 0.97) > 0.5).astype(np.float64)
    A += _autoregressive(rng, q, p, 0.97) > 0.5
    A -= A.mean(axis=0)
    return unit_columns(A)


def convolution(rng: Generator, q: int, p: int) -> Array:
    """Shifts of a Ricker wavelet, whose scale is 1.5 times the coarser of the two grids."""
    t = (np.arange(q)[:, None] / q - np.arange(p) / p) * min(q, p) / 1.5
    return unit_columns((1 - t**2) * np.exp(-np.minimum(t**2 / 2, 50)))


def steps(rng: Generator, q: int, p: int) -> Array:
    """Column j steps from 0 to 1 at its own place, as in a search for change points."""
    return unit_columns((np.arange(q)[:, None] >= np.arange(p) * q // p).astype(np.float64))


def ill_conditioned(rng: Generator, q: int, p: int, condition: float = 1e3) -> Array:
    """Random directions, with singular values that fall geometrically by this factor."""
    rank = min(q, p)
    U, V = orthonormal(rng, q, rank), orthonormal(rng, p, rank)
    return unit_columns(U * np.geomspace(1, 1 / condition, rank) @ V.T)


def low_rank(rng: Generator, q: int, p: int) -> Array:
    """A third of the full rank."""
    rank = max(1, min(q, p) // 3)
    return unit_columns(rng.standard_normal((q, rank)) @ rng.standard_normal((rank, p)))


def redundant(rng: Generator, q: int, p: int) -> Array:
    """About half the columns are zero, constant, or copies, negatives or raw sums of others."""
    A = gaussian(rng, q, p)
    for j in rng.choice(p, p // 2, replace=False):
        a, b = A[:, rng.integers(p, size=2)].T
        A[:, j] = (0, 1 / np.sqrt(q), a, -a, a + b)[rng.integers(5)]
    return A


def uneven(rng: Generator, q: int, p: int) -> Array:
    """Column norms from 1e-3 to 1e3."""
    return gaussian(rng, q, p) * 10 ** rng.uniform(-3, 3, p)


def smoothed(rng: Generator, q: int, p: int, width: float = 1.5) -> Array:
    """Normal entries, blurred down each column by a Gaussian of ``width`` rows."""
    offsets = np.arange(q)[:, None] - np.arange(q)
    return unit_columns(np.exp(-((offsets / width) ** 2) / 2) @ rng.standard_normal((q, p)))


def orthonormal(rng: Generator, q: int, p: int) -> Array:
    """Random orthogonal columns, of which there are at most q."""
    return np.linalg.qr(rng.standard_normal((q, p)))[0]


def sparse(rng: Generator, q: int, p: int, per_column: int = 20) -> Any:
    """A CSC matrix whose columns have ``per_column`` entries of one size and random sign."""
    from scipy.sparse import csc_matrix

    # Sorted draws plus 0, 1, 2, ... are distinct rows, with no rejection step.
    rows = rng.integers(q - per_column + 1, size=(p, per_column), dtype=np.int32)
    rows.sort(axis=1)
    rows += np.arange(per_column, dtype=np.int32)
    values = rng.choice([-1.0, 1.0], size=rows.size) / math.sqrt(per_column)
    return csc_matrix((values, rows.ravel(), np.arange(p + 1) * per_column), shape=(q, p))


def _autoregressive(rng: Generator, q: int, p: int, correlation: float) -> Array:
    A = rng.standard_normal((q, p))
    for j in range(1, p if correlation else 0):
        A[:, j] = correlation * A[:, j - 1] + math.sqrt(1 - correlation**2) * A[:, j]
    return A
