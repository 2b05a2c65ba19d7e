"""A complex Implicit matrix, as the real one that acts on (re, im) pairs."""

import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array


class Pairs:
    """Its column 2j is a_j, and its column 2j + 1 is i a_j. If x must be real, column j is a_j.

    It does not keep the matrix alive.
    """

    def __init__(self, matrix: Any) -> None:
        self._matrix = weakref.proxy(matrix)
        self.width = 1 + matrix.has_complex_columns
        self.columns_per_call = self.width * matrix.columns_per_call
        self.is_operator = matrix.is_operator

    def survey(self, y: Array) -> tuple[Array, Array]:
        correlations, norms = self._matrix.survey(_complex(y))
        return self._real_x(correlations), np.repeat(norms, self.width)

    def survey_roughly(self, y: Array) -> tuple[Array, Array]:
        correlations, norms = self._matrix.survey_roughly(_complex(y))
        return self._real_x(correlations), np.repeat(norms, self.width)

    def take_entries(self) -> Array | None:
        entries = self._matrix.take_entries()
        if entries is not None and self.width == 2:
            entries = np.stack([entries, 1j * entries], axis=2).reshape(len(entries), -1)
        return None if entries is None else split_rows(entries)

    def correlate(self, R: Array) -> Array:
        return self._real_x(self._matrix.correlate(_complex(R)))

    def multiply(self, X: Array) -> Array:
        return split_rows(self._matrix.multiply(_complex(X) if self.width == 2 else X))

    def fetch(self, chosen: NDArray[np.intp]) -> Array:
        distinct, places = np.unique(chosen // self.width, return_inverse=True)
        return split_rows(
            self._matrix.fetch(distinct)[:, places] * np.where(chosen % self.width, 1j, 1)
        )

    @property
    def has_gram(self) -> bool:
        return bool(self._matrix.has_gram)

    def gram(self, scales: Array) -> Array:
        own, gram = self._matrix.gram(scales[::2]), np.empty((len(scales),) * 2, order="F")
        gram[::2, ::2] = gram[1::2, 1::2] = own.real
        gram[1::2, ::2], gram[::2, 1::2] = own.imag, -own.imag
        return gram

    def gram_of_runs(
        self, scales: Array, chosen: NDArray[np.intp], widths: NDArray[np.intp]
    ) -> Array:
        return self._matrix.gram_of_runs(scales * np.where(chosen % 2, 1j, 1), chosen // 2, widths)

    def _real_x(self, values: NDArray[Any]) -> Array:
        return split_rows(values) if self.width == 2 else values


def _complex(pairs: Array) -> NDArray[np.complex128]:
    return np.ascontiguousarray(pairs.T).view(np.complex128).T


def split_rows(values: NDArray[Any]) -> Array:
    """Each row as two: its real part, and then its imaginary part."""
    return np.ascontiguousarray(values.T, np.complex128).view(np.float64).T
