"""From a weighted regression with an intercept to the plain ‖y - A x‖² that the solvers take.

With d = √weights, the best intercept leaves the part of d ∘ (y - X x) that is orthogonal to d.
That part has q - 1 dimensions. With q rows, one dimension would always fit exactly and bias the
noise estimate. So a Householder reflection takes d to the first axis, and row 0 is dropped:

    row i of A = d_i (X_i - c),    i = 1 ... q - 1,    c = Σ_i v_i X_i,

where v is d ∘ (d + ‖d‖ e_0), scaled to a sum of 1. So c is nearly the weighted mean, and y is
treated in the same way.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from icrfast._arguments.checks import Array
from icrfast._matrices.base import BLOCK_ENTRIES, Implicit
from icrfast._results.record import Indices


def least_squares_rows(X: Any, weights: Array, fit_intercept: bool) -> Any:
    """A for X, or the solvers' y for the targets. X is never changed."""
    d = np.sqrt(weights)
    if not fit_intercept:
        return X if (d == 1).all() else _scale_rows(X, d)
    if len(d) == 1:  # The intercept fits it exactly, and the solvers need a row.
        return np.zeros(X.shape)
    v = weights.copy()
    v[0] += d[0] * np.linalg.norm(d)
    v /= v.sum()
    return CentredSparse(X, d, v) if sparse.issparse(X) else _centre_dense(X, d, v)


def _scale_rows(X: Any, d: Array) -> Any:
    return sparse.diags(d) @ X if sparse.issparse(X) else X * d.astype(X.dtype)[:, None]


def _centre_dense(X: NDArray[Any], d: Array, v: Array) -> NDArray[Any]:
    # Subtracting row 0 first leaves the result the same, but makes a constant column exactly 0.
    # The solvers ignore a column's scale, so they would take its rounding error for a feature.
    A = X[1:] - X[0]
    A -= v[1:].astype(A.dtype) @ A
    if (d != 1).any():
        A *= d[1:, None]
    return A


class CentredSparse(Implicit):
    """A for a sparse X, kept as S - d cᵀ, where S has X's zeros."""

    def __init__(self, X: Any, d: Array, v: Array) -> None:
        q, p = X.shape
        super().__init__((q - 1, p))
        self.columns_per_call = max(1, BLOCK_ENTRIES // q)
        X = sparse.csc_array(X, dtype=np.float64, copy=True)
        X.sum_duplicates()
        # Subtract row 0 as `_centre_dense` does, but only in full columns, so that X stays sparse.
        n_stored = np.diff(X.indptr)
        X.data -= np.repeat(np.where(n_stored == q, X[[0]].toarray()[0], 0), n_stored)
        X.eliminate_zeros()
        self._d, self._c, self._S = d[1:], X.T @ v, X[1:]
        self._S.data *= self._d[self._S.indices]

    def survey(self, y: Array) -> tuple[Array, Array]:
        S, d, c = self._S, self._d, self._c
        column, row_d = np.repeat(np.arange(self.p), np.diff(S.indptr)), d[S.indices]
        entries = S.data - row_d * c[column]
        weight_of_zeros = np.maximum(d @ d - np.bincount(column, row_d**2, self.p), 0)
        norms = np.sqrt(weight_of_zeros) * np.abs(c)
        np.hypot.at(norms, column, entries)  # The squares could be out of range.
        return self.correlate(y[:, None])[:, 0], norms

    def correlate(self, R: Array) -> Array:
        return self._S.T @ R - np.outer(self._c, self._d @ R)

    def fetch(self, chosen: Indices) -> Array:
        columns = self._S[:, chosen].toarray(order="F")
        columns -= np.outer(self._c[chosen], self._d).T
        return columns

    def multiply(self, X: Array) -> Array:
        return self._S @ X - np.outer(self._d, self._c @ X)
