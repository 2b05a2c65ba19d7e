"""The tables, loci and spectra. Those that ship in no package are read from a path."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale

from benchmarks import matrices, workloads
from benchmarks.matrices import Array
from benchmarks.workloads import Problem

BEST_SUBSET_SHAPES = (100, 10, 5), (500, 100, 5), (50, 1000, 5), (100, 1000, 10)
BEST_SUBSET_SNRS = 0.09, 0.42, 1.22, 3.52, 6
LEAST_SPECTRAL_ANGLE = 4.44  # degrees, which leaves 240 of the 498 spectra


class Split(NamedTuple):
    """Rows to fit, and rows to predict."""

    X: Array
    y: Array
    X_test: Array
    y_test: Array


def folds(X: Array, y: Array, seed: int) -> list[Split]:
    """Eight shuffled folds of the standardised table."""
    X = scale(X)
    splits = KFold(8, shuffle=True, random_state=seed).split(X)
    return [Split(X[train], y[train], X[test], y[test]) for train, test in splits]


def best_subset(seed: int) -> Iterator[Split]:
    """One draw of each cell of Hastie, Tibshirani and Tibshirani's grid, with a noise of 1."""
    rng, n_test = np.random.default_rng(seed), 5000
    for (q, p, k), snr in itertools.product(BEST_SUBSET_SHAPES, BEST_SUBSET_SNRS):
        X = matrices.chain(rng, q + n_test, p, 0.35) * math.sqrt(q + n_test)
        clean = X[:, :k].sum(axis=1)
        y = clean * math.sqrt(snr / clean.var()) + rng.standard_normal(len(X))
        yield Split(X[:q], y[:q], X[q:], y[q:])


def chaos(seed: int) -> Split:
    """60 runs of exp(a linear form in 5 normals), and the 126 Hermite terms up to degree 4."""
    rng = np.random.default_rng(seed)
    inputs = rng.standard_normal((5060, 5))
    y = np.exp(inputs @ rng.uniform(0.05, 0.2, 5))
    hermite = hermevander(inputs, 4) / np.sqrt([math.factorial(n) for n in range(5)])
    degrees = [d for d in itertools.product(range(5), repeat=5) if sum(d) <= 4]
    X = np.column_stack([hermite[:, range(5), d].prod(axis=1) for d in degrees])
    return Split(X[:60], y[:60], X[60:], y[60:])


def market(seed: int, q: int = 250, p: int = 2000) -> Split:
    """Daily returns under 17 factors, and an index of all stocks. 500 more days are for testing."""
    rng, n = np.random.default_rng(seed), q + 500
    sizes = rng.lognormal(0, 1.6, p)
    loadings = np.vstack(
        [
            0.01 * rng.normal(1, 0.3, p),
            0.006 * np.eye(11)[:, rng.integers(11, size=p)],
            0.003 * rng.standard_normal((5, p)),
        ]
    )
    own = 0.015 * sizes**-0.1 * rng.lognormal(0, 0.25, p) * rng.standard_t(4, (n, p)) / 2**0.5
    R = rng.standard_normal((n, 17)) @ loadings + own
    index = R @ sizes / sizes.sum()
    return Split(R[:q], index[:q], R[q:], index[q:])


def traits(genotypes: Array, n: int, seed: int) -> Iterator[Problem]:
    """Centred traits with 1 to 5 normal effects, at an SNR of 0.25."""
    A = scale(genotypes[:, genotypes.std(axis=0) > 0])
    for i in range(n):
        problem = workloads.at_snr(A, 1 + i % 5, "normal", 0.25, seed=(seed, i))
        problem.y[:] -= problem.y.mean()
        yield problem


def mixtures(path: str | PathLike[str], snr_db: float, n: int, seed: int) -> Iterator[Problem]:
    """Dirichlet(1) mixtures of 4 mineral spectra, from a library without near copies."""
    library = workloads.usgs_spectra(path)
    unit, kept = library / np.linalg.norm(library, axis=0), [0]
    for j in range(1, unit.shape[1]):
        if (unit[:, j] @ unit[:, kept]).max() < math.cos(math.radians(LEAST_SPECTRAL_ANGLE)):
            kept.append(j)
    return workloads.mixtures(library[:, kept], n, seed=seed, k=4, snr_db=snr_db, concentration=1)
