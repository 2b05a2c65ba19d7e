"""Seeded problems for the tests: easy ones, and the kinds of matrix that break solvers."""

import time
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided

import icrfast

NOISE = 0.01
# The penalties of the paper's own demonstration.
PAPER = {"kappa": 0.47, "sigma": 0.018, "lam": 2e-4}
# Above this many columns the core works on pools of them.
NARROW = 1024

both_signs = pytest.mark.parametrize("nonneg", [False, True], ids=["signed", "nonneg"])
both_twins = pytest.mark.parametrize("module", [icrfast, icrfast.reference], ids=["core", "numpy"])
both_solvers = pytest.mark.parametrize("solver", ["admm", "cd"])
given_and_bare = pytest.mark.parametrize("mode", ["given", "bare"])
narrow_and_wide = pytest.mark.parametrize("p", [120, NARROW + 76], ids=["narrow", "wide"])


class Problem(NamedTuple):
    A: np.ndarray
    y: np.ndarray
    x0: np.ndarray

    @property
    def support(self):
        return np.flatnonzero(self.x0)

    def arguments(self, mode):
        """The prior's keywords: lam and rho if `mode` is "given", and kappa alone if "bare"."""
        kappa = np.count_nonzero(self.x0) / self.x0.size
        if mode == "bare":
            return {"kappa": kappa}
        return {"lam": 2e-4, "rho": 1.5 * icrfast.penalty(kappa, NOISE, 2e-4)}


def is_recovered(result, x0):
    return bool(np.linalg.norm(result.x - x0) < 0.1 * np.linalg.norm(x0))


def unit_columns(A):
    norms = np.linalg.norm(A, axis=0)
    return A / np.where(norms > 0, norms, 1)


def gaussian(rng, q, p):
    return unit_columns(rng.standard_normal((q, p)))


def lognormal(rng, q, p):
    """All positive. Any two columns have a cosine near 0.9."""
    return unit_columns(rng.lognormal(sigma=0.3, size=(q, p)))


def correlated(rng, q, p):
    """Each column has a correlation of 0.9 with the one before it."""
    A = rng.standard_normal((q, p))
    for j in range(1, p):
        A[:, j] = 0.9 * A[:, j - 1] + np.sqrt(1 - 0.9**2) * A[:, j]
    return unit_columns(A)


def redundant(rng, q, p):
    """About half the columns are zero, constant, or copies, negatives or sums of others."""
    A = gaussian(rng, q, p)
    for j in rng.choice(p, p // 2, replace=False):
        a, b = A[:, rng.integers(p, size=2)].T
        A[:, j] = (0, 1 / np.sqrt(q), a, -a, a + b)[rng.integers(5)]
    return A


def low_rank(rng, q, p):
    rank = max(1, min(q, p) // 3)
    return unit_columns(rng.standard_normal((q, rank)) @ rng.standard_normal((rank, p)))


def ill_conditioned(rng, q, p, condition=1e5):
    rank = min(q, p)
    U, V = orthonormal(rng, q, rank), orthonormal(rng, p, rank)
    return unit_columns(U * np.geomspace(1, 1 / condition, rank) @ V.T)


def ternary(rng, q, p):
    """Entries of -1, 0 and 1, which make exact ties."""
    return rng.integers(-1, 2, (q, p)).astype(float)


def binary(rng, q, p):
    return rng.integers(0, 2, (q, p)).astype(float)


def uneven(rng, q, p):
    """Column norms from 1e-3 to 1e3."""
    return gaussian(rng, q, p) * 10 ** rng.uniform(-3, 3, p)


def orthonormal(rng, q, p):
    return np.linalg.qr(rng.standard_normal((q, p)))[0]


MATRICES = (
    gaussian,
    lognormal,
    correlated,
    redundant,
    low_rank,
    ill_conditioned,
    ternary,
    binary,
    uneven,
)
every_matrix = pytest.mark.parametrize("matrix", MATRICES)


def sparse_vector(rng, p, k, nonneg=False, smallest=0.3):
    """k non-zeros at random places, with magnitudes between `smallest` and 1."""
    x = np.zeros(p)
    signs = 1 if nonneg else rng.choice([-1, 1], k)
    x[rng.choice(p, k, replace=False)] = signs * rng.uniform(smallest, 1, k)
    return x


def problem(q, p, k, nonneg=False, *, seed=0, noise=NOISE, matrix=gaussian, smallest=0.3):
    rng = np.random.default_rng(seed)
    A = matrix(rng, q, p)
    x0 = sparse_vector(rng, p, k, nonneg, smallest)
    return Problem(A, A @ x0 + noise * rng.standard_normal(q), x0)


def batch(q, p, k, n, nonneg=False, *, seed=0):
    """n signals, each with a support of its own."""
    rng = np.random.default_rng(seed)
    A = gaussian(rng, q, p)
    X0 = np.column_stack([sparse_vector(rng, p, k, nonneg) for _ in range(n)])
    return Problem(A, A @ X0 + NOISE * rng.standard_normal((q, n)), X0)


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def hankel(q, p, order="F"):
    """A dense matrix of any size that takes no memory: its lines are windows on one vector."""
    strides = (8, 24) if order == "F" else (24, 8)
    return as_strided(noise(3 * (q + p)), (q, p), strides, writeable=False)


def sluggish(A, seconds=0.02):
    """A as an operator whose every product takes a while."""

    def slowly(matrix):
        return lambda x: (time.sleep(seconds), matrix @ x)[1]

    return SimpleNamespace(shape=A.shape, matvec=slowly(A), rmatvec=slowly(A.T))
