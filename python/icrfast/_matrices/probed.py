"""The norms of an operator's columns, estimated from a few products."""

import numpy as np

from icrfast._arguments.checks import Array, Values
from icrfast._matrices.base import Implicit, column_norms

# A probe is Aᵀr for a standard normal r, and a_jᵀr has the mean square ‖a_j‖². The first probes
# tell whether the norms differ. If they do, more probes sharpen the estimates.
_FIRST_PROBES, _MORE_PROBES = 16, 48
# If all norms are equal, log(estimate / median) after the first probes has _CHANCE_VARIANCE, and
# lies in _CHANCE_RANGE for all but one column in 1e8. At _UNEVEN times that variance, they differ.
_CHANCE_VARIANCE, _CHANCE_RANGE, _UNEVEN = 0.033, (-1.5, 0.8), 1.5
# They also differ if over _TAIL_SHARE of the logs, three times what chance gives, is outside _BULK.
_TAIL_SHARE, _BULK = 0.004, (-0.7, 0.5)


def estimated_norms(A: Implicit) -> Array:
    """Norms that seem equal get one common estimate, which keeps orthogonal rows orthogonal."""
    rng = np.random.default_rng(0)
    norms = _probe(A, _FIRST_PROBES, rng)
    if not (live := np.flatnonzero(norms)).size:
        return norms
    logs = np.log(norms[live]) - np.log(np.median(norms[live]))
    n_outside = np.count_nonzero((logs < _BULK[0]) | (logs > _BULK[1]))
    if logs.var() > _UNEVEN * _CHANCE_VARIANCE or n_outside > 4 + _TAIL_SHARE * len(logs):
        share = _FIRST_PROBES / (_FIRST_PROBES + _MORE_PROBES)
        return np.hypot(share**0.5 * norms, (1 - share) ** 0.5 * _probe(A, _MORE_PROBES, rng))
    usual = live[(logs > _CHANCE_RANGE[0]) & (logs < _CHANCE_RANGE[1])]
    norms[usual] = column_norms(norms[usual, None]) / len(usual) ** 0.5
    return norms


def _probe(A: Implicit, n: int, rng: "np.random.Generator") -> Array:
    norms = np.zeros(A.p)
    for _ in range(n):
        r: Values = rng.standard_normal((A.q, 1))
        if A.is_complex and A.needs_real_x:  # A real r would miss the columns' imaginary parts.
            r = r + 1j * rng.standard_normal((A.q, 1))
        norms = np.hypot(norms, np.abs(A.correlate(r)[:, 0]))
    return norms / n**0.5
