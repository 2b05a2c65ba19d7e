"""Seeded problems for the tests, from the benchmarks' kinds of matrix and of signal."""

import functools
import time
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from numpy.lib.stride_tricks import as_strided

import icrfast
from benchmarks import matrices
from benchmarks.matrices import gaussian, low_rank, redundant, uneven
from benchmarks.matrices import orthonormal as orthonormal
from benchmarks.operators import Stored
from benchmarks.signals import sparse_vector
from benchmarks.workloads import NOISE, recovered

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
    return recovered(result.x, x0)


def products_taken(A, y, **arguments):
    """The products of `icr` on A as an operator with known norms. Reading a column is one."""
    operator = Stored(A)
    prepared = icrfast.Dictionary(operator, np.linalg.norm(A, axis=0))
    operator.n_products = 0
    icrfast.icr(prepared, y, **arguments)
    return operator.n_products


def unit_columns(A):
    """A scaled copy."""
    return matrices.unit_columns(np.array(A, float))


def _named(name, kind, **settings):
    """The kind with these settings, and a name for the ids of tests."""
    named = functools.partial(kind, **settings)
    named.__name__ = name
    return named


lognormal = _named("lognormal", matrices.positive)
correlated = _named("correlated", matrices.chain, correlation=0.9)
factors = _named("factors", matrices.factors, n=3, strength=3)
ternary = _named("ternary", matrices.integers, low=-1, high=1)
binary = _named("binary", matrices.integers, low=0, high=1)


def ill_conditioned(rng, q, p, condition=1e5):
    return matrices.ill_conditioned(rng, q, p, condition)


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
