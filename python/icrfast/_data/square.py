"""A Gram or correlation matrix: its checks, and its Cholesky factor."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices, Values
from icrfast._arguments.labels import column_names, row_names

# The most that two mirrored correlations may differ by. It allows for float32.
_ASYMMETRY = 1e-5
# The columns that are eliminated at a time.
PANEL = 64


class Factor(NamedTuple):
    root: Any  # U, where UᴴU is the matrix plus its shift
    solved: Values  # U⁻ᴴB

    @property
    def energies(self) -> Array:
        return np.sum(np.abs(self.solved) ** 2, axis=0)


class Square(ABC):
    """The matrix is kept as diag(scales) `correlations` diag(scales)."""

    def __init__(self, name: str, M: Any) -> None:
        self.name = name
        self.labels = {f"{name}'s columns": column_names(M), f"{name}'s rows": row_names(M)}
        self.correlations, entries = self._copy(M)
        self.p = int(self.correlations.shape[0]) if self.correlations.ndim else 0
        if self.correlations.shape != (self.p, self.p) or not self.p:
            raise ValueError(
                f"{name} has shape {self.correlations.shape}, but must be square: (p, p)"
            )
        if not np.isfinite(entries).all():
            raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
        diagonal = self.correlations.diagonal().real
        checks.require_nonnegative(f"{name}'s diagonal", diagonal)
        self.scales = np.sqrt(diagonal)
        if (is_zero := diagonal == 0).any() and abs(
            self.correlations[np.flatnonzero(is_zero)]
        ).sum():
            raise self.indefinite(0)
        self._normalise(1 / np.where(is_zero, 1, self.scales))
        self._require_symmetry()

    def factor(self, B: Values, shift: float) -> Factor | None:
        """Of `correlations` + shift I, or None if that is not positive definite."""
        try:
            return self._factor(B.astype(np.result_type(B, self.correlations.dtype)), shift)
        except np.linalg.LinAlgError:
            return None

    def indefinite(self, shift: float) -> ValueError:
        return ValueError(
            f"{self.name} is far from positive semi-definite: scaled to a diagonal of 1, it has an "
            f"eigenvalue under -{shift:g}; compute all its entries from the same rows, with their "
            "signs, and taper it if it must be cut to a band"
        )

    @abstractmethod
    def solve(self, factor: Factor) -> Values:
        """(UᴴU)⁻¹B."""

    @abstractmethod
    def weighted(self, factor: Factor, d: Array) -> Factor:
        """Multiplies the row that each column begins by its d. It reuses the factor's memory."""

    @abstractmethod
    def row(self, j: int) -> tuple[Indices, Values]:
        """The places and values of the entries of `correlations`'s row."""

    @abstractmethod
    def block(self, chosen: Indices) -> Values: ...

    @abstractmethod
    def peaks(self, values: Array) -> Array:
        """For each row, the largest of each column of `values` among the row's entries."""

    @abstractmethod
    def _copy(self, M: Any) -> tuple[Any, Values]:
        """In double precision, and its entries."""

    @abstractmethod
    def _normalise(self, factors: Array) -> None: ...

    @abstractmethod
    def _factor(self, B: Values, shift: float) -> Factor:
        """It may overwrite B."""

    def _require_symmetry(self) -> None:
        gaps = abs(self.correlations - self.correlations.T.conj())
        if gaps.max() > _ASYMMETRY:
            i, j = divmod(int(gaps.argmax()), self.p)
            entries = (
                np.array([self.correlations[i, j], self.correlations[j, i]])
                * self.scales[[i, j]].prod()
            )
            raise ValueError(
                f"{self.name} is not symmetric: its entry [{i}, {j}] is {entries[0]:.6g} but "
                f"[{j}, {i}] is {entries[1]:.6g}; pass both triangles"
            )


class DenseSquare(Square):
    def solve(self, factor: Factor) -> Values:
        U, X = factor.root, factor.solved.copy()
        for first in reversed(range(0, self.p, PANEL)):
            own, rest = slice(first, first + PANEL), slice(first + PANEL, None)
            X[own] = np.linalg.solve(U[own, own], X[own] - U[own, rest] @ X[rest])
        return X

    def weighted(self, factor: Factor, d: Array) -> Factor:
        return Factor(np.multiply(factor.root, d[:, None], factor.root), d[:, None] * factor.solved)

    def row(self, j: int) -> tuple[Indices, Values]:
        return np.arange(self.p), self.correlations[j]

    def block(self, chosen: Indices) -> Values:
        return self.correlations[np.ix_(chosen, chosen)]

    def peaks(self, values: Array) -> Array:
        return np.broadcast_to(values.max(axis=0), values.shape)

    def _copy(self, M: Any) -> tuple[Any, Values]:
        array = checks.float_array(self.name, M)
        copy = np.array(array, np.promote_types(array.dtype, np.float64), order="C")
        return copy, copy

    def _normalise(self, factors: Array) -> None:
        self.correlations *= factors
        self.correlations *= factors[:, None]
        np.fill_diagonal(self.correlations, 1)

    def _factor(self, B: Values, shift: float) -> Factor:
        np.fill_diagonal(self.correlations, 1 + shift)
        try:
            L = np.linalg.cholesky(self.correlations)
        finally:
            np.fill_diagonal(self.correlations, 1)
        for first in range(0, self.p, PANEL):  # NumPy has no triangular solve.
            own = slice(first, first + PANEL)
            B[own] = np.linalg.solve(L[own, own], B[own] - L[own, :first] @ B[:first])
        return Factor(L.T.conj(), B)
