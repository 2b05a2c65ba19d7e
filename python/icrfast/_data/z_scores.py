"""Rows that stand for the z-scores of a study, and the correlations R of its columns.

With effects b in units of their standard errors, z is N(R b, R). That is the likelihood of a Gram
matrix R with a noise of 1, so the rows are those of `gram`. The residual that no column explains
is given so many observations that the estimate of σ is as good as fixed.

An R from a panel is wrong in two ways. Columns that the panel cannot tell apart differ in z, which
a shift of the diagonal allows for. And R b errs in proportion to ‖b‖² / n_panel, which adds to the
noise. Neither inverts R nor projects z, so each column's own gain stays z².
"""

import warnings

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Array
from icrfast._arguments.labels import Names
from icrfast._data.gram import Rows, as_square, check_vectors, padded
from icrfast._data.square import Factor, Square

# A panel calls for a shift of _PANEL_SHIFT / n_panel, and a shift raises the noise's
# variance by _TEMPERING times itself times the largest z² nearby. Both were fitted on genotypes.
_PANEL_SHIFT, _TEMPERING = 60, 0.06
# The shift for a z that R does not suit, and the largest for any R.
_MISFIT_SHIFT, _MOST_SHIFT = 0.1, 0.4
# If z suits R, shift u² stays under this for u = (R + shift I)⁻¹z: noise adds at most χ² / 4 to it.
_MOST_MISFIT = 16
# That residual stands for at least this many observations for each column, which fixes σ.
_PINNING = 100
# A z is compared with this many neighbours, which must leave at most this share of its variance.
_NEIGHBOURS, _MOST_LEFT = 24, 0.4
# It is contradicted if its χ² against their prediction exceeds the first of these, plus the second
# times the largest z² nearby. A true effect gives no more than about its own z².
_BEYOND_CHANCE, _BEYOND_EFFECTS = 30, 2
_MOST_NAMED = 10


def rows_of_z_scores(z: object, R: object, n_observations: object, n_panel: object) -> Rows:
    n, square = checks.integer("n_observations", n_observations, 3), as_square("R", R)
    z, names = check_vectors("z", z, square)
    for name, values in (("z", z), ("R", square.correlations)):
        if values.dtype.kind == "c":
            raise TypeError(f"{name} is complex, but must be real")
    checks.require("z", z, np.abs(z) < 1e100, "under 1e100 in size")
    Z = z.reshape(square.p, -1)
    # A shift is a ridge, and one over 1 / z² would spread an effect over its near copies.
    shift = least = 1 / max(float(np.max(Z**2)), 100)
    if n_panel is not None:
        panel_shift = _PANEL_SHIFT / min(checks.integer("n_panel", n_panel, 3), 2 * n)
        shift = max(least, min(panel_shift, _MOST_SHIFT))
    factor, scores, shift = _factor(square, Z, n, shift)
    U = square.solve(factor)  # (R + shift I)⁻¹z: large where z departs from what the others predict
    misfits = n_panel is None and shift * np.max(U**2) > _MOST_MISFIT and shift < _MISFIT_SHIFT
    if misfits:
        factor, scores, shift = _factor(square, Z, n, _MISFIT_SHIFT)

    peaks = square.peaks(scores**2)
    noise = 1 + _TEMPERING * shift * peaks * (shift > least)
    bars = _BEYOND_CHANCE + _BEYOND_EFFECTS * peaks
    _warn(_contradicted(square, scores, U, bars, shift), names, misfits)
    # Each signal gets the σ of its noisiest row, and the other rows weigh more.
    variances, n_pinned = noise.max(axis=0), max(n, _PINNING * square.p)
    factor = square.weighted(factor, np.sqrt((variances / noise).min(axis=1)))
    A, Y = padded(
        factor, (square.scales > 0) * (n - 1) ** 0.5, (n_pinned - square.p) * variances, n_pinned
    )
    return Rows(A, Y.reshape(-1, *z.shape[1:]), names, n_pinned)


def _factor(square: Square, Z: Array, n: int, shift: float) -> tuple[Factor, Array, float]:
    """The factor, the scores that are linear in y, and the shift, which an indefinite R raises.

    A regression's z has its own residual in the denominator, which is undone here. A score test's
    has not. It shows by fitting R better as it is, though its entries are larger.
    """
    both = np.hstack([Z * np.sqrt((n - 1) / (Z**2 + n - 2)), Z])
    factor = square.factor(both, shift)
    if factor is None:
        while not square.factor(Z[:, :0], shift := min(3 * shift, _MOST_SHIFT)):
            if shift == _MOST_SHIFT:
                raise square.indefinite(shift)
        factor = square.factor(both, shift := 2 * shift)  # This leaves no direction nearly free.
        assert factor is not None
    chosen = np.arange(m := Z.shape[1]) + m * np.less(*np.split(factor.energies, 2)[::-1])
    return factor._replace(solved=factor.solved[:, chosen]), both[:, chosen], shift


def _contradicted(square: Square, Z: Array, U: Array, bars: Array, shift: float) -> list[int]:
    """The columns whose z their neighbours contradict. They are tried in falling order of |u|."""
    found: list[int] = []
    for z, u, bar in zip(Z.T, U.T, bars.T, strict=True):
        own: list[int] = []
        patience = 8 + square.p // 1000
        for j in np.argsort(-np.abs(u)).tolist():
            others, r = square.row(j)
            is_usable = ~np.isin(others, [j, *own])
            near = np.argsort(-np.abs(r[is_usable]))[:_NEIGHBOURS]
            others, r = others[is_usable][near], r[is_usable][near]
            weights = np.linalg.solve(square.block(others) + shift * np.eye(len(r)), r)
            expected, left = weights @ z[others], 1 + shift - weights @ r
            if left < _MOST_LEFT + shift and (z[j] - expected) ** 2 > bar[j] * left:
                own.append(j)
            elif not (patience := patience - 1):
                break
            if len(own) > _MOST_NAMED:
                break
        found += own
    return list(dict.fromkeys(found))


def _warn(columns: list[int], names: Names | None, misfits: bool) -> None:
    if columns:
        labels = columns if names is None else names[columns].tolist()
        listed = ", ".join(f"z[{label!r}]" for label in labels[:_MOST_NAMED])
        message = (
            f"the neighbours in R contradict {listed}{' and more' * (len(labels) > _MOST_NAMED)}, "
            "as a flipped allele would; correct or remove each, or false sets may be found"
        )
    elif misfits:
        message = (
            "z does not suit R as it would if both came from one sample, so R is trusted less; "
            "pass n_panel if R is from a panel"
        )
    else:
        return
    warnings.warn(message, stacklevel=4)
