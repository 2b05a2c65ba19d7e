"""The deviance of each row, and its quadratic model, as functions of η = A x + the other terms.

A deviance is in the units of a squared error: -2 log p(y | η) is deviance / `noise`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array
from icrfast._families.dispersion import Sample, are_whole, scale_of, unit_of, variance_terms

# exp(η) stays in range, and a row's weight clear of zero.
_WIDEST_ETA, _LEAST_WEIGHT = 300, 1e-9


@dataclass(frozen=True)
class Likelihood(ABC):
    noise: float = 1.0  # the dispersion, σ²
    overdispersion: float = 0.0  # c: a count of mean μ has the variance noise (μ + c μ²)
    nominal_noise: float = 1.0  # before any is learnt, or 0 if y is not made of whole counts

    @classmethod
    def first(cls, sample: Sample) -> "Likelihood":
        """The one to begin with, before anything is fitted."""
        is_whole = are_whole(sample.y) or are_whole(sample.y * sample.precisions)
        return cls(nominal_noise=float(is_whole))

    @classmethod
    def fixed(cls, y: Array, noise: float) -> "Likelihood":
        """The one that learns nothing."""
        return cls(noise, nominal_noise=noise)

    @staticmethod
    def check(y: Array) -> None:
        checks.require("y", y, y >= 0, "0 or more in this family")

    @staticmethod
    @abstractmethod
    def mean(eta: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def link(mean: float) -> float: ...

    @abstractmethod
    def deviance(self, y: Array, eta: Array) -> Array: ...

    @abstractmethod
    def quadratic(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """(w, g): a step t in η changes the deviance by about w t² - 2 g t."""

    @abstractmethod
    def learnt(self, sample: Sample, eta: Array, k: int) -> "Likelihood":
        """With the dispersion of the residuals that k coefficients leave."""

    @abstractmethod
    def normaliser(self, sample: Sample, eta: Array) -> float:
        """What -2 log p(y | η) has beside the deviance, less a constant."""

    @property
    def is_dispersed(self) -> bool:
        """Whether it has been fitted to the residuals, which may then hide signal."""
        return self.overdispersion > 0 or self.noise != self.nominal_noise


@dataclass(frozen=True)
class Binomial(Likelihood):
    """y is a class, or a share of as many trials as its weight."""

    @staticmethod
    def check(y: Array) -> None:
        checks.require("y", y, (y >= 0) & (y <= 1), 'between 0 and 1 for family="binomial"')

    @staticmethod
    def mean(eta: Array) -> Array:
        return 1 / (1 + np.exp(-np.maximum(eta, -_WIDEST_ETA)))

    @staticmethod
    def link(mean: float) -> float:
        return math.log((mean + _LEAST_WEIGHT) / (1 - mean + _LEAST_WEIGHT))

    def deviance(self, y: Array, eta: Array) -> Array:
        loss = np.log1p(np.exp(-np.abs(eta))) + np.where(eta > 0, 1 - y, y) * np.abs(eta)
        return 2 * (loss + _x_log_x(y) + _x_log_x(1 - y) if (y * (1 - y)).any() else loss)

    def quadratic(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mu = self.mean(eta)
        g = y - mu
        # A row that is sure and wrong would ask for a step that no quadratic could justify.
        return np.maximum(mu * (1 - mu), _LEAST_WEIGHT + np.abs(g) / 50), g

    def learnt(self, sample: Sample, eta: Array, k: int) -> Likelihood:
        if are_whole(sample.y):  # Classes have no dispersion to learn.
            return self
        w, g = self.quadratic(sample.y, eta)
        return replace(self, noise=scale_of(sample, g * g / w, k, self.nominal_noise))

    def normaliser(self, sample: Sample, eta: Array) -> float:
        return float(sample.repeats.sum()) * math.log(self.noise)


@dataclass(frozen=True)
class Poisson(Likelihood):
    """The mean is exp(η). With overdispersion it is a negative binomial."""

    @staticmethod
    def mean(eta: Array) -> Array:
        return np.exp(np.clip(eta, -_WIDEST_ETA, _WIDEST_ETA))

    @staticmethod
    def link(mean: float) -> float:
        return math.log(mean or _LEAST_WEIGHT)

    def deviance(self, y: Array, eta: Array) -> Array:
        return _deviance_of_counts(y, self.mean(eta), self.overdispersion)

    def quadratic(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mu = self.mean(eta)
        damping = 1 + self.overdispersion * mu
        w = np.maximum(mu * (1 + self.overdispersion * y) / damping, y / 20) / damping
        return np.maximum(w, _LEAST_WEIGHT * self.noise), (y - mu) / damping

    def learnt(self, sample: Sample, eta: Array, k: int) -> Likelihood:
        a, b = variance_terms(
            sample, self.mean(eta), k, self.noise, self.overdispersion, self.nominal_noise
        )
        return replace(self, noise=a, overdispersion=b / a)

    def normaliser(self, sample: Sample, eta: Array) -> float:
        y = sample.y
        return float(
            sample.repeats @ ((y > 0) * np.log(self.noise * (1 + self.overdispersion * y)))
        )


@dataclass(frozen=True)
class Counts(Likelihood):
    """The mean is η itself.

    A row that lies far above its mean is a peak that no column explains. It is *set aside*, and
    costs `cap` times the noise however high it is.
    """

    cap: float = math.inf
    floor: float = 1e-4  # A mean under this has the variance that this has.

    @classmethod
    def first(cls, sample: Sample) -> Likelihood:
        """A wide one, with a gain noise of 30%. It narrows as the fit improves."""
        y = sample.y[(sample.y > 0) & (sample.repeats > 0)]
        if not len(y):
            return cls()
        unit, n = unit_of(y), float(sample.repeats.sum())
        noise = unit or float(np.quantile(y, 0.05))
        return cls(noise, 0.1 / noise, unit, _cap(n, 0.003 * n), 1e-4 * min(noise, y.sum() / n))

    @classmethod
    def fixed(cls, y: Array, noise: float) -> Likelihood:
        return cls(noise, nominal_noise=noise, floor=1e-6 * (y.mean() or 1))

    @staticmethod
    def check_columns(A: Any) -> None:
        if A.shape[1] and A.min() < -1e-9 * abs(A).max():
            raise ValueError('A has negative entries, but for family="counts" it must have none')

    @staticmethod
    def mean(eta: Array) -> Array:
        return eta

    @staticmethod
    def link(mean: float) -> float:
        return mean / 2

    def deviance(self, y: Array, eta: Array) -> Array:
        d = _deviance_of_counts(y, np.maximum(eta, 1e-12 * y), self.overdispersion)
        if eta.min(initial=0) < 0:
            # Covariates can make a mean negative. A quadratic with the curvature at the floor
            # extends the deviance there.
            below = np.minimum(eta, 0)
            d += below * (2 + below / self.floor)
        return np.minimum(d, self.cap * self.noise, out=d, where=y > np.abs(eta))

    def quadratic(self, y: Array, eta: Array) -> tuple[Array, Array]:
        mu, is_aside = np.maximum(eta, self.floor), self.is_aside(y, eta)
        w = 1 / (mu * (1 + self.overdispersion * mu))
        g = w * (y - np.where(eta > 0, mu, mu + eta))
        return np.where(is_aside, _LEAST_WEIGHT / (y + mu), w), np.where(is_aside, 0, g)

    def is_aside(self, y: Array, eta: Array) -> NDArray[np.bool_]:
        """A count where the mean is 0 has no quadratic model, even if there is no cap."""
        above, is_aside = np.flatnonzero(y > np.abs(eta)), np.zeros(len(y), bool)
        y, eta = y[above], eta[above]
        is_aside[above] = (self.deviance(y, eta) >= self.cap * self.noise) | (eta <= 1e-12 * y)
        return is_aside

    def learnt(self, sample: Sample, eta: Array, k: int) -> Likelihood:
        is_aside = self.is_aside(sample.y, eta)
        cap = _cap(float(sample.repeats.sum()), float(sample.repeats @ is_aside))
        rows = np.flatnonzero((eta > self.floor) & ~is_aside)
        kept = Sample(*(part[rows] for part in sample))
        a, b = variance_terms(
            kept, eta[rows], k, self.noise, self.overdispersion, self.nominal_noise
        )
        return replace(self, noise=a, overdispersion=b / a, cap=cap)

    def normaliser(self, sample: Sample, eta: Array) -> float:
        """A row that is set aside has a density of about 1 / y."""
        y = sample.y[rows := np.flatnonzero(sample.y)]
        scales = np.where(
            self.is_aside(y, eta[rows]), y / 12, self.noise * (1 + self.overdispersion * y)
        )
        return float(sample.repeats[rows] @ np.log(scales))


LIKELIHOODS: dict[str, type[Likelihood]] = {
    "counts": Counts,
    "binomial": Binomial,
    "poisson": Poisson,
}


def _x_log_x(x: Array) -> Array:
    return x * np.log(x + (x == 0))


def _deviance_of_counts(y: Array, mu: Array, c: float) -> Array:
    """For the variance μ + c μ²."""
    d = (y + 1 / c) * np.log((1 + c * mu) / (1 + c * y)) if c else mu - y
    y = y[counted := np.flatnonzero(y > 0)]
    d[counted] += y * np.log(y / mu[counted])
    return 2 * d


def _cap(n: float, n_aside: float) -> float:
    """The odds against a row being set aside, and the price of its height."""
    return 2 * math.log(max(n / (n_aside + 1), 3)) + 5
