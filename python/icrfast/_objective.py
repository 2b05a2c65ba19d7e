"""The objective f, for any x."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, check_bounds
from icrfast._arguments.checks import PerColumn
from icrfast._dictionary import matrix_of


def objective(
    A: Any, y: ArrayLike, x: ArrayLike, lam: ArrayLike, rho: ArrayLike, *, bounds: BoundsLike = None
) -> Any:
    """``f(x) = ‖y - A x‖² + Σ lam_j x_j² + Σ rho_j [x_j ≠ 0]``.

    Parameters
    ----------
    A, y
        As for `icr`.
    x : array of shape (p,), or (p, n) for n signals
    lam, rho : float, or array of shape (p,) or of x's shape
        A negative rho counts as 0, as it does in the solvers.
    bounds : (lower, upper), optional
        As for `icr`. f is infinite outside them.

    Returns
    -------
    float, or ndarray of shape (n,)
    """
    matrix = matrix_of(A)
    signals = checks.signals(y, matrix.q)
    shape = (matrix.p, *signals.shape[1:])
    X = checks.real_array("x", x).astype(np.float64, copy=False)
    if X.shape != shape:
        raise ValueError(f"x has shape {X.shape}, but A and y call for {shape}")
    checks.require("x", X, np.isfinite(X), "finite")
    ridge, price = _per_entry("lam", lam, shape), _per_entry("rho", rho, shape)
    checks.require_nonnegative("lam", ridge)

    X = X.reshape(matrix.p, -1)
    with np.errstate(invalid="ignore"):
        fitted = matrix.multiply(X)
    if not np.isfinite(fitted).all():
        raise ValueError("A contains NaN or infinity, or A x overflows; every entry must be finite")
    rss = np.sum((signals.reshape(matrix.q, -1) - fitted) ** 2, axis=0)
    f = rss + np.sum(ridge * X * X + np.where(X != 0, np.maximum(price, 0), 0), axis=0)
    if bounds is not None:
        lower, upper = check_bounds(matrix.p, False, bounds)
        f[(np.clip(X.T, lower, upper) != X.T).any(axis=1)] = np.inf
    return f if signals.ndim == 2 else f.item()


def _per_entry(name: str, value: object, shape: tuple[int, ...]) -> PerColumn:
    """`value`, ready to broadcast against a (p, n) array."""
    checked = checks.scalar_or_array(name, value)
    if isinstance(checked, float):
        return checked
    if checked.shape not in (shape[:1], shape):
        raise ValueError(
            f"{name} has shape {checked.shape} but x has {shape}; "
            "pass a scalar, or one value per column of A"
        )
    return checked.reshape(shape[0], -1)
