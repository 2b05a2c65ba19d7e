"""Expectation propagation, which averages over supports where refinement commits to one.

A Gaussian site N(m_j, d_j) stands in for each coefficient's prior. With C = A diag(d) Aᵀ + σ²I and
s_j = a_jᵀC⁻¹a_j, all the rest leaves x_j the cavity N(r_j, τ_j), where

    r_j = m_j + a_jᵀC⁻¹(y - A m) / s_j,    τ_j = 1 / s_j - d_j.

The site then moves to where, with that cavity, it gives the moments that the true prior gives.
"""

import math
import time

import numpy as np

from icrfast.reference._problem import LEAST_RSS, Problem, Support, norm
from icrfast.reference._refine import DEPENDENT

N_SWEEPS, DAMPING = 30, 0.7


def propose(problem: Problem, sure: Support, deadline: float) -> Support:
    """The `sure` blocks, and the others that are likelier in than out once those are fitted."""
    U, singular, _ = np.linalg.svd(problem.A[:, problem.columns(sure)], full_matrices=False)
    U, is_candidate = U[:, singular > DEPENDENT], ~sure & (problem.rho < np.inf)
    A, Y = (Z - U @ (U.T @ Z) for Z in (problem.A, problem.Y))
    (q, n), p, rows = Y.shape, len(problem.columns(is_candidate)), len(Y) - U.shape[1]
    if norm(Y) ** 2 < LEAST_RSS or not p or not rows:  # Nothing but rounding is left.
        return sure
    A, Y = A * is_candidate[problem.labels], Y / norm(Y)
    if q > A.shape[1] + n:  # The same problem has a form with fewer rows.
        A, Y = np.hsplit(np.linalg.qr(np.hstack([A, Y]), "r"), [A.shape[1]])

    # The prior expects about as many non-zeros as can be recovered, which finds fewer too.
    # The spare ones take up any noise beyond the little that is assumed.
    k = min(rows / (1 + math.log(max(p / rows, 1))), p / 2)
    eye = np.eye(len(A))
    energy = float(np.sum(Y * np.linalg.solve(A @ A.T / p + 1e-3 / q * eye, Y))) / rows / n
    # A slab that the bounds cut to one side of zero has the moments of a half-normal.
    side = (problem.upper > 0) * 1.0 - (problem.lower < 0)
    centre = side * math.sqrt(2 / math.pi * energy / k)
    slab, noise = energy / k - centre**2, 1e-3 * energy / q

    M, d, log_odds = np.zeros((len(side), n)), np.full_like(side, energy / p), np.zeros(len(sure))
    for _ in range(N_SWEEPS):
        if time.monotonic() >= deadline:
            break
        W = np.linalg.inv((A * d.T) @ A.T + max(noise, 1e-12 * d.sum()) * eye) @ A
        s = np.sum(A * W, axis=0)[:, None] + 1e-12
        R, tau = M + W.T @ (Y - A @ M) / s, np.maximum(1 / s - d, noise)

        log_ratios = R**2 / tau - (R - centre) ** 2 / (slab + tau) - np.log1p(slab / tau)
        log_odds = math.log(k / (p - k)) + problem.sums(log_ratios) / 2
        chance, shrink = problem.spread(1 + np.tanh(log_odds / 2)) / 2, slab / (slab + tau)
        if_in = centre + shrink * (R - centre)
        mean = chance * if_in
        variance = np.mean(chance * (shrink * tau + (1 - chance) * if_in**2), 1, keepdims=True)

        width = variance / np.maximum(tau - variance, variance / 10)  # A site must stay proper.
        M += DAMPING * (mean + width * (mean - R) - M)
        d += DAMPING * (width * tau - d)
    return sure | (is_candidate & (log_odds > 0))
