"""Message passing, which averages over supports where refinement commits to one.

Both methods reduce y = A x + noise to one view r_j = x_j + N(0, τ_j) of each coefficient, and let a
Belief denoise it. Each returns the probability that each column is in the support.
"""

import math

import numpy as np

from icrfast._arguments.checks import Array
from icrfast.reference._problem import Problem

# Slabs with a mean square of about 1, by shape and sign, as Gaussian bumps: weight, mean, variance.
SLABS: dict[tuple[str, bool], list[tuple[float, float, float]]] = {
    ("bell", False): [(1, 0, 1)],
    ("bell", True): [(0.4, 0.3, 0.03), (0.4, 0.9, 0.1), (0.2, 1.7, 0.3)],
    ("flat", False): [(0.5, 1, 0.02), (0.5, -1, 0.02)],
    ("flat", True): [(1, 1, 0.02)],
}


class Belief:
    """A prior on x with about as many non-zeros as can be recovered. It finds sparser x too."""

    def __init__(self, problem: Problem, shape: str, energy: float) -> None:
        (q, p), rho = problem.A.shape, problem.rho
        k = min(q, p) / (1 + (0.6 if problem.nonneg else 0.9) * math.log(max(p / q, 1)))
        k = min(0.7 * k if shape == "flat" else k, p / 2)
        weights, means, variances = np.transpose(SLABS[shape, problem.nonneg])[..., None]
        self.bumps = weights, means * math.sqrt(energy / k), variances * energy / k
        # ρ_j is 2σ² log((1 - κ_j) / κ_j) plus a constant, and is usually some 14 σ².
        self.log_odds = np.clip(7 * (1 - rho / np.mean(rho[rho < np.inf])), -300, 300)
        for _ in range(5):
            expected = np.sum(1 / (1 + np.exp(-self.log_odds)))
            self.log_odds += np.log(k / (p - k) * (p - expected + 0.1) / (expected + 0.1))

    def observe(self, r: Array, tau: Array | float) -> tuple[Array, Array, Array]:
        """The mean, variance and inclusion of each x_j."""
        weights, m, v = self.bumps
        s = tau / (v + tau)
        slabs = np.log(weights * np.sqrt(s)) - (r - m) ** 2 / (2 * (v + tau)) + self.log_odds
        logs = np.vstack([slabs, -(r**2) / (2 * tau)])
        shares = np.exp(logs - np.logaddexp.reduce(logs))[:-1]
        means = r + s * (m - r)
        mean = np.sum(shares * means, axis=0)
        second = np.sum(shares * (means**2 + s * v), axis=0)
        return mean, np.maximum(second - mean**2, 0), shares.sum(axis=0)


def amp(problem: Problem, shape: str) -> Array:
    """Approximate message passing, for unlike columns. With m the mean and v the variance,

    z ← y - A m + z Σ v / (q τ),    τ = ‖z‖² / q,    r = m + Aᵀz.
    """
    A, y, (q, p) = problem.A, problem.y, problem.A.shape
    belief = Belief(problem, shape, 1)
    m, z, onsager, least, best = np.zeros(p), np.zeros(q), 0.0, math.inf, np.zeros(p)
    for _ in range(100):
        z = y - A @ m + onsager * z
        if not z @ z < 4 * least or least < 1e-5:
            break
        tau = max(z @ z, 1e-5) / q
        mean, variance, inclusion = belief.observe(m + z @ A, tau)
        if z @ z < least:
            least, best = float(z @ z), inclusion
        m += 0.9 * (mean - m)
        onsager += 0.9 * (variance.sum() / (q * tau) - onsager)
    return best


def ep(problem: Problem, shape: str) -> Array:
    """Expectation propagation, for any columns. A site N(m_j, d_j) stands in for each prior.

    With C = A diag(d) Aᵀ + σ²I and s_j = a_jᵀC⁻¹a_j, the view is r_j = m_j + a_jᵀC⁻¹(y - A m) / s_j
    with τ_j = 1 / s_j - d_j. The site moves to where, with that view, it has the Belief's moments.
    """
    A, y, (q, p) = problem.A, problem.y, problem.A.shape
    energy = float(y @ np.linalg.solve(A @ A.T / p + 1e-3 / q * np.eye(q), y)) / q
    belief, noise = Belief(problem, shape, energy), 1e-3 * energy / q
    m, d = np.zeros(p), np.full(p, energy / p)
    for _ in range(40):
        W = np.linalg.inv((A * d) @ A.T + max(noise, 1e-12 * d.sum()) * np.eye(q)) @ A
        s = np.sum(A * W, axis=0) + 1e-12
        r, tau = m + (y - A @ m) @ W / s, np.maximum(1 / s - d, noise)
        mean, variance, inclusion = belief.observe(r, tau)
        width = variance / np.maximum(tau - variance, variance / 10)
        m, d = m + 0.6 * (mean + width * (mean - r) - m), d + 0.6 * (width * tau - d)
    return inclusion


def whitened(problem: Problem) -> Problem:
    """The same x, with A's strong directions scaled down to the level of the rest."""
    q, p = problem.A.shape
    if q > p:
        return problem
    eigenvalues, U = np.linalg.eigh(problem.A @ problem.A.T)
    level = max(np.median(eigenvalues) * (1 + math.sqrt(q / p)) ** 2, 1e-6)
    M = U.T / np.sqrt(np.maximum(eigenvalues, level))[:, None]
    A, y = M @ problem.A, M @ problem.y
    return problem._replace(A=A / (np.linalg.norm(A, axis=0) + 1e-300), y=y / np.linalg.norm(y))
