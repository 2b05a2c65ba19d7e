"""How much noisier than their nominal model the counts or shares are."""

import math
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array

# A dispersion is taken to be real at this many standard errors from the nominal one.
_SIGNIFICANT = 3
_LEAST_NOISE = 1e-12  # as a share of the mean
_MOST_TURNS = 100  # A turn raises the variance twentyfold at most.


class Sample(NamedTuple):
    """Each row's weight, split into the observations that it stands for and their precision."""

    y: Array
    repeats: Array
    precisions: Array

    @classmethod
    def of(cls, y: Array, weights: Array, are_integers: bool) -> "Sample":
        """Integers count repeats, unless they are the trials or exposures that y was divided by."""
        if are_integers and (are_whole(y) or not are_whole(y * weights)):
            return cls(y, weights, np.ones(len(y)))
        return cls(y, np.sign(weights), weights)


def are_whole(values: Array) -> bool:
    return bool((np.abs(values - np.round(values)) <= 1e-6 * np.minimum(values, 1)).all())


def unit_of(y: Array) -> float:
    """The size of one count, or 0 if these positive values are not made of whole ones."""
    levels = np.unique(y)
    step = float(np.diff(levels, prepend=0).min())
    if levels[-1] < 1e8 * step and are_whole(levels / step):
        return step
    return float(levels[-1] < 1e15 and are_whole(levels))


def scale_of(sample: Sample, squares: Array, k: int, nominal: float) -> float:
    """The mean of the standardised squares. It stays at `nominal` unless it is clearly larger."""
    freedom = max(float(sample.repeats.sum()) - k, 1)
    noise = max(float(sample.repeats @ (sample.precisions * squares)) / freedom, _LEAST_NOISE)
    return noise if noise > nominal * (1 + _SIGNIFICANT * math.sqrt(3 / freedom)) else nominal


def variance_terms(
    sample: Sample, mu: Array, k: int, noise: float, overdispersion: float, nominal: float
) -> tuple[float, float]:
    """The (a, b) for which a μ + b μ² fits the squared residuals, from an earlier estimate."""
    a, b, n = noise, noise * overdispersion, float(sample.repeats.sum())
    if n < k + 3:
        return a, b
    squares = sample.precisions * (sample.y - mu) ** 2 * (n / (n - k))
    least, faint = nominal or _LEAST_NOISE * float(mu.mean()), float(np.quantile(mu, 0.1))
    V = a * mu + b * mu**2
    for _ in range(_MOST_TURNS):
        kurtosis = a * a / V  # Small counts have heavy tails.
        root = np.sqrt(sample.repeats / (2 + kurtosis))
        X = np.column_stack([mu, mu**2]) * (root / V)[:, None]
        # One row that is far off says little of the variance of the others.
        a, b = _fitted(X, np.minimum(squares / V, 20 + 4 * kurtosis) * root, least, bool(nominal))
        a = max(a, 1e-3 * b * faint)
        if np.allclose(V, V := a * mu + b * mu**2, 0.05, 0):
            break
    return a, b


def _fitted(X: Array, t: Array, least: float, is_fixed: bool) -> tuple[float, float]:
    """The (a, b) that fit t, with a at `least` and b at 0 unless the data speak against that.

    The entries of t have a variance of 1. If `is_fixed`, a rise in a must be significant too.
    """

    def alone(j: int, rest: Array) -> float:
        return max(float(X[:, j] @ rest / (X[:, j] @ X[:, j])), 0)

    def score(fit: tuple[float, float]) -> float:
        n_terms = (is_fixed and fit[0] > least) + (fit[1] > 0)
        return float(np.sum((t - X @ fit) ** 2)) + _SIGNIFICANT**2 * n_terms

    scales = np.linalg.norm(X, axis=0)
    a, b = map(float, np.linalg.lstsq(X / scales, t, rcond=None)[0] / scales)
    fits = [(least, 0.0), (max(alone(0, t), least), 0.0), (least, alone(1, t - least * X[:, 0]))]
    return min(fits + [(a, b)] * (a > least and b > 0), key=score)
