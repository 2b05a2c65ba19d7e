"""Signals with blocks, under Gaussian matrices and under an array of sensors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.workloads import NOISE, Problem, Workload

SENSORS, SNAPSHOTS = 16, 20
ANGLES = np.arange(-90, 90, 0.5)  # degrees


def normal(rng: np.random.Generator, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """With E|entry|² = 1."""
    if np.dtype(dtype).kind != "c":
        return rng.standard_normal(shape)
    parts = rng.standard_normal((*shape, 2), np.finfo(dtype).dtype)
    parts *= 0.5**0.5
    return parts.view(dtype)[..., 0]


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
