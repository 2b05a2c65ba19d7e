"""Association studies of which only the z-scores and the correlations are kept."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.matrices import Array
from benchmarks.posterior.peers import Selection, selection_of_susie

BANDWIDTH = 20


class Study(NamedTuple):
    z: Array
    R: Any
    n: int
    n_panel: int | None
    x0: Array


def haplotypes(rng: np.random.Generator, q: int, p: int) -> Array:
    """Genotypes whose chromosomes copy a few ancestors, with rare switches and mutations."""
    ancestors = rng.random((12, p)) < rng.uniform(0.15, 0.5, p)
    ancestors[0], ancestors[1] = rng.random(p) < 0.5, False
    ancestors[2] |= ~ancestors.any(axis=0)
    segments = np.cumsum(rng.random((2 * q, p)) < 0.005, axis=1).astype(np.intp)
    copied = np.take_along_axis(rng.integers(12, size=(2 * q, p + 1)), segments, axis=1)
    alleles = ancestors[copied, np.arange(p)] ^ (rng.random((2 * q, p)) < 0.002)
    return alleles.reshape(2, q, p).sum(axis=0).astype(np.float64)


def standardised(genotypes: Array) -> Array:
    """Centred unit columns. One that is constant becomes zero."""
    norms = np.linalg.norm(centred := genotypes - genotypes.mean(axis=0), axis=0)
    return centred / np.where(norms > 1e-9, norms, np.inf)


def studies(
    genotypes: Array, n_traits: int, seed: int, n_panel: int | None = None, strength: float = 200
) -> Iterator[Study]:
    """1 to 3 normal effects b with bᵀR b = `strength`. A panel is drawn with replacement."""
    A, (n, p) = standardised(genotypes), genotypes.shape
    for i in range(n_traits):
        rng, b = np.random.default_rng([seed, i]), np.zeros(p)
        b[rng.choice(p, 1 + i % 3, replace=False)] = rng.standard_normal(1 + i % 3)
        y = A @ b * (strength**0.5 / np.linalg.norm(A @ b)) + rng.standard_normal(n)
        r = A.T @ standardised(y[:, None])[:, 0]
        panel = A if n_panel is None else standardised(genotypes[rng.integers(n, size=n_panel)])
        R = panel.T @ panel
        np.fill_diagonal(R, 1)
        yield Study(r * np.sqrt((n - 2) / (1 - r**2)), R, n, n_panel, b)


def banded(p: int, seed: int) -> Study:
    """Neighbours have a correlation of 0.9. One column in 1,000 has an effect, of 7 to 14."""
    rng, taps, b = np.random.default_rng(seed), 0.9 ** np.arange(BANDWIDTH + 1), np.zeros(p)
    taps /= np.linalg.norm(taps)
    A = sparse.diags(list(taps), -np.arange(len(taps)), (p + BANDWIDTH, p), format="csc")
    k = p // 1000
    b[rng.choice(p, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(7, 14, k)
    z = A.T @ (A @ b + rng.standard_normal(p + BANDWIDTH))
    return Study(z, sparse.csr_array(A.T @ A), 50_000, None, b)


def by_posterior(study: Study) -> Selection:
    import icrfast

    data = icrfast.Data.from_z_scores(study.z, study.R, study.n, n_panel=study.n_panel)
    found = icrfast.posterior(data)
    return found.inclusion, found.credible_sets()


def by_susie(study: Study) -> Selection:
    import pysusie

    return selection_of_susie(pysusie.susie_rss(study.z, study.R, n=study.n))


def by_regularised_susie(study: Study) -> Selection:
    """With R moved toward z zᵀ by the weight 1 / n_panel, as susieR once advised for a panel."""
    import pysusie

    weight = 1 / (study.n_panel or study.n)
    return selection_of_susie(pysusie.susie_rss(study.z, study.R, n=study.n, z_ld_weight=weight))
