"""Signals with blocks, under Gaussian matrices and under an array of sensors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.signals import normal, sparse_blocks
from benchmarks.workloads import NOISE, Problem, Workload

SENSORS, SNAPSHOTS = 16, 20
ANGLES = np.arange(-90, 90, 0.5)  # degrees


def blocks(
    q: int, p: int, k: int, *, seed: Any, width: int = 1, n: int = 1, dtype: Any = np.float64
) -> Problem:
    """k groups of this width in n joint signals. Amplitudes are normal, and norms near 1."""
    rng, p = np.random.default_rng(seed), p - p % width
    A = normal(rng, (q, p), dtype)
    A /= q**0.5
    used = (width * rng.choice(p // width, k, replace=False)[:, None] + np.arange(width)).ravel()
    X = np.zeros((p, n), np.promote_types(dtype, np.float64))
    X[used] = normal(rng, (len(used), n), X.dtype)
    Y = A[:, used] @ X[used] + NOISE * normal(rng, (q, n), X.dtype)
    y, x0 = (Y, X) if n > 1 else (Y[:, 0], X[:, 0])
    structure = {"groups": width if width > 1 else None, "joint": n > 1}
    return Problem(A, y, x0, k * width / p, False, {}, structure)


def scattered(
    q: int,
    n_groups: int,
    k: int,
    *,
    seed: Any,
    is_grouped: bool = True,
    n: int | None = None,
    complex_ones: str = "",
    noise: float = NOISE,
    correlation: float = 0.0,
    uneven_norms: bool = False,
) -> tuple[NDArray[Any], ...]:
    """A, y, x0 and the labels of groups of 1 to 4 scattered columns. No coefficient is near zero.

    ``n`` asks for joint signals, and ``complex_ones`` is "", "y" or "Ay".
    """
    rng = np.random.default_rng(seed)

    def entries(name: str, *shape: int) -> NDArray[Any]:
        parts = rng.standard_normal((2, *shape))
        return (parts[0] + 1j * parts[1]) / 2**0.5 if name in complex_ones else parts[0]

    widths = rng.integers(1, 5, n_groups) if is_grouped else 1
    labels = np.repeat(np.arange(n_groups), widths)
    labels = rng.permutation(labels) if is_grouped else labels
    A = entries("A", q, len(labels))
    A = ((1 - correlation) ** 0.5 * A + correlation**0.5 * entries("A", q, 1)) / q**0.5
    A *= rng.uniform(0.5, 2, len(labels)) if uneven_norms else 1
    x0 = entries("y", len(labels), n or 1)
    x0 += x0 / np.abs(x0) / 2
    x0[~np.isin(labels, rng.choice(n_groups, k, replace=False))] = 0
    y = A @ x0 + noise * entries("y", q, n or 1)
    return (A, y, x0, labels) if n else (A, y[:, 0], x0[:, 0], labels)


def one_hot(q: int, n_factors: int, seed: Any = 0) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each factor has all of its 3 levels, so they all span the constant. Returns A and labels."""
    levels = np.random.default_rng(seed).integers(3, size=(q, n_factors))
    return np.eye(3)[levels].reshape(q, -1), np.repeat(np.arange(n_factors), 3)


def one_large(
    factor: float,
    *,
    seed: Any,
    q: int = 128,
    p: int = 512,
    k: int = 25,
    width: int = 1,
    is_complex: bool = False,
) -> Problem:
    """k groups of this width with magnitudes from 0.5 to 1, and one of them times ``factor``."""
    rng, dtype = np.random.default_rng(seed), complex if is_complex else float
    A = normal(rng, (q, p), dtype)
    A /= np.linalg.norm(A, axis=0)
    x0 = sparse_blocks(rng, p, k, width=width, is_complex=is_complex)
    first = np.flatnonzero(x0)[0]
    x0[first : first + width] *= factor
    y = A @ x0 + NOISE * normal(rng, (q,), dtype)
    return Problem(A, y, x0, k * width / p, False, {}, {"groups": width if width > 1 else None})


def _workload(q: int, p: int, k: int, **more: Any) -> Workload:
    return Workload(blocks, {"q": q, "p": p, "k": k, **more})


SMALL = {
    "joint": _workload(64, 512, 40, n=8),
    "groups": _workload(128, 512, 18, width=4),
    "complex": _workload(128, 512, 64, dtype=np.complex128),
}
LARGE = {
    "complex64": _workload(1000, 50_000, 100, dtype=np.complex64),
    "complex128": _workload(1000, 50_000, 100, dtype=np.complex128),
    "groups of 5": _workload(2000, 100_000, 40, width=5),
    "8 joint signals": _workload(1000, 20_000, 100, n=8),
}


def steering(angles: NDArray[Any]) -> NDArray[Any]:
    """For sensors on a line, half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.arange(SENSORS), np.sin(np.radians(angles))))


def arrivals(seed: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The snapshots and the angles of three sources, each 10 dB above a sensor's noise.

    The second is an echo of the first, 6° away. The third is 15° to 30° to the other side.
    """
    rng = np.random.default_rng(seed)
    angles = rng.uniform(-25, 25) + rng.choice([-1, 1]) * np.array([0, 6, -rng.uniform(15, 30)])
    sources = normal(rng, (3, SNAPSHOTS), complex)
    sources[1] = sources[0] * np.exp(2j * np.pi * rng.random())
    noise = 0.1**0.5 * normal(rng, (SENSORS, SNAPSHOTS), complex)
    return steering(angles) @ sources + noise, np.sort(angles)
