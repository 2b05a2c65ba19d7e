"""From rows with weights and covariates to the plain ‖y - A x‖² that the solvers take.

With d = √weights, the best coefficients for the covariates leave the part of d ∘ (y - A x) that is
orthogonal to them. If Q is an orthonormal basis of the weighted covariates, m wide, that part has
q - m dimensions. Kept in q rows, m of them would always fit exactly and bias the noise estimate. So
a reflection takes Q to the first m rows, and those are dropped.

Rotate Q so that its top block Q₁ is Hermitian and positive semi-definite, and let W = Q + [I; 0].
Then I - W (I + Q₁)⁻¹Wᴴ is that reflection, and its other rows take z to

    z[rows] - lever Wᴴz,    lever = Q[rows] (I + Q₁)⁻¹.

So each row keeps its place, and a sparse A stays sparse but for a correction of rank m.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Values
from icrfast._matrices.base import column_norms
from icrfast._process.isa import core

# Under this share of a vector's norm, what the covariates leave of it is rounding error.
_LEAST_LEFT = 1e-13


class Adjustment:
    """The weights are not negative, and a row of weight 0 is dropped. `covariates` is (q, m)."""

    def __init__(self, weights: Array, intercept: bool, covariates: NDArray[Any]) -> None:
        self.d, kept = np.sqrt(weights), np.flatnonzero(weights)
        # `solver` takes a residual to the coefficients that fit it best, the intercept first.
        self.basis, self.solver = _span(self.d / self.d.max(), intercept, covariates)
        m = self.basis.shape[1]
        if m >= len(kept):
            raise ValueError(
                f"intercept and covariates span all {len(kept)} rows of positive weight, which "
                "leaves nothing for A to explain; pass more rows or fewer covariates"
            )
        pivots, self.rows = kept[:m], kept[m:]
        left, values, right = np.linalg.svd(self.basis[pivots])
        self._mirror = self.basis @ (left @ right).conj().T
        self._lever = self._mirror[self.rows] @ (left / (1 + values)) @ left.conj().T
        self._mirror[pivots, np.arange(m)] += 1

    def lower(self, Z: Values) -> Values:
        """The adjusted rows of Z, which has two dimensions. It is linear."""
        return self._reflect(self.d[:, None] * Z)

    def lift(self, R: Values) -> Values:
        """The adjoint of `lower`."""
        Z = (self._mirror @ -(self._lever.conj().T @ R)).astype(np.result_type(R, self.basis))
        Z[self.rows] += R
        return self.d[:, None] * Z

    def clean(self, Z: Values) -> Values:
        """As `lower`, but a column that the covariates explain becomes exactly zero.

        The solvers ignore scale, so they would take its rounding error for data.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            Z = self.d[:, None] * Z
            R = self._reflect(Z - self.basis @ (self.basis.conj().T @ Z))
            norms = column_norms(Z)
            R[:, column_norms(R) < _LEAST_LEFT * norms] = 0
        R[:, ~np.isfinite(norms)] = np.nan  # even if the fault is in a row that is dropped
        return R

    def design(self, A: "core.Design", is_complex: bool) -> "core.Design":
        """The core's view of a dense or sparse A, adjusted. A complex row is two real ones."""
        d, rows, factors = self.d, self.rows, [self.basis, self._mirror, self._lever]
        if is_complex:
            d, rows = np.repeat(d, 2), np.column_stack([2 * rows, 2 * rows + 1]).ravel()
            factors = [real_blocks(factor) for factor in factors]
        return core.adjusted(A, d, rows, *factors)

    def _reflect(self, Z: Values) -> Values:
        return Z[self.rows] - self._lever @ (self._mirror.conj().T @ Z)


def real_blocks(M: Values) -> Array:
    """The real matrix that acts on (re, im) pairs as M does on complex numbers."""
    return np.kron(M.real, np.eye(2)) + np.kron(M.imag, [[0, -1], [1, 0]])


def _span(d: Array, intercept: bool, covariates: NDArray[Any]) -> tuple[Values, Values]:
    """An orthonormal basis of the weighted covariates, and their weighted pseudo-inverse."""
    C, shares = covariates.astype(np.promote_types(covariates.dtype, np.float64)), d * d / (d @ d)
    # Over its norm before centring, each column has the same rounding error.
    norms = column_norms(d[:, None] * C)
    norms[norms == 0] = 1
    means = shares @ C if intercept else 0
    U, values, V = np.linalg.svd(d[:, None] * (C - means) / norms, full_matrices=False)
    is_kept = values > max(np.finfo(covariates.dtype).eps * len(norms) ** 0.5, _LEAST_LEFT)
    U, inverse = U[:, is_kept], V[is_kept].conj().T / values[is_kept] / norms[:, None]
    solver = inverse @ U.conj().T * d
    if intercept:
        U = np.column_stack([d, U])
        solver -= np.outer(solver.sum(axis=1), shares)
        solver = np.vstack([shares - means @ solver, solver])
    basis = np.linalg.qr(U)[0]
    return basis * (d > 0)[:, None], solver
