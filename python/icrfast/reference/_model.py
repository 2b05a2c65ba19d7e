"""The spike-and-slab model: from what the caller gave, and estimates of the rest, to a Problem.

For n joint signals, ρ_g = σ² (n slab_g + odds_g), where odds_g = 2 log((1 - κ_g) / κ_g) and

    slab_g = Σ_j log(2πσ² / λ_j)        if σ and λ are both given, which is the paper's formula,
    slab_g = log det(I + Λ⁻¹A_gᵀA_g)    otherwise, which integrates X_g out and has no units.
"""

import math
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.penalties import Penalties, odds, paper_slab
from icrfast._results.record import slab_scales
from icrfast.reference._problem import LEAST_RSS, WIDEST, Problem, Support, unit_problem
from icrfast.reference._refine import DEPENDENT, block_grams, factor, fit
from icrfast.reference._strata import Strata, StratumPriors


class Tilt(NamedTuple):
    """In unit scale, the slab's variance follows s_j = (‖a_j‖ / reference)^(2 power).

    At the power 0 it has no units. At 1 it is the same for every x_j in A's own units, and above
    that a faint column has a small coefficient too.
    """

    power: float = 0.0
    reference: float = 1.0

    def times(self, factor: float) -> "Tilt":
        """The tilt whose s_j are so many times as large."""
        return Tilt(self.power, self.reference / factor ** (0.5 / self.power))


class Estimate(NamedTuple):
    """In unit scale. The Model ignores whichever of these were given."""

    noise: float = 0.0  # σ²
    lam: float = 1.0  # the ridge: σ² over the mean square of all non-zeros
    typical_lam: float = 1.0  # the λ in ρ: σ² over the typical variance
    kappa: float = 0.5
    tilt: Tilt = Tilt()  # λ_j is lam / s_j
    strata: StratumPriors | None = None  # They replace all but the noise.


def typical_variance(problem: Problem, X: Array) -> tuple[float, float, float]:
    """v_0 / v_h, M v_h and gain_h, where the h largest of X's k blocks get scales of their own.

    One slab would be set by a block that dwarfs the rest. Sort the blocks by e_i, the mean square
    of their m_i entries. After the first h, M_h entries are left with the mean square v_h. In
    -2 log likelihood, less a price for each scale, the best h < k / 2 gains

        gain_h = M log v_0 - Σ_{i<h} m_i log e_i - M_h log v_h - h (2 log k + 4).
    """
    energies, sizes = problem.sums(X**2), problem.sums(np.ones_like(X))
    if not (k := np.count_nonzero(energies)):
        return 1.0, 0.0, 0.0
    order = np.argsort(-energies / sizes, kind="stable")[:k]
    m, e = sizes[order], (energies / sizes)[order]
    M = np.cumsum(m[::-1])[::-1]
    v = np.cumsum((m * e)[::-1])[::-1] / M
    own = np.append(0, np.cumsum(m * np.log(e) + 2 * math.log(k) + 4)[:-1])
    gains = M[0] * np.log(v)[0] - own - M * np.log(v)
    h = gains[: (k + 1) // 2].argmax()
    return v[0] / v[h], M[0] * v[h], gains[h]


def count_observations(A: Array, Y: Array) -> int:
    """The dimension of the space that Y lies in. Zero rows, centring and the like lower it.

    That Y lies in the span of a tall A is news, unless all that A lacks is the lowest polynomials.
    """
    q = int(np.sum(rows := A.any(axis=1) | Y.any(axis=1)))
    X, _, rank, _ = np.linalg.lstsq(A, Y, DEPENDENT)
    if rank < q and np.sum((Y - A @ X) ** 2) < LEAST_RSS:
        trend = np.linspace(0, 1, q) ** (q - rank - 1)
        if A.shape[1] >= q or np.abs(trend @ A[rows]).max() < DEPENDENT * q:
            q = int(rank)
    return max(q, 1)


class Model:
    """For the signals that share a support. A has unit columns, and Y is the caller's.

    The rows may stand for more or fewer observations than they are, by `n_unseen`.
    """

    def __init__(
        self,
        given: Penalties,
        A: Array,
        norms: Array,
        labels: Indices,
        Y: Array,
        strata: Indices | None = None,
        n_unseen: float = 0,
    ) -> None:
        self.given, self.norms = given, norms[:, None]
        lam = 0.0 if given.lam is None else given.lam
        ridged, self.y_unit = unit_problem(A, norms, Y, labels, lam, given.bounds)
        self.lam, self.unridged = ridged.lam, ridged._replace(lam=0 * ridged.lam)
        self.q = len(Y) + n_unseen
        if not (given.is_complete or n_unseen):
            self.q = count_observations(A, self.unridged.Y)
        noise = np.square((given.sigma or 0) / self.y_unit)
        self.given_noise = given.sigma and float(np.clip(noise, 1 / WIDEST, WIDEST))
        self.strata = None if strata is None else Strata(strata, self.unridged, self.norms)
        self.spectrum = self._spectrum(1.0 if given.lam is None else self.lam)

    def _spectrum(self, lam: Array | float) -> Array:
        """The eigenvalues of each Λ⁻¹A_gᵀA_g."""
        spectrum = np.zeros_like(self.norms)
        scaled = self.unridged.A.T / np.maximum(lam, 1 / WIDEST) ** 0.5
        for _, columns in self.unridged.by_width():
            values = np.linalg.eigvalsh(block_grams(scaled, columns))
            spectrum[columns, 0] = values * (values > DEPENDENT * values[:, -1:])
        return spectrum

    def _estimated_lam(self, estimate: Estimate) -> Array:
        if self.strata and estimate.strata:
            return estimate.noise / self.strata.variances(estimate.strata)
        return estimate.lam / self.scales(estimate.tilt)

    def prices(self, estimate: Estimate) -> Array:
        """ρ / σ², or a given ρ."""
        given, unridged = self.given, self.unridged
        if given.rho is not None:
            return np.maximum(unridged.rho + given.rho, 0)
        if given.lam is None and estimate.strata:
            slab = np.log1p(self._spectrum(self._estimated_lam(estimate)))
        elif given.lam is None:
            slab = np.log1p(self.spectrum / estimate.typical_lam)
        elif given.sigma is None:
            slab = np.log1p(self.spectrum)
        else:
            slab = np.full(len(unridged.labels), paper_slab(given.sigma, given.lam))[:, None]
        kappa = estimate.kappa if given.kappa is None else given.kappa
        if given.kappa is None and self.strata and estimate.strata:
            kappa = estimate.strata.kappa[self.strata.of_blocks]
        return np.maximum(unridged.Y.shape[1] * unridged.sums(slab) + odds(kappa), 0)

    def problem(self, estimate: Estimate) -> Problem:
        given, sigma = self.given, math.sqrt(estimate.noise)
        if given.is_complete:
            sigma = min(max((given.sigma or 1) / self.y_unit, 1e-300), 1e300)
        lam = self.lam + (self._estimated_lam(estimate) if given.lam is None else 0)
        return self.unridged._replace(lam=lam, rho=self.prices(estimate) * sigma * sigma)

    def scales(self, tilt: Tilt) -> Array:
        return slab_scales(self.norms, *tilt)

    def tilt_around(self, X: Array, power: float) -> Tilt:
        """The tilt under which the rows that X uses have a mean s_j of 1."""
        used = X.any(axis=1)
        tilt = Tilt(power, self.norms[used].max())
        return tilt.times(1 / self.scales(tilt)[used].mean())

    def to_caller(self, X: Array) -> Array:
        return np.where(X != 0, X * (self.y_unit / self.norms), 0)

    def rank(self, X: Array) -> int:
        """The dimension of the span of the columns that X uses."""
        singular = np.linalg.svd(self.unridged.A[:, X.any(axis=1)], compute_uv=False)
        return int(np.sum(singular > DEPENDENT * singular.max(initial=0)))

    def noise(self, X: Array) -> float:
        """σ² = RSS / n (q - rank)"""
        return max(self.unridged.loss(X), LEAST_RSS) / X.shape[1] / max(self.q - self.rank(X), 1)

    def estimate(self, S: Support, power: float = 0, X: Array | None = None) -> Estimate:
        """σ², λ = σ² / mean x², and κ as the share of blocks in use, from X: least squares on S."""
        if self.given.is_complete:
            return Estimate()
        X = fit(self.unridged, S) if X is None else X
        estimate = self._estimate_for_all(S, X, power)
        if self.given_noise:
            # An RSS above σ tells of non-zeros under their price, if the slab is near the noise.
            rss, rank = float(np.sum(self.unridged.residual(X) ** 2)), self.rank(X)
            excess = rss / self.given_noise / X.shape[1] - (self.q - rank)
            hidden = min(excess / 2 / max(rank, 1), 16 * estimate.lam**0.5, 3)
            kappa = max(estimate.kappa, min((1 + hidden) * estimate.kappa, 0.5))
            estimate = estimate._replace(kappa=kappa)
        if self.strata is None:
            return estimate
        return estimate._replace(strata=self.strata.learn(X, estimate.noise))

    def _estimate_for_all(self, S: Support, X: Array, power: float) -> Estimate:
        given, unridged = self.given, self.unridged
        (p, n), rank, k = X.shape, self.rank(X), int(unridged.support(X).sum())
        if rank >= self.q:  # Nothing is left to measure σ by, so noise and signal share Y equally.
            return self._capped(0.5 / self.q / n, 0.5 / rank / n, k)
        noise = self.noise(X)
        if not k:  # The columns that κ expects, or those of one block, would share all of Y.
            share = max(1 / len(S), 0 if given.kappa is None else float(np.mean(given.kappa)))
            return self._capped(noise, 1 / (share * p * n), 1)
        of_x, of_fit = (
            float(np.sum(Z**2)) / rank / n for Z in (X, unridged.Y - unridged.residual(X))
        )
        wide = self._capped(noise, of_x, k, typical_variance(unridged, X)[0])
        narrow = self._capped(noise, of_fit, k)
        if power:  # The support's mean s_j is 1, or else the one that makes X likeliest.
            tilt = self.tilt_around(X, power)
            fitted = tilt.times(np.sum(X**2 / self.scales(tilt)) / np.sum(X**2))
            wide, narrow = wide._replace(tilt=fitted), narrow._replace(tilt=tilt)
        elif self.strata or not of_x > 4 * of_fit > 0:
            return wide
        # Large coefficients that cancel may only be fitting noise, so ‖A X‖² may size the slab.
        return min(wide, narrow, key=lambda one: self.score(one, fit(self.problem(one), S)))

    def _capped(self, noise: float, variance: float, k: int, ratio: float = 1) -> Estimate:
        """A slab narrower than the noise could not be told from the spike, so λ is at most 1.

        The fit's ridge stands for the typical λ only while both are slight.
        """
        noise = self.given_noise or noise
        lam = float(np.clip(np.divide(noise, variance), 1 / WIDEST, 1))
        return Estimate(
            noise, lam, max(lam, min(lam * ratio, 0.03)), min(k / len(self.unridged.rho), 0.5)
        )

    def score(self, estimate: Estimate, X: Array) -> float:
        """f if the model is complete, and else -2 log p(Y, support). Lower is better."""
        problem, scales = self.problem(estimate), self.scales(estimate.tilt)
        if self.given.is_complete:
            return problem.objective(X)
        S, n, loss = problem.support(X), X.shape[1], max(problem.loss(X), LEAST_RSS)
        misfit = loss / self.given_noise if self.given_noise else self.q * n * math.log(loss)
        used = problem.columns(S)
        pivots = factor(problem, used, 1 / WIDEST)[1].diagonal() ** 2
        log_det = float(np.log(pivots / np.maximum(problem.lam[used, 0], 1 / WIDEST)).sum())
        if self.strata and self.given.kappa is None:
            return misfit + n * log_det - 2 * self.strata.weigh(S)[0]
        has_scales = self.given.lam is None and not self.strata
        gain = typical_variance(problem, X / scales**0.5)[2] if has_scales else 0
        # A slab under the noise cannot show in Y, so its column is no candidate for a support.
        tilted, flat = (np.sum(1 - (1 + s / estimate.lam) ** -0.5) + 1 for s in (scales, scales**0))
        return misfit + n * log_det - gain + self._support_score(S, min(tilted / flat, 1))

    def _support_score(self, S: Support, visible_share: float) -> float:
        """-2 log p(S). All sizes are equally likely, and a given κ only ranks the blocks."""
        kappa = np.full(len(S), 0.5 if self.given.kappa is None else self.given.kappa)
        is_undecided = (kappa > 0) & (kappa < 1)
        if not (chosen := kappa[is_undecided & S]).size:
            return 0.0
        # log C(p, k), to within log k.
        k = len(chosen)
        p = k + int(visible_share * (is_undecided.sum() - k))
        log_choose = k * math.log(p / k) - (p - k) * math.log1p(-k / p) if k < p else 0.0
        mean_odds = odds(float(kappa[is_undecided].mean()))
        return 2 * log_choose + float(np.sum(odds(chosen) - mean_odds))
