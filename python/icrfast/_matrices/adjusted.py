"""Each kind of A under an Adjustment. None of them copies A."""

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Values
from icrfast._matrices.adjustment import Adjustment
from icrfast._matrices.base import Implicit, Matrix, column_norms, slices
from icrfast._matrices.blockwise import Blockwise
from icrfast._matrices.operator import Operator
from icrfast._process.host import Call
from icrfast._process.isa import core

# If the covariates leave under this share of a column's squared norm, a difference of squares would
# lose too many digits.
_ABSORBED_SHARE = 1e-3


def adjusted(A: Matrix, adjustment: Adjustment) -> Matrix:
    if isinstance(A, Operator):
        return AdjustedOperator(A, adjustment)
    if isinstance(A, Blockwise) and not A.is_small:
        return AdjustedBlockwise(A, adjustment)
    return AdjustedStored(A, adjustment)


class AdjustedStored(Matrix):
    def __init__(self, A: Matrix, adjustment: Adjustment) -> None:
        super().__init__((len(adjustment.rows), A.p), A.dtype)
        self.plain, self.adjustment = A, adjustment
        self.is_portable, self.is_mapped = A.is_portable, A.is_mapped

    def design(self) -> "core.Design":
        return self.adjustment.design(self.plain.design(), self.is_complex)

    def storage(self) -> object:
        return self.plain.storage()

    def multiply(self, X: Values) -> Values:
        return self.adjustment.clean(self.plain.multiply(X))


class AdjustedBlockwise(Implicit):
    def __init__(self, A: Blockwise, adjustment: Adjustment) -> None:
        super().__init__((len(adjustment.rows), A.p), A.dtype)
        self._plain, self._adjustment = A, adjustment
        self.is_portable, self.is_mapped = A.is_portable, A.is_mapped
        self._loadings = np.empty((0, 0))  # of the weighted columns on the basis, from the survey

    @property
    def has_gram(self) -> bool:
        return self._plain.has_gram

    def design(self) -> "core.Design":
        self._plain.design()  # A Dask array is persisted there.
        return super().design()

    def survey(self, y: Values) -> tuple[Values, Array]:
        d, basis = self._adjustment.d, self._adjustment.basis
        norms = self._plain.weighted_norms(d)
        with np.errstate(invalid="ignore"):
            vectors = np.column_stack([self._adjustment.lift(y[:, None]), d[:, None] * basis])
            products = self._plain.correlate(vectors)
            left = 1 - (column_norms(products[:, 1:].T) / np.where(norms > 0, norms, 1)) ** 2
        self._loadings = products[:, 1:].conj().T
        absorbed = np.flatnonzero(left < _ABSORBED_SHARE)
        norms = norms * np.sqrt(np.maximum(left, 0))
        for part in slices(len(absorbed), self.q):
            norms[absorbed[part]] = column_norms(self.fetch(absorbed[part]))
        return products[:, 0], norms

    def correlate(self, R: Values) -> Values:
        return self._plain.correlate(self._adjustment.lift(R))

    def fetch(self, chosen: NDArray[np.intp]) -> Values:
        return self._adjustment.clean(self._plain.fetch(chosen))

    def multiply(self, X: Values) -> Values:
        return self._adjustment.clean(self._plain.multiply(X))

    def gram(self, scales: Array) -> Values:
        return self._plain.gram(scales, *self._projection())

    def gram_of_runs(
        self, scales: Values, chosen: NDArray[np.intp], widths: NDArray[np.intp]
    ) -> Array:
        return self._plain.gram_of_runs(scales, chosen, widths, *self._projection())

    def _projection(self) -> tuple[Values, ...]:
        """It leaves the columns' products as the adjustment does."""
        return self._adjustment.d, self._adjustment.basis, self._loadings


class AdjustedOperator(Operator):
    def __init__(self, A: Operator, adjustment: Adjustment) -> None:
        super().__init__(A._operator)
        self._plain, self._adjustment = A, adjustment
        self.q = len(adjustment.rows)
        self.n_observations = float(self.q)

    @property
    def is_complex(self) -> bool:
        return self._plain.is_complex

    def design(self) -> "core.Design":
        # Covariates make every column dense, so a convolution must be recognised without them.
        if self._adjustment.basis.size:
            plain = self._plain.design()
            plain.is_complex = self.has_complex_columns
            with Call() as host:
                copy = core.local_copy(plain, host)
            if copy is not None:
                self.check_adjoint()
                return self._adjustment.design(copy, self.is_complex)
        return super().design()

    def _call(self, method: str, x: Values, shape: tuple[int, ...]) -> Values:
        if method.startswith("r"):
            r = self._adjustment.lift(x.reshape(self.q, -1))
            return self._plain._call(method, r.reshape(-1, *shape[1:]), shape)
        image = self._plain._call(method, x, (self._plain.q, *shape[1:]))
        return self._adjustment.lower(image.reshape(len(image), -1)).reshape(shape)
