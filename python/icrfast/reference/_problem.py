"""The objective f(X) = ‖Y - A X‖² + Σ λ_j x_js² + Σ ρ_g [X_g ≠ 0], for X within its bounds.

X has a row for each column of A, and a column for each joint signal. A *block* X_g is the rows of
one group. The paper's problem has one signal, and blocks of width one.

All is real, and in unit scale: Y and each column of A have norm 1, so no square overflows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.bounds import Bounds
from icrfast._arguments.checks import Array, Indices, PerColumn
from icrfast._matrices.base import column_norms

Support = NDArray[np.bool_]  # one flag for each block

# Ratios are kept within this factor of 1, so that their squares and products stay in range.
WIDEST = 1e150
# The least RSS that is taken at face value. Below it lies the rounding error of y itself.
LEAST_RSS = 1e-22


class Problem(NamedTuple):
    A: Array
    Y: Array
    labels: Indices  # the block of each column
    rho: Array  # by block: 0 makes it free, and ∞ excludes it
    # These have shape (p, 1), since joint signals share them.
    lam: Array
    lower: Array
    upper: Array

    def sums(self, values: Array) -> Array:
        """The sum over each block of an array shaped like X."""
        return np.asarray(np.bincount(self.labels, values.sum(axis=1)), np.float64)

    def norms(self, X: Array) -> Array:
        return np.sqrt(self.sums(X**2))

    def spread(self, by_block: Array) -> Array:
        """Each block's value for each of its rows of X."""
        return by_block[self.labels, None]

    def support(self, X: Array) -> Support:
        return self.sums(np.abs(X)) > 0

    def columns(self, S: Support) -> Indices:
        """The columns of these blocks, but for those that their bounds hold at zero."""
        return np.flatnonzero(S[self.labels] & (self.lower < self.upper)[:, 0])

    def by_width(self) -> list[tuple[Indices, Indices]]:
        """The blocks of each width, and a row of columns for each, for batched linear algebra."""
        order, widths = np.argsort(self.labels, kind="stable"), np.bincount(self.labels)
        firsts = np.cumsum(widths) - widths
        alike = [np.flatnonzero(widths == m) for m in np.unique(widths)]
        return [(g, order[firsts[g, None] + np.arange(widths[g[0]])]) for g in alike]

    def is_inside(self, X: Array) -> NDArray[np.bool_]:
        """Whether each entry is in a non-zero block, and on neither bound."""
        return self.support(X)[self.labels, None] & (self.lower < X) & (self.upper > X)

    def feasible(self, X: Array | float, direction: Array) -> Array:
        """The direction, without the entries that would take X out of its bounds at once."""
        return direction * np.where(direction > 0, self.upper > X, self.lower < X)

    def residual(self, X: Array) -> Array:
        used = X.any(axis=1)
        return self.Y - self.A[:, used] @ X[used]

    def gradient(self, X: Array) -> Array:
        """Half the downhill gradient of the loss."""
        return self.A.T @ self.residual(X) - self.lam * X

    def loss(self, X: Array) -> float:
        """‖Y - A X‖² + Σ λ_j x_js²"""
        return float(np.sum(self.residual(X) ** 2) + np.sum(self.lam * X**2))

    def objective(self, X: Array) -> float:
        return self.loss(X) + float(self.rho[self.support(X)].sum())


def unit_problem(
    A: Array, norms: Array, Y: Array, labels: Indices, lam: PerColumn, bounds: Bounds
) -> tuple[Problem, float]:
    """The problem with ρ = 0, and the unit of Y. A has unit columns, which had these norms."""
    Y = Y.astype(np.float64)
    y_unit = norm(Y) or 1.0
    lam = np.minimum(lam / norms / norms, WIDEST)
    lower, upper = (bound * norms / y_unit for bound in bounds)
    # A zero column can explain nothing, so its bounds hold it at zero.
    by_row = (np.where(norms > 0, one, 0)[:, None] for one in (lam, lower, upper))
    return Problem(A, Y / y_unit, labels, np.zeros(labels.max() + 1), *by_row), y_unit


def norm(X: Array) -> float:
    """‖X‖, even where its square is out of range."""
    return float(column_norms(X.reshape(-1, 1))[0])
