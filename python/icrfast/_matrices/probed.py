"""An operator whose norms are estimated from a few products. Some solvers need no more."""

import functools

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._matrices.base import column_norms
from icrfast._matrices.operator import Operator

# For a standard normal r, a_jᵀr has the mean square ‖a_j‖². So many probes tell whether the norms
# differ, and so many more are spent if they do.
_FIRST_PROBES, _MORE_PROBES = 16, 48
# After the first, chance gives the log of an estimate this variance, and keeps it in this range of
# the median for all but one column in 1e8. The norms differ if the variance is this much higher.
_CHANCE_VARIANCE, _CHANCE_RANGE, _UNEVEN = 0.033, (-1.5, 0.8), 1.5
# They also differ if this share of the logs, three times what chance gives, is outside this range.
_TAIL_SHARE, _BULK = 0.004, (-0.7, 0.5)


class Probed(Operator):
    def _measure_norms(self) -> Array:
        return self.estimated_norms.copy()

    @functools.cached_property
    def estimated_norms(self) -> Array:
        """Columns that may have one norm get just one, so that orthogonal rows stay orthogonal."""
        rng = np.random.default_rng(0)
        norms = self._probe(_FIRST_PROBES, rng)
        if not (live := np.flatnonzero(norms)).size:
            return norms
        logs = np.log(norms[live]) - np.log(np.median(norms[live]))
        n_outside = np.count_nonzero((logs < _BULK[0]) | (logs > _BULK[1]))
        if logs.var() > _UNEVEN * _CHANCE_VARIANCE or n_outside > 4 + _TAIL_SHARE * len(logs):
            share = _FIRST_PROBES / (_FIRST_PROBES + _MORE_PROBES)
            return np.hypot(share**0.5 * norms, (1 - share) ** 0.5 * self._probe(_MORE_PROBES, rng))
        usual = live[(logs > _CHANCE_RANGE[0]) & (logs < _CHANCE_RANGE[1])]
        norms[usual] = column_norms(norms[usual, None]) / len(usual) ** 0.5
        return norms

    def _probe(self, n: int, rng: "np.random.Generator") -> Array:
        norms = np.zeros(self.p)
        for _ in range(n):
            norms = np.hypot(norms, np.abs(self.correlate(rng.standard_normal((self.q, 1)))[:, 0]))
        return norms / n**0.5
