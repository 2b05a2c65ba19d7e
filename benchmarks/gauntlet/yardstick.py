"""The least error of the lasso, OMP and ridge, when the truth tunes them. None uses icrfast."""

from __future__ import annotations

import warnings

import numpy as np
from sklearn.linear_model import lars_path, orthogonal_mp

from benchmarks.matrices import Array

RIDGE_WEIGHTS = np.geomspace(1e-14, 1e3, 137)  # over the largest squared singular value
# scikit-learn ends a path at absolute tolerances, which a y this long stays clear of.
LENGTH_OF_Y = 1e8


def lasso_path(A: Array, y: Array) -> Array:
    """The knots of the path, one in each column. It is linear between them."""
    return lars_path(A, y, method="lasso", max_iter=4 * min(A.shape))[2]


def omp_path(A: Array, y: Array) -> Array:
    """The fit after each greedy step."""
    path = orthogonal_mp(A, y, n_nonzero_coefs=min(A.shape), return_path=True)
    return path.reshape(A.shape[1], -1)


def ridge_path(A: Array, y: Array) -> Array:
    """The fit at each of `RIDGE_WEIGHTS`."""
    U, s, Vt = np.linalg.svd(A, full_matrices=False)
    return Vt.T @ ((s * (U.T @ y))[:, None] / (s[:, None] ** 2 + s[0] ** 2 * RIDGE_WEIGHTS))


def nearest_on_segments(knots: Array, x0: Array) -> Array:
    """On each line from one column of ``knots`` to the next, the point that is nearest to x0."""
    starts, steps = knots[:, :-1], np.diff(knots)
    lengths = np.maximum(np.sum(steps**2, axis=0), np.finfo(float).tiny)
    along = np.sum((x0[:, None] - starts) * steps, axis=0)
    return starts + steps * (np.clip(along, 0, lengths) / lengths)


def yardstick(A: Array, y: Array, x0: Array) -> float:
    """The least relative error at any point of the three paths, with columns raw or normalised."""
    if np.iscomplexobj(A):
        y, x0 = (np.concatenate([v.real, v.imag]) for v in (y, x0))
        A = np.block([[A.real, -A.imag], [A.imag, A.real]])
    norms, gain = np.linalg.norm(A, axis=0), LENGTH_OF_Y / np.linalg.norm(y)
    scalings = [np.ones_like(norms)] + ([] if np.allclose(norms, 1) else [norms])
    points = []
    for scales in scalings:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A path ends early, and says so, at A's rank.
            lasso, omp, ridge = (
                path(A / scales, gain * y) / (gain * scales[:, None])
                for path in (lasso_path, omp_path, ridge_path)
            )
        points += [nearest_on_segments(lasso, x0), omp, ridge]
    distances = np.linalg.norm(np.hstack(points) - x0[:, None], axis=0)
    return float(np.nanmin(distances) / np.linalg.norm(x0))
