"""Draws and quantiles of one signal's x.

The sampler's own draws serve for the entries that it visited. Of any other entry only the marginal
is known: a spike, and a slab with two moments. That slab is taken to be normal, or near a bound a
gamma distribution, in Wilson and Hilferty's form as the cube of a normal.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Indices, Values
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties
from icrfast._matrices.base import slices
from icrfast._results.record import Columns
from icrfast._results.summary import Summary

# With fewer draws than this, the marginals give the better quantiles.
_FEWEST_FOR_QUANTILES = 200
# The gap to a total that is put down to rounding, as a share of Σ |x|.
_ROUNDING = 1e-14

_normal_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


class Distribution(NamedTuple):
    """Each array has an entry for each place in the flattened x."""

    mean: Values
    std: Array
    inclusion: Array
    lower: Array
    upper: Array
    unit: Indices  # Entries of one unit are zero together.
    is_drawn: NDArray[np.bool_]
    draws: Columns
    n_joint: int
    total: float | None

    @classmethod
    def of(cls, summary: Summary, layout: Layout, given: Penalties, signal: int) -> "Distribution":
        own, n_joint = slice(signal * layout.size, (signal + 1) * layout.size), layout.n_joint or 1
        labels = np.arange(layout.p) if layout.labels is None else layout.labels
        lower, upper = (np.full(layout.p, end).repeat(n_joint) for end in given.bounds)
        return cls(
            summary["mean"][own],
            summary["std"][own],
            summary["inclusion"][own],
            lower,
            upper,
            labels.repeat(n_joint),
            summary["is_drawn"][own],
            summary["draws"][signal],
            n_joint,
            given.total,
        )

    def sample(self, n: int, columns: Indices, rng: "np.random.Generator") -> Values:
        """Of shape (n, len(columns), n_joint). The columns rise."""
        chosen = np.resize(rng.permutation(max(len(self.draws[0]) - 1, 1)), n)
        if self.total is None:
            places = (columns[:, None] * self.n_joint + np.arange(self.n_joint)).ravel()
            return self._draw(chosen, places, rng).reshape(n, len(columns), self.n_joint)
        everywhere = np.arange(size := len(self.mean))
        wholes = (self._draw(chosen[part], everywhere, rng) for part in slices(n, size))
        parts = [self.closed(X.reshape(len(X), -1, self.n_joint))[:, columns] for X in wholes]
        return np.concatenate(parts)

    def _draw(self, chosen: Indices, places: Indices, rng: "np.random.Generator") -> Values:
        """A row for each of the sampler's draws that is chosen, completed from the marginals."""
        n = len(chosen)
        X = np.zeros((n, len(places)), self.mean.dtype)
        is_drawn = self.is_drawn[places]
        if is_drawn.any():
            kept, order = np.unique(chosen, return_inverse=True)
            X[:, is_drawn] = self._table(kept, places[is_drawn])[order]
        rest = np.flatnonzero(~is_drawn)
        units, unit = np.unique(self.unit[places[rest]], return_inverse=True)
        for rows in slices(n, len(rest) + 1):
            chances = rng.random((rows.stop - rows.start, len(units)))[:, unit]
            draw, entry = np.nonzero(chances < self.inclusion[places[rest]])
            t = rng.standard_normal((len(entry), X.itemsize // 8)).view(X.dtype)[:, 0]
            X[rows.start + draw, rest[entry]] = self._slab(places[rest[entry]], t)
        return X

    def interval(self, level: float) -> tuple[Values, Values]:
        """Of a complex x, each part has the quantiles of that part."""
        if self.mean.dtype.kind == "c":
            real, imag = (self._part(take).interval(level) for take in (np.real, np.imag))
            return real[0] + 1j * imag[0], real[1] + 1j * imag[1]
        tail, n = (1 - level) / 2, len(self.draws[0]) - 1
        is_counted = self.is_drawn & (n >= _FEWEST_FOR_QUANTILES)
        ends = np.zeros((2, len(self.mean)))
        places = np.flatnonzero(~is_counted & (self.inclusion > tail))
        ends[:, places] = self._quantile(places, tail), self._quantile(places, 1 - tail)
        # A new draw falls below the i-th smallest of n with the chance i / (n + 1).
        rank = max(int(tail * (n + 1)) - 1, 0)
        is_counted &= np.bincount(self.draws[1], minlength=len(self.mean)) > rank
        for part in slices(len(places := np.flatnonzero(is_counted)), n + 1):
            table = np.sort(self._table(np.arange(n), places[part]), axis=0)
            ends[:, places[part]] = table[rank], table[-1 - rank]
        return ends[0], ends[1]

    def closed(self, X: Values) -> Values:
        """X, of shape (n, p, n_joint), moved within the bounds so that each x sums to the total.

        Entries move in proportion to their variances, as a normal's do when their sum is observed.
        Zeros move only if the others cannot close the gap.
        """
        if X.dtype.kind == "c":
            return self.closed(X.real) + 1j * self._replace(total=0.0).closed(X.imag)
        lower, upper, std, inclusion = (
            one.reshape(X.shape[1:]) for one in (self.lower, self.upper, self.std, self.inclusion)
        )
        variances = (std / (std.max() or 1)) ** 2
        for weights in (variances * (X != 0), X != 0, variances, inclusion > 0, 1):
            is_cut_short = True
            while is_cut_short:
                gap = self.total - X.sum(axis=1, keepdims=True)
                gap[np.abs(gap) <= _ROUNDING * np.abs(X).sum(axis=1, keepdims=True)] = 0
                if not gap.any():
                    return X
                shares = weights * np.where(gap > 0, upper > X, lower < X)
                whole = shares.sum(axis=1, keepdims=True)
                moved = X + gap * (shares / np.where(whole > 0, whole, 1))
                X = np.clip(moved, lower, upper)
                is_cut_short = (moved != X).any()
        return X

    def _table(self, kept: Indices, places: Indices) -> Values:
        """These of the sampler's draws, at these places. Both rise."""
        starts, index, value = self.draws
        draw = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        own = np.isin(index, places) & np.isin(draw, kept)
        table = np.zeros((len(kept), len(places)), value.dtype)
        table[np.searchsorted(kept, draw[own]), np.searchsorted(places, index[own])] = value[own]
        return table

    def _part(self, take: Callable[[Values], Array]) -> "Distribution":
        """The real or imaginary part. The slab is taken to be as wide in both."""
        centre, spread = self._moments(slice(None))
        shift = take(centre) * np.sqrt(1 - self.inclusion)
        std = np.sqrt(self.inclusion) * np.hypot(spread / np.sqrt(2), shift)
        draws = *self.draws[:2], take(self.draws[2])
        return self._replace(mean=take(self.mean), std=std, draws=draws)

    def _moments(self, places: Indices | slice) -> tuple[Values, Array]:
        """The slab's mean and standard deviation."""
        chance = np.maximum(self.inclusion[places], 1e-300)
        centre, whole = self.mean[places] / chance, self.std[places] / np.sqrt(chance)
        share = np.abs(centre) * np.sqrt(1 - chance) / np.where(whole > 0, whole, np.inf)
        return centre, whole * np.sqrt(1 - np.minimum(share, 1) ** 2)

    def _slab(self, places: Indices, t: Values) -> Values:
        """The slab's values at these standard normal ones. They rise together."""
        centre, spread = self._moments(places)
        if t.dtype.kind == "c":
            return centre + spread * t / np.sqrt(2)
        lower, upper = self.lower[places], self.upper[places]
        centre = np.clip(centre, lower, upper)
        room = np.where(centre - lower < upper - centre, centre - lower, centre - upper)
        # room ((1 - c² + c t)³ - 1), expanded so that the room may be infinite.
        c = np.clip(spread / 3 / np.where(room == 0, np.inf, room), -0.5, 0.5)
        step = c * (t - c)
        return np.clip(centre + spread * (t - c) * (1 + step + step**2 / 3), lower, upper)

    def _quantile(self, places: Indices, level: float) -> Array:
        """It lies in the slab's negative part, in its positive part, or else at the spike."""
        quantiles = np.zeros(len(places))
        for sign, tail in ((1, level), (-1, 1 - level)):
            own = np.flatnonzero(self.inclusion[places] > tail)
            t = sign * _normal_quantile(tail / self.inclusion[places[own]])
            quantiles[own] += sign * np.minimum(sign * self._slab(places[own], t), 0)
        return quantiles
