"""Whether a support is plainly the signal's, or one of many that explain y about as well.

m random columns explain a Beta-distributed share of a residual. The worth of m columns is -2 log of
the chance that random ones explain as much. On pure noise, the best of all C(p, m) sets reaches a
worth of about 2 log C(p, m), which is the cost of the search. A support is plain if its weaker
half, given the stronger half, is worth clearly more than its cost.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array
from icrfast.reference._model import log_choose
from icrfast.reference._problem import Problem
from icrfast.reference._refine import single_prices

PLAIN_EVIDENCE = 1.15


def coherence(problem: Problem) -> float:
    """‖Aᵀy‖² relative to its usual size for unrelated columns. Alike columns raise it above 1."""
    q, p = problem.A.shape
    return float(np.sum((problem.y @ problem.A) ** 2)) / (1 + p / q)


def evidence(problem: Problem, x: Array) -> float:
    """The worth of the weaker half of x's support, as a multiple of its cost."""
    q, is_open = len(problem.y), (problem.rho > 0) & (problem.rho < np.inf)
    if not (is_open.any() and problem.y.any()):
        return math.inf
    S = np.flatnonzero(x)
    S = S[np.argsort(-np.where(is_open, np.abs(x), np.inf)[S], kind="stable")][: q - 1]
    gains = (problem.y @ np.linalg.qr(problem.A[:, S])[0]) ** 2
    rss, n_free = np.maximum(1 - np.cumsum(np.append(0, gains)), 1e-14), int(np.sum(~is_open[S]))
    return evidence_of(rss, np.arange(len(rss)), q, n_free, int(is_open.sum()), coherence(problem))


def evidence_of(
    rss: Array, used: NDArray[Any], q: float, n_free: int, n_open: int, coherence: float
) -> float:
    """The evidence, where the first i members of a support leave rss[i] and have rank used[i].

    The `n_free` members that have no price come first, and then the strongest. `n_open` counts
    all candidates that are neither free nor excluded, and y has q dimensions.
    """

    def worth(first: int, last: int) -> float:
        m, n, share = used[last] - used[first], q - used[first], rss[last] / rss[first]
        if m == 0 or share >= 1 - m / n:
            return 0.0
        return (n - m) * math.log((1 - m / n) / share) + m * math.log(m / n / (1 - share))

    def cost(first: int, last: int) -> float:
        return 2 * log_choose(n_open - (first - n_free), last - first)

    # The weakest columns do not count as long as chance explains them.
    size = max(range(n_free, len(rss)), key=lambda k: worth(n_free, k) - cost(n_free, k))
    if size == n_free:
        return math.inf if rss[size] <= 1e-14 else 0.0
    if used[-1] - used[size] > 0.15 * (q - used[size]):  # So many could hide a dense signal.
        return 0.0
    # A few columns of a dense signal can be lucky, and alike ones leave it fewer dimensions.
    half, luck, crowding = (n_free + size) // 2, 25, min(max(coherence, 1), 2.2)
    return (worth(half, size) - luck) / (crowding * max(cost(half, size), 1))


def has_rival(problem: Problem, x: Array) -> bool:
    """Whether swapping out a column that holds over 1% of ‖x‖² can raise f by less than 4σ²."""
    is_large = x[x != 0] ** 2 > 0.01 * (x @ x)
    return bool((single_prices(problem, x)[:-1, :-1][is_large] < 4 * problem.noise(x)).any())
