"""The interface that every kind of A implements."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, PerColumn, Values
from icrfast._matrices.pairs import Pairs
from icrfast._process.isa import core

# Entries handled at a time in Python: 16 MB, and a few milliseconds between checks for Ctrl-C.
BLOCK_ENTRIES = 1 << 21
# A store or an operator of up to this many entries is read once, and is then an array.
LOADED_ENTRIES = BLOCK_ENTRIES
# Between these, a sum of squares has neither overflowed nor lost digits to underflow.
_SAFE_NORMS = 1e-140, 1e140
# What an FFT leaves in place of a zero, as a share of the largest entry.
_TRANSFORM_ROUNDING = 1e-14

# Where column norms came from: the caller, icrfast's own measurement, or a pickle that omits it.
Origin = Literal["claimed", "measured", "unknown"]
Surveys = dict[str, tuple[bytes, Array]]


class Matrix(ABC):
    """A checked q x p matrix. The core's first pass checks that its entries are finite."""

    is_portable = True  # Whether it can be sent to another process.
    is_mapped = False  # Whether its entries lie in a mapped file.
    names: NDArray[Any] | None = None  # of the columns

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> None:
        self._has_complex_dtype = checks.float_dtype("A", np.dtype(dtype)).kind == "c"
        if len(shape) != 2:
            raise ValueError(f"A has shape {shape}, but must have 2 dimensions: (q, p)")
        if 0 in shape:
            raise ValueError(f"A is empty, with shape {shape}; it needs a row and a column")
        self.q, self.p = map(int, shape)
        # The number of independent errors in a residual. It is q, unless a Data knows better.
        self.n_observations = float(self.q)
        # The norms that an operator has paid products for, by kind. Each comes with a hash of Aᵀr
        # for a fixed random r, so that it can be handed on, and serves only the same operator.
        self.surveys: Surveys = {}

    @property
    def is_small(self) -> bool:
        return self.q * self.p <= LOADED_ENTRIES

    @property
    def is_complex(self) -> bool:
        """Whether A x is complex for a real x."""
        return self._has_complex_dtype

    @property
    def needs_real_x(self) -> bool:
        """Whether A is linear over the real numbers only, as an operator may be."""
        return False

    @property
    def has_complex_columns(self) -> bool:
        """Whether the core sees each column as two: a_j and i a_j."""
        return self.is_complex and not self.needs_real_x

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of products with A, whatever A is stored in."""
        return np.dtype(np.complex128 if self.is_complex else np.float64)

    @abstractmethod
    def design(self) -> "core.Design":
        """The core's view of the matrix, in which each complex row or column is two real ones."""

    def storage(self) -> object:
        """A value that changes when A is stored anew, so that an earlier `design()` is void."""
        return None

    @abstractmethod
    def multiply(self, X: Values) -> Values:
        """A X, for X of shape (p, n)."""

    def fitted(self, X: Values) -> Values:
        """As `multiply`, but X may be complex, and the columns that it leaves out may go unread."""
        return product(self, X)

    def columns(self, chosen: NDArray[np.intp]) -> Any:
        """A[:, chosen] in double precision: an array, or a CSC matrix. `chosen` is sorted."""
        raise NotImplementedError

    def suggest_norms(self, norms: PerColumn, origin: Origin) -> None:  # noqa: B027
        """Offer the columns' norms. Only an operator uses them, since its own are costly."""


class Implicit(Matrix):
    """A matrix that the core reads by calling these methods, always from the caller's thread.

    Hold on to it while its `design()` is in use, since that does not keep it alive.
    For a complex A, Aᵀ here means Aᴴ, or its real part if A needs a real x.
    """

    # The most columns that `fetch` or `correlate` is given. The core can stop only between calls.
    columns_per_call = 1 << 30
    is_operator = False  # Whether it exists only as its products. If not, it is a remote store.

    def design(self) -> "core.Design":
        if not self.is_complex:
            return core.implicit(self, self.q, self.p)
        pairs = vars(self).setdefault("_pairs", Pairs(self))
        return core.implicit(pairs, 2 * self.q, pairs.width * self.p)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_pairs"}

    @abstractmethod
    def survey(self, y: Values) -> tuple[Values, Array]:
        """Aᵀy and the columns' norms. A column with NaN or infinity gets a non-finite norm."""

    def survey_roughly(self, y: Values) -> tuple[Values, Array]:
        """The same, but the norms may be estimates, if exact ones would take a product each."""
        return self.survey(y)

    def take_entries(self) -> Values | None:
        """All of A, if the last survey has kept it. It is handed over only once."""
        return None

    @abstractmethod
    def correlate(self, R: Values) -> Values:
        """AᵀR, for R of shape (q, n)."""

    @abstractmethod
    def fetch(self, chosen: NDArray[np.intp]) -> Values:
        """A[:, chosen], where `chosen` is sorted."""

    def columns(self, chosen: NDArray[np.intp]) -> Any:
        """Columns that are nearly all zeros, as a convolution's are, are kept sparse."""
        sparse, parts = sys.modules.get("scipy.sparse"), []
        for part in slices(len(chosen), self.q if self.is_operator else 1):
            block = self.fetch(chosen[part])
            is_kept = np.abs(block) > _TRANSFORM_ROUNDING * np.abs(block).max(axis=0)
            is_thin = sparse is not None and is_kept.mean() < 0.1
            parts.append(sparse.csc_matrix(block * is_kept) if sparse and is_thin else block)
        return side_by_side(parts) if parts else np.zeros((self.q, 0))

    @property
    def has_gram(self) -> bool:
        """If not, the core builds the Gram matrix from columns."""
        return False

    def gram(self, scales: Array) -> Values:
        """That of A diag(scales)."""
        raise NotImplementedError

    def gram_of_runs(
        self, scales: Values, chosen: NDArray[np.intp], widths: NDArray[np.intp]
    ) -> Array:
        """The real Gram matrices of runs of A[:, chosen] diag(scales), back to back.

        An operator is never asked for them.
        """
        raise NotImplementedError


def product(A: Matrix, X: Values) -> Values:
    """A X, where X may be complex though A is real."""
    if X.dtype.kind == "c" and not A.is_complex:
        return A.multiply(X.real.copy()) + 1j * A.multiply(X.imag.copy())
    return A.multiply(X)


def side_by_side(parts: list[Any]) -> Any:
    """Arrays and CSC matrices as one, which is sparse if any of them is."""
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate([part.T for part in parts]).T
    sparse = sys.modules["scipy.sparse"]
    return sparse.hstack([sparse.csc_matrix(part) for part in parts], format="csc")


def slices(n: int, entries_each: int) -> Iterator[slice]:
    """Splits n rows or columns, each of so many entries, into blocks."""
    step = max(1, BLOCK_ENTRIES // entries_each)
    return (slice(first, min(first + step, n)) for first in range(0, n, step))


def column_norms(block: NDArray[Any]) -> Array:
    """The norms of a block's columns, even where their squares are out of range.

    To combine the norms of blocks of rows, use ``np.hypot``.
    """
    if block.dtype.kind == "c":
        return np.hypot(column_norms(block.real), column_norms(block.imag))
    with np.errstate(all="ignore"):
        norms = np.sqrt(np.einsum("ij,ij->j", block, block, dtype=np.float64))
        if (doubtful := (norms < _SAFE_NORMS[0]) | (norms > _SAFE_NORMS[1])).any():
            doubtful &= block.any(axis=0)
            norms[doubtful] = np.hypot.reduce(np.abs(block[:, doubtful]), dtype=np.float64)
    return norms


def design_of(matrix: Matrix) -> "core.Design":
    """The matrix's design, told how its rows and columns count."""
    design = matrix.design()
    design.n_observations = matrix.n_observations * (1 + matrix.is_complex)
    design.is_complex = matrix.has_complex_columns
    return design
