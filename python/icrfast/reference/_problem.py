"""The objective f(x) = ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_j [x_j ≠ 0].

Every solver sees it in unit scale, where y and each column of A have norm 1. No square then
overflows, and every tolerance is relative.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.bounds import Bounds
from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._matrices import Implicit, Matrix
from icrfast._matrices.base import column_norms
from icrfast._matrices.stored import Dense, Sparse
from icrfast._process.limits import available_memory
from icrfast._results.record import Indices

# The least RSS that is taken at face value. Below it lies the rounding error of y itself.
LEAST_RSS = 1e-22


class Problem(NamedTuple):
    """ρ_j = 0 makes a column free, and ρ_j = ∞ excludes it."""

    A: Array
    y: Array
    lam: Array
    rho: Array
    lower: Array
    upper: Array

    @property
    def nonneg(self) -> bool:
        return not self.lower.any()

    def restricted(self, S: Indices) -> "Problem":
        """On these columns alone."""
        return Problem(self.A[:, S], self.y, *(values[S] for values in self[2:]))

    def is_at_end(self, x: Array) -> NDArray[np.bool_]:
        """Whether each coefficient rests on a bound other than 0."""
        return (x != 0) & ((x == self.lower) | (x == self.upper))

    def residual(self, x: Array) -> Array:
        return self.y - self.A[:, x != 0] @ x[x != 0]

    def loss(self, x: Array) -> float:
        """‖y - A x‖² + Σ λ_j x_j²"""
        return float(np.sum(self.residual(x) ** 2) + self.lam @ x**2)

    def objective(self, x: Array) -> float:
        return self.loss(x) + float(self.rho[x != 0].sum())

    def noise(self, x: Array) -> float:
        """RSS / (q - k)"""
        rss = float(np.sum(self.residual(x) ** 2))
        return max(rss, LEAST_RSS) / max(len(self.y) - int(np.count_nonzero(x)), 1)

    def pull(self, g: Array) -> Array:
        """How hard a gradient draws a zero coefficient in a direction that it may take."""
        return np.maximum(g * (self.upper > 0), -g * (self.lower < 0))


def unit_bounds(bounds: Bounds, norms: Array, y_unit: float) -> tuple[Array, Array]:
    lower, upper = (bound * np.where(norms > 0, norms, 1) / y_unit for bound in bounds)
    return lower, upper


def unit_columns(matrix: Matrix) -> tuple[Array, Array]:
    """A dense copy of A with unit columns, and the norms that they had. A zero column stays."""
    require_memory(
        (2 + 8 * matrix.is_complex) * matrix.q * matrix.p,
        "a dense copy of A",
        "icrfast.icr needs none",
    )
    A = _as_dense(matrix)
    norms = column_norms(A)
    for j in np.flatnonzero(~np.isfinite(norms) | ((norms > 0) & (norms < 1e-300))):
        raise ValueError(
            f"A has a norm below 1e-300 in column {j}; rescale it or set it to zero"
            if np.isfinite(norms[j])
            else f"A contains NaN or infinity in column {j}; every entry, and every column's "
            "norm, must be finite"
        )
    return np.divide(A, np.where(norms > 0, norms, 1), order="F"), norms


def real_form(A: NDArray[Any], layout: Layout) -> Array:
    """The real matrix that acts on the encoded x as A does, giving (re, im) pairs of rows."""
    if layout.splits_rows:
        return np.kron(A.real, [[1], [0]]) + np.kron(A.imag, [[0], [1]])
    if layout.complex_part == "A":
        return np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
    return A


def _as_dense(matrix: Matrix) -> Array:
    if isinstance(matrix, Dense):
        return matrix._array.astype(matrix.dtype, copy=False)
    if isinstance(matrix, Sparse):
        A = matrix._compressed
        matrix.design()  # It checks A.indptr. SciPy would crash on a bad one, or on a bad index.
        indices, length = A.indices[: A.indptr[-1]], matrix.q if A.format == "csc" else matrix.p
        if ((indices < 0) | (indices >= length)).any():
            raise ValueError("A is not a valid sparse matrix: A.indices is outside its shape")
        return A.astype(matrix.dtype).toarray()
    assert isinstance(matrix, Implicit)
    # The survey gives the norm 0 to a column that is nothing but rounding error.
    _, norms = matrix.survey(np.zeros(matrix.q, matrix.dtype))
    return np.where(norms == 0, 0.0, matrix.fetch(np.arange(matrix.p)))


def norm(v: Array) -> float:
    """‖v‖, even where its square is out of range."""
    return float(column_norms(v[:, None])[0])


def require_memory(n_doubles: float, what: str, remedy: str) -> None:
    """Raise now, since the system may grant memory that it lacks and end the process later."""
    needed = 8.0 * n_doubles
    if needed > 1e8 and needed > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {needed / 1e9:.2f} GB, but {available / 1e9:.2f} GB is available; "
            + remedy
        )


def require_room_for(k: int) -> None:
    """Raise unless three k x k matrices fit in memory."""
    remedy = "lower kappa or lam, raise sigma or rho, or pass fewer columns"
    what = f"a working set of {k} columns of A"
    require_memory(3.0 * k * k, what, f"the answer is not sparse enough: {remedy}")
