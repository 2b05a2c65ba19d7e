"""Beck and Teboulle's FISTA for the lasso, at the weight that the true signal shows to be best."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from benchmarks.matrices import Array

ITERATIONS = 150  # for each weight, from the answer at the last
WEIGHT_FALL = 2.0


def best_lasso(A: Any, y: Array, x0: Array) -> Array:
    """For an A of norm 1. The weight falls from where x is zero, until the error stops falling."""
    best, weight = np.zeros(len(x0)), float(np.abs(A.T @ y).max())
    while True:
        x = _fista(A, y, weight := weight / WEIGHT_FALL, best)
        if np.linalg.norm(x - x0) >= np.linalg.norm(best - x0):
            return best
        best = x


def _fista(A: Any, y: Array, weight: float, x: Array) -> Array:
    ahead, t = x, 1.0
    for _ in range(ITERATIONS):
        v = ahead + A.T @ (y - A @ ahead)
        last, x = x, np.sign(v) * np.maximum(np.abs(v) - weight, 0)
        earlier, t = t, (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (earlier - 1) / t * (x - last)
    return x
