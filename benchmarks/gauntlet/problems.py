"""The gauntlet's draws. Each is a function of its seed and its variant alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse.linalg import aslinearoperator

from benchmarks import matrices
from benchmarks.matrices import Array, Kind

ROWS = 60, 160
COLUMNS_PER_ROW = 0.5, 2, 4
DENSITY = 0.04, 0.18  # k over min(q, p)
SIGNAL_OVER_NOISE = 2, 1000  # in amplitude
GROUP_SIZE = 3
LARGER = 4  # times as many rows and columns

# Each but the first changes one thing about every draw.
VARIANTS = {
    "plain": "a real array",
    "operator": "A is known only by its products",
    "groups": f"x comes in groups of {GROUP_SIZE}, and the call is told so",
    "complex": "A, x and the noise are complex",
    "large": f"A has {LARGER} times as many rows and columns",
}

System = tuple[Array, Array, Array]  # A, x0, and noise of unit variance


class Draw(NamedTuple):
    """One problem y = A x0 + noise, and where it lies on the gauntlet's axes."""

    A: Array
    y: Array
    x0: Array
    matrix: str
    signal: str
    signal_over_noise: float
    variant: str

    @property
    def k(self) -> int:
        return int(np.count_nonzero(self.x0))

    @property
    def arguments(self) -> dict[str, Any]:
        """What a blind call is given."""
        return {
            "A": aslinearoperator(self.A) if self.variant == "operator" else self.A,
            "y": self.y,
            "groups": GROUP_SIZE if self.variant == "groups" else None,
        }


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _signs(rng: Generator, k: int) -> Array:
    return rng.choice([-1.0, 1.0], k)


def _one_large(rng: Generator, k: int) -> Array:
    values = _signs(rng, k) * rng.uniform(0.5, 1, k)
    values[0] *= _log_uniform(rng, 20, 10_000)
    return values


# Each gives the non-zero values, from k and p.
SIGNALS: dict[str, Callable[[Generator, int, int], Array]] = {
    "flat": lambda rng, k, p: _signs(rng, k),
    "normal": lambda rng, k, p: rng.standard_normal(k),
    "three decades": lambda rng, k, p: _signs(rng, k) * 10 ** rng.uniform(-3, 0, k),
    "one large": lambda rng, k, p: _one_large(rng, k),
    "power law": lambda rng, k, p: _signs(rng, p) * np.arange(1, p + 1) ** -1.5,
    "dense": lambda rng, k, p: rng.standard_normal(p),
}


def _as_drawn(rng: Generator, A: Array, x0: Array, noise: Array) -> System:
    return A, x0, noise


def _mixed_units(rng: Generator, A: Array, x0: Array, noise: Array) -> System:
    """The same y, with each column and its coefficient in units of their own."""
    units = 10 ** rng.uniform(-2, 2, len(x0))
    return A * units, x0 / units, noise


def _faded(rng: Generator, A: Array, x0: Array, noise: Array) -> System:
    """The norms fall over three decades, and x0 does not make up for it."""
    return A * np.geomspace(1, 1e-3, len(x0)), x0, noise


def _projected(rng: Generator, A: Array, x0: Array, noise: Array) -> System:
    """A and y are residuals on q / 4 covariates."""
    Q = matrices.orthonormal(rng, len(A), len(A) // 4)
    return A - Q @ (Q.T @ A), x0, noise - Q @ (Q.T @ noise)


def _zero_rows(rng: Generator, A: Array, x0: Array, noise: Array) -> System:
    """A quarter of the measurements are missing, and zeros stand for them in A and y."""
    is_kept = rng.permutation(len(A)) >= len(A) // 4
    return A * is_kept[:, None], x0, noise * is_kept


# Each is a kind of matrix, and what is then done to the system.
MATRICES: dict[str, tuple[Kind, Callable[[Generator, Array, Array, Array], System]]] = {
    "gaussian": (matrices.gaussian, _as_drawn),
    "AR 0.85": (functools.partial(matrices.chain, correlation=0.85), _as_drawn),
    "factors": (matrices.factors, _as_drawn),
    "0/1": (matrices.binary, _as_drawn),
    "mixed units": (matrices.gaussian, _mixed_units),
    "faded": (matrices.gaussian, _faded),
    "smoothed": (matrices.smoothed, _as_drawn),
    "projected": (matrices.gaussian, _projected),
    "zero rows": (matrices.gaussian, _zero_rows),
    "offset": (matrices.gaussian, _as_drawn),  # `draw` adds it, since it is no part of the signal
}


def _coefficients(rng: Generator, signal: str, k: int, p: int, width: int) -> Array:
    """The entries of a group are about as large as each other."""
    values, x0 = SIGNALS[signal](rng, max(k // width, 2), p // width), np.zeros(p // width)
    x0[rng.choice(len(x0), len(values), replace=False)] = values
    if width == 1:
        return x0
    return np.repeat(x0, width) * _signs(rng, p) * rng.uniform(0.5, 1.5, p)


def draw(seed: int, variant: str = "plain") -> Draw:
    """The problem with this seed."""
    rng = np.random.default_rng(seed)
    matrix, signal = str(rng.choice(list(MATRICES))), str(rng.choice(list(SIGNALS)))
    width = GROUP_SIZE if variant == "groups" else 1
    q = int(rng.integers(*ROWS, endpoint=True)) * (LARGER if variant == "large" else 1)
    p = round(q * rng.choice(COLUMNS_PER_ROW) / width) * width
    k = round(rng.uniform(*DENSITY) * min(q, p))
    ratio = _log_uniform(rng, *SIGNAL_OVER_NOISE)

    x0 = _coefficients(rng, signal, k, p, width)
    kind, alter = MATRICES[matrix]
    A, noise = kind(rng, q, p), rng.standard_normal(q)
    if variant == "complex":
        A, x0 = A + 1j * kind(rng, q, p), x0 * np.exp(2j * np.pi * rng.random(p))
        noise = (noise + 1j * rng.standard_normal(q)) / math.sqrt(2)
    A, x0, noise = alter(rng, A, x0, noise)
    amplitude = float(np.linalg.norm(A @ x0)) / math.sqrt(q)
    if matrix == "offset":
        j = np.argmin(np.abs(x0))
        A[:, j], x0[j] = 1, amplitude * _log_uniform(rng, 10, 1000)
    return Draw(A, A @ x0 + amplitude / ratio * noise, x0, matrix, signal, ratio, variant)
