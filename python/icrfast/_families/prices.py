"""λ and ρ under a likelihood, from a fit, for whatever the caller left out.

They follow the plain formulas. A column's information, Σ w_i a_ij², takes the place of ‖a_j‖².
"""

import math
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties, odds, paper_slab

# A coefficient moves η by up to about this for each standard deviation of its column. It keeps
# classes that can be separated finite.
_WIDEST_SLAB = 5.0
# A stratum counts so many members of the average kind, beside its own.
_PSEUDO_MEMBERS = 2
# The slab is in A's own units if that lowers -2 log p(x) by this.
_DECISIVE = 10


class Prices(NamedTuple):
    lam: Array  # for each column
    rho: Array  # for each unit, in units of the noise unless it was given
    kappa: Array  # for each stratum
    slab: Array  # for each stratum
    power: int  # The slab is the variance of x_j ‖a_j‖ at 0, and of x_j itself at 1.
    cost: float  # -2 log of the support's prior, and of the share of the slab that the data allow


class Pricing:
    """`norms` are those of the centred columns, of which the rows weigh `n` in all."""

    def __init__(self, given: Penalties, layout: Layout, norms: Array, n: float, has_ridge: bool):
        self.given, self.norms, self._n, self.has_ridge = given, norms, n, has_ridge
        self.labels = np.arange(layout.p) if layout.labels is None else layout.labels
        self.widths = np.bincount(self.labels)
        self._strata, self.has_groups = layout.strata, layout.labels is not None
        self._of_units = (
            np.zeros_like(self.widths) if layout.strata is None else layout.strata_by_group
        )

    def units_of(self, columns: Indices) -> Indices:
        return np.unique(self.labels[columns])

    def columns_of(self, units: Indices) -> Indices:
        is_chosen = np.zeros(len(self.widths), bool)
        is_chosen[units] = True
        return np.flatnonzero(is_chosen[self.labels])

    def kappas(self, prices: Prices) -> Array:
        return prices.kappa[self._of_units]

    def estimate(self, columns: Indices, x: Array, information: Array, noise: float) -> Prices:
        """`information` is that of each of the fit's columns."""
        given, G = self.given, len(self.widths)
        columns, x, information = (one[x != 0] for one in (columns, x, information))
        units, (slab, power) = self.units_of(columns), self._slab(columns, x, information / noise)
        if given.lam is not None:
            lam = np.full(len(self.norms), given.lam)
        elif self._strata is None:
            lam = noise * self.has_ridge / slab[0] * self.norms ** (2 - 2 * power)
        else:
            lam = noise * self.has_ridge / slab[self._strata]
        if given.rho is not None:
            rho = np.maximum(np.full(G, given.rho), 0)
            return Prices(lam, rho, np.zeros(1), slab, power, float(rho[units].sum()))

        # What each unit pays for the width of its slab. Without a fit, a gain is that of chance.
        if given.lam is None:
            gains = x * x * information / noise if len(x) else np.zeros(1)
            mean = np.log1p(gains.mean()) if self.has_ridge else np.log1p(gains).mean()
            widths = self.widths * max(mean, math.log(2 + 2 * math.log(G)))
        elif given.sigma is None:
            share = information.sum() / np.sum(self.norms[columns] ** 2) if len(x) else 0.25
            widths = np.bincount(self.labels, np.log1p(share * self.norms**2 / lam))
        else:
            widths = np.bincount(self.labels, np.full(len(lam), paper_slab(given.sigma, lam)))
        sizes = np.bincount(self._of_units)
        members = np.bincount(self._of_units[units], minlength=len(sizes))
        kappa = np.array([min(max(len(units), 1) / G, 0.5)])
        if len(sizes) > 1:
            kappa = np.minimum((members + 1) / (sizes + 1 / kappa), 0.5)
        if given.kappa is None:
            against = np.asarray(odds(kappa))
            rho = np.maximum(widths + against[self._of_units], 0)
            cost = widths[units].sum() + against @ members - 2 * sizes @ np.log1p(-kappa)
        else:
            rho = np.maximum(widths + odds(given.kappa), 0)
            cost = rho[units].sum()
        return Prices(lam, rho, kappa, slab, power, float(cost))

    def _slab(self, columns: Indices, x: Array, precisions: Array) -> tuple[Array, int]:
        """A slab narrower than the noise could not be told from the spike."""
        x = np.maximum(np.abs(x), self.has_ridge * np.maximum(precisions, 1e-300) ** -0.5)
        widest = self._n * _WIDEST_SLAB**2 if self.has_ridge else np.inf
        norms = self.norms[columns] if len(x) else self.norms
        typical = np.mean(norms**2) or 1
        variance = (min(float(np.mean((x * norms) ** 2)), widest) if len(x) else 0) or self._n
        if self._strata is not None:
            n_strata, strata = self._strata.max() + 1, self._strata[columns]
            sums = np.bincount(strata, x * x, n_strata) + _PSEUDO_MEMBERS * variance / typical
            counts = np.bincount(strata, minlength=n_strata) + _PSEUDO_MEMBERS
            return np.minimum(sums / counts, widest / typical), 1
        if len(x) and norms.all():
            own = np.mean(x * x)
            if np.log(np.mean((x * norms) ** 2) / norms**2 / own).sum() > _DECISIVE:
                return np.array([min(own, widest / typical)]), 1
        return np.array([variance]), 0
