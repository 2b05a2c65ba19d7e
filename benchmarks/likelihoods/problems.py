"""Regressions on correlated columns, and three kinds of counts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.matrices import Array, chain

# Of each regression: q, p, k, and the size of a non-zero.
REGRESSIONS = {
    "binomial": (1000, 5000, 25, 1.0),
    "poisson": (400, 5000, 10, 0.4),
    "robust": (320, 2500, 14, 1.0),
}


class Case(NamedTuple):
    A: Any
    y: Array
    x0: Array


def regression(family: str, seed: int, q: int, p: int, k: int, size: float) -> Case:
    """Columns of unit variance and a correlation of 0.5 with the next, and an intercept of -0.5."""
    rng, x0 = np.random.default_rng(seed), np.zeros(p)
    A = chain(rng, q, p, 0.5)
    A *= np.sqrt(q)
    x0[rng.choice(p, k, replace=False)] = rng.choice([-size, size], k)
    eta = A @ x0 - 0.5
    if family == "robust":
        return Case(A, rng.normal(eta, np.where(rng.random(q) < 0.06, 20, 0.5)), x0)
    y = rng.logistic(size=q) < eta if family == "binomial" else rng.poisson(np.exp(eta))
    return Case(A, y.astype(np.float64), x0)


def spectra(seed: int, q: int, p: int, k: int, n_unlisted: int) -> Case:
    """Mass spectra of 20 peaks, in families of four. y has shot noise, and a gain noise of 10%."""
    rng, n = np.random.default_rng(seed), p + n_unlisted
    popularity = rng.lognormal(-2 * np.linspace(0, 1, q))
    fresh = rng.choice(q, (n, 20), p=popularity / popularity.sum())
    heights = _inherited(rng, rng.lognormal(size=(n, 20)), 4, 1) * rng.lognormal(0, 0.3, (n, 20))
    A = _unit_sums(_inherited(rng, fresh, 4, 0.7), heights, q)
    amounts = np.append(_abundances(rng, p, k, 1.5), rng.lognormal(0, 1.5, n_unlisted)) * 3000
    y = rng.poisson(A @ amounts * rng.lognormal(0, 0.1, q))
    return Case(A[:, :p], 1.0 * y, amounts[:p])


def kmers(
    seed: int, p: int, k: int, n_reads: float, n_strains: int = 10, kept: float = 0.9
) -> Case:
    """Sketches of 100 k-mers. A strain has kept that share of its species's, and a species 20%."""
    rng, q = np.random.default_rng(seed), 5 * p
    species = _inherited(rng, rng.integers(q, size=(p // n_strains, 100), dtype=np.int32), 10, 0.2)
    mutations = rng.integers(q, size=(p, 100), dtype=np.int32)
    rows = np.where(rng.random((p, 100)) < kept, species.repeat(n_strains, axis=0), mutations)
    A, x0 = _unit_sums(rows, np.ones(rows.shape), q), _abundances(rng, p, k, 1.7)
    x0 *= n_reads / x0.sum()
    return Case(A, 1.0 * rng.poisson(A @ x0), x0)


def transcripts(seed: int, n_genes: int) -> Case:
    """Reads on the 12 exons of each gene's 5 isoforms."""
    rng = np.random.default_rng(seed)
    blocks = (rng.random((n_genes, 12, 5)) < 0.7) * rng.lognormal(0, 0.6, (n_genes, 12, 1))
    blocks[:, 0] += 1
    blocks /= blocks.sum(axis=1, keepdims=True)
    levels = (rng.random((n_genes, 1)) < 0.3) * rng.lognormal(np.log(500), 1.5, (n_genes, 1))
    shares = np.zeros((n_genes, 5))
    shares[:, 0], shares[:, 1] = 1, 0.3 * (rng.random(n_genes) < 0.5)
    x0, genes = rng.permuted(levels * shares, axis=1).ravel(), np.arange(n_genes + 1)
    A = sparse.bsr_array((blocks, genes[:-1], genes)).tocsc()
    A.eliminate_zeros()
    return Case(A, 1.0 * rng.poisson(A @ x0), x0)


def _inherited(rng: Generator, own: NDArray[Any], size: int, share: float) -> NDArray[Any]:
    """Each run of so many rows takes this share of its entries from a common ancestor."""
    ancestors = rng.permutation(own, axis=1)[np.arange(len(own)) // size * size]
    return np.where(rng.random(own.shape) < share, ancestors, own)


def _unit_sums(rows: NDArray[Any], values: Array, q: int) -> Any:
    p, m = rows.shape
    values, starts = (
        values / values.sum(axis=1, keepdims=True),
        m * np.arange(p + 1, dtype=np.int32),
    )
    A = sparse.csc_array((values.ravel(), rows.ravel().astype(np.int32), starts), shape=(q, p))
    A.sum_duplicates()
    return A


def _abundances(rng: Generator, p: int, k: int, log_spread: float) -> Array:
    return rng.permutation(np.append(rng.lognormal(0, log_spread, k), np.zeros(p - k)))
