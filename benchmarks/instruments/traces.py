"""Local problems: spikes under a short kernel, and independent blocks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.likelihoods import problems
from benchmarks.matrices import Array


class Trace(NamedTuple):
    A: Any  # in CSC form
    y: Array
    x0: Array
    sigma: float
    nonneg: bool


def convolution(kernel: Array, n: int, centre: int = 0) -> Any:
    """The n x n matrix whose column j holds the kernel, with its entry `centre` in row j."""
    rows = np.arange(n, dtype=np.int32)[:, None] + np.arange(len(kernel), dtype=np.int32) - centre
    is_inside = (rows >= 0) & (rows < n)
    starts = np.r_[0, np.cumsum(is_inside.sum(axis=1))].astype(np.int32)
    values = np.broadcast_to(kernel, rows.shape)[is_inside]
    return sparse.csc_array((values, rows[is_inside], starts), shape=(n, n))


def ricker(width: float = 3, n_taps: int = 41) -> Array:
    t = (np.arange(n_taps) - n_taps // 2) / width
    return (1 - t**2) * np.exp(-(t**2) / 2)


def gaussian(width: float) -> Array:
    t = np.arange(-round(4 * width), round(4 * width) + 1)
    kernel = np.exp(-((t / width) ** 2) / 2)
    return kernel / kernel.sum()


def seismic(n: int, seed: int = 0, width: float = 3, share: float = 0.02) -> Trace:
    """Reflections of ±0.5 to 1.5, under a Ricker wavelet."""
    rng, kernel = np.random.default_rng(seed), ricker(width, 2 * round(20 * width / 3) + 1)
    x0 = (rng.random(n) < share) * rng.choice([-1, 1], n) * rng.uniform(0.5, 1.5, n)
    return _measured(convolution(kernel, n, len(kernel) // 2), x0, 0.03, False, rng)


def calcium(n: int, seed: int = 0, decay: float = 0.95, share: float = 0.015) -> Trace:
    """A neuron's spikes, each of which leaves a glow. The kernel ends at a thousandth."""
    rng, kernel = np.random.default_rng(seed), decay ** np.arange(np.log(1e-3) / np.log(decay))
    x0 = (rng.random(n) < share) * rng.uniform(0.5, 1.5, n)
    return _measured(convolution(kernel, n), x0, 0.2, True, rng)


def point_sources(
    side: int, seed: int = 0, width: float = 1.5, share: float = 500 / 256**2
) -> Trace:
    """Stars of 300 to 10,000 counts, under a Gaussian blur."""
    rng, kernel, x0 = np.random.default_rng(seed), gaussian(width), np.zeros(side**2)
    line, k = convolution(kernel, side, len(kernel) // 2), round(share * side**2)
    x0[rng.choice(side**2, k, replace=False)] = 300 * (10_000 / 300) ** rng.random(k)
    return _measured(sparse.kron(line, line, "csc"), x0, 3, True, rng)


def transcripts(n_genes: int, seed: int = 0) -> Trace:
    """Read counts on the 12 exons of each gene's 5 isoforms, with rows weighted to unit noise."""
    A, counts, x0 = problems.transcripts(seed, n_genes)
    weights = 1 / np.sqrt(counts + 1)
    return Trace(sparse.csc_array(sparse.diags_array(weights) @ A), weights * counts, x0, 1, True)


def _measured(A: Any, x0: Array, sigma: float, nonneg: bool, rng: np.random.Generator) -> Trace:
    return Trace(A, A @ x0 + sigma * rng.standard_normal(A.shape[0]), x0, sigma, nonneg)
