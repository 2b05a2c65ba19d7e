"""The posterior as it is defined: a sum over all 2^p supports.

A support S has the weight  Π_S κ_j  Π_rest (1 - κ_j)  p(y | S).  With Q = A_SᵀA_S + Λ_S and the
ridge fit m = Q⁻¹A_Sᵀy, x_S is N(m, σ² Q⁻¹), and up to a constant

    p(y | S) = √(det Λ_S / det Q) exp(mᵀQ m / 2σ²).

With blocks, S is a set of groups, and each of the joint signals gives one such factor.

Bounds truncate each coefficient's slab. That multiplies each signal's factor by P(x_S is within
them) under N(m, σ² Q⁻¹), which is integrated numerically, and divides it by the same probability
under the slabs. A coefficient whose bounds are both 0 stays 0, even if its group is in S.
"""

import itertools
import math
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, is_bounded
from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.penalties import Penalties, check_penalties
from icrfast._encoding import decode_summary, encode_penalties
from icrfast._problem import check_problem
from icrfast._results.completion import vetted
from icrfast._results.posterior import Posterior
from icrfast._results.record import joined
from icrfast._results.summary import Summary, Verdict
from icrfast.reference._dense import real_form, real_signals

MOST_COLUMNS = 16
# Each integral within the bounds takes N_POINTS draws. A support is skipped if even its uncut
# weight is under NEGLIGIBLE times the largest cut weight.
N_POINTS, NEGLIGIBLE = 512, 1e-7

_tail = np.vectorize(lambda t: math.erfc(t / math.sqrt(2)) / 2, otypes=[float])
_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def posterior(
    A: Any,
    y: ArrayLike | None = None,
    kappa: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    sigma: float,
    lam: ArrayLike,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
) -> Posterior:
    """What `icrfast.posterior` approximates, for up to 16 columns or groups and a full prior.

    Its ``method`` is "enumeration", and its credible sets are single columns or groups.
    """
    problem = check_problem(A, y, nonneg, bounds, groups, joint)
    _, matrix, signals, limits, layout, _ = problem
    require_compatible(enumeration=True, family=problem.family)
    given = check_penalties(layout, limits, kappa, sigma, lam, None)
    if given.kappa is None or given.sigma is None or given.lam is None:
        raise ValueError("kappa, sigma and lam must all be given; icrfast.posterior can learn them")
    if layout.n_groups > MOST_COLUMNS:
        size = f"{layout.n_groups} {'columns' if groups is None else 'groups'}"
        raise ValueError(f"A has {size}, but the sum over supports allows {MOST_COLUMNS}")
    dense = matrix.multiply(np.eye(matrix.p, dtype=matrix.dtype))
    checks.require("A", np.abs(dense), np.isfinite(dense), "finite")
    labels, batch = real_signals(layout, signals)
    real_A, real_given = real_form(layout, dense), encode_penalties(layout, given)
    summary = decode_summary(layout, joined([_sum(real_A, Y, labels, real_given) for Y in batch]))
    return vetted(problem, given, summary)


def _sum(A: Array, Y: Array, labels: Indices, given: Penalties) -> Summary:
    lower, upper, lam = (np.full(len(labels), one) for one in (*given.bounds, given.lam))
    kappa = np.where(np.bincount(labels, lower < upper) > 0, np.asarray(given.kappa), 0)
    sigma = given.sigma or 0
    choices = [[False] * int(k < 1) + [True] * int(k > 0) for k in kappa]
    chosen = np.array(list(itertools.product(*choices)))
    log_weights = np.log(np.where(chosen, kappa, 1 - kappa)).sum(axis=1)
    supports = chosen[:, labels] & (lower < upper)
    means, variances = np.zeros((2, *supports.shape, Y.shape[1]))
    masses = _tail(lower * np.sqrt(lam) / sigma) - _tail(upper * np.sqrt(lam) / sigma)
    gram, B = A.T @ A + np.diag(lam), A.T @ Y
    for i, S in enumerate(supports):
        inverse = np.linalg.inv(gram[np.ix_(S, S)])
        means[i, S], variances[i, S] = inverse @ B[S], sigma**2 * inverse.diagonal()[:, None]
        log_det = np.log(lam[S]).sum() + np.linalg.slogdet(inverse)[1]
        log_weights[i] += Y.shape[1] * (log_det / 2 - np.log(masses[S]).sum())
        log_weights[i] += np.sum(means[i] * B) / sigma**2 / 2

    if is_bounded(given.bounds):
        uncut, log_weights = log_weights, np.full(len(supports), -np.inf)
        for i in np.argsort(-uncut):
            if uncut[i] < log_weights.max() + math.log(NEGLIGIBLE):
                break
            S = supports[i]
            covariance = sigma**2 * np.linalg.inv(gram[np.ix_(S, S)])
            log_weights[i] = uncut[i]
            for s in range(Y.shape[1]):
                cut = _cut(means[i, S, s], covariance, lower[S], upper[S])
                log_mass, means[i, S, s], variances[i, S, s] = cut
                log_weights[i] += log_mass

    means, variances = means.reshape(len(means), -1), variances.reshape(len(means), -1)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ means
    nothing = np.zeros(1, np.intp), np.zeros(0, np.intp), np.zeros(0)
    return {
        "mean": mean,
        "std": np.sqrt(weights @ (variances + (means - mean) ** 2)),
        "inclusion": np.minimum(weights @ chosen, 1),
        "sigma": np.array([sigma]),
        "kappa": kappa[:1],
        "verdict": np.array([Verdict.CONVERGED], np.int8),
        "doubtful": np.array([False]),
        "method": ["enumeration"],
        "sets": [nothing],
        "purities": [np.zeros(0)],
        "draws": [nothing],
        "is_drawn": np.zeros(len(kappa), bool),
    }


def _cut(mean: Array, covariance: Array, lower: Array, upper: Array) -> tuple[float, Array, Array]:
    """The log-probability of the bounds under a normal, and the means and variances given them.

    Each coefficient is drawn within its bounds given those before it, and the draw is weighted by
    the chance of that (Geweke, Hajivassiliou and Keane). The most constrained goes first.
    """
    order = np.argsort(np.minimum(mean - lower, upper - mean) / np.sqrt(covariance.diagonal()))
    root = np.linalg.cholesky(covariance[np.ix_(order, order)])
    rng = np.random.default_rng(0)
    t, log_weights = np.zeros((N_POINTS, len(mean))), np.zeros(N_POINTS)
    for i, (j, row) in enumerate(zip(order, root, strict=True)):
        a, b = (np.array([[lower[j]], [upper[j]]]) - mean[j] - t @ row) / row[i]
        side = np.where(a > -b, 1, -1)  # A tail keeps its digits only on the upper side.
        near, far = np.sort([_tail(side * a), _tail(side * b)], axis=0)[::-1]
        chance = np.maximum(near - far, 1e-300)
        t[:, i] = -side * _quantile(far + chance * (rng.permutation(N_POINTS) + 0.5) / N_POINTS)
        log_weights += np.where(chance > 1e-300, np.log(chance), -1e30)
    x = np.clip(mean + (t @ root.T)[:, np.argsort(order)], lower, upper)
    weights = np.exp(log_weights - log_weights.max())
    log_mass, weights = log_weights.max() + math.log(weights.mean()), weights / weights.sum()
    return log_mass, weights @ x, weights @ (x - weights @ x) ** 2
