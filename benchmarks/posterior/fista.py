"""Beck and Teboulle's FISTA for the lasso, at the weight that the true signal shows to be best."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

ITERATIONS = 150  # for each weight, from the answer at the last
WEIGHT_FALL = 2.0


def best_lasso(A: Any, y: Any, x0: Any, shares: Any = 1.0) -> Any:
    """For an A of norm 1. The weight falls from where x is zero, until the error stops falling.

    `shares` multiplies each column's weight, so 0 leaves a column free.
    """
    best = np.zeros_like(x0)
    if not np.all(shares):
        best = fista(A, y, np.where(shares, np.inf, 0), best)
    weight = float(np.abs(shares * A.rmatvec(y - A.matvec(best))).max())
    while True:
        x = fista(A, y, shares * (weight := weight / WEIGHT_FALL), best)
        if np.linalg.norm(x - x0) >= np.linalg.norm(best - x0):
            return best
        best = x


def fista(A: Any, y: Any, weights: Any, x: Any) -> Any:
    ahead, t = x, 1.0
    for _ in range(ITERATIONS):
        v = ahead + A.rmatvec(y - A.matvec(ahead))
        last, x = x, v * np.maximum(1 - weights / np.maximum(np.abs(v), 1e-300), 0)
        earlier, t = t, (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (earlier - 1) / t * (x - last)
    return x
