"""The objective f, for any x."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, is_bounded
from icrfast._arguments.checks import PerColumn
from icrfast._families.objective import losses
from icrfast._matrices.base import product
from icrfast._problem import check_problem


def objective(
    A: Any,
    y: ArrayLike | None = None,
    x: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    *,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
) -> Any:
    """``f(x) = ‖y - A x‖² + Σ lam_j x_j² + Σ rho_j [x_j ≠ 0]``.

    Parameters
    ----------
    A, y, groups, joint
        As for `icr`. The intercept and covariates of a `Data` get their best values for this x.
        Under a family, the first term is the binomial or Poisson deviance. Under "robust", a row
        costs at most the median rho.
    x : array of shape (p,), or (p, n) for n signals
    lam, rho : float, or array of shape (p,) or of x's shape
        A negative rho counts as 0, as it does in the solvers. With `groups`, rho has a row for
        each group. With `joint`, all signals share it, so it has at most one dimension.
    bounds : (lower, upper), optional
        As for `icr`. f is infinite outside them. If any is finite, x must be real.

    Returns
    -------
    float, or ndarray of shape (n,) for n separate signals
    """
    problem = check_problem(A, y, False, bounds, groups, joint)
    _, matrix, signals, limits, layout, _ = problem
    checks.require_given(x=x, lam=lam, rho=rho)
    shape = (matrix.p, *signals.shape[1:])
    X = (checks.float_array if layout.complex_part else checks.real_array)("x", x)
    if X.shape != shape:
        raise ValueError(f"x has shape {X.shape}, but A and y call for {shape}")
    checks.require("x", np.abs(X), np.isfinite(X), "finite")
    ridge = _per_entry("lam", lam, shape, "column of A")
    prices = (layout.n_groups, *shape[len(layout.shape) :])
    price = _per_entry("rho", rho, prices, "column of A" if groups is None else "group")
    checks.require_nonnegative("lam", ridge)

    X = X.reshape(matrix.p, -1).astype(np.promote_types(X.dtype, np.float64), copy=False)
    with np.errstate(invalid="ignore"):
        fitted = product(matrix, X)
    if not np.isfinite(fitted).all():
        raise ValueError("A contains NaN or infinity, or A x overflows; every entry must be finite")
    rss = np.sum(np.abs(signals.reshape(matrix.q, -1) - fitted) ** 2, axis=0)
    if problem.family:
        rss = losses(problem, X, fitted, price)
    f = rss + np.sum(ridge * np.abs(X) * np.abs(X), axis=0)
    if is_bounded(limits):
        f[(np.clip(X.T, *limits) != X.T).any(axis=1)] = np.inf
    is_charged = X != 0
    if layout.n_joint:
        f, is_charged = f.sum(keepdims=True), is_charged.any(axis=1, keepdims=True)
    if layout.labels is not None:
        used, is_charged = is_charged, np.zeros((layout.n_groups, len(f)), bool)
        np.logical_or.at(is_charged, layout.labels, used)
    f += np.sum(np.where(is_charged, np.maximum(price, 0), 0), axis=0)
    return f if len(prices) == 2 else f.item()


def _per_entry(name: str, value: object, shape: tuple[int, ...], unit: str) -> PerColumn:
    """`value`, ready to broadcast against an array with a column for each signal."""
    checked = checks.scalar_or_array(name, value)
    if isinstance(checked, float):
        return checked
    if checked.shape not in (shape[:1], shape):
        raise ValueError(
            f"{name} has shape {checked.shape} but x calls for {shape}; "
            f"pass a scalar, or one value per {unit}"
        )
    return checked.reshape(shape[0], -1)
