"""The arithmetic on one block of A: an array or a sparse matrix. It may run on a worker."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices, Values
from icrfast._matrices.base import column_norms, side_by_side, slices

# A piece is so many times smaller than a block, which keeps its converted entries in the cache.
_CACHED = 4


class Scaling(NamedTuple):
    """From A to the unit columns that the solvers see: ``(d ∘ A - basis @ loadings) ∘ scales``."""

    scales: Values
    d: Array | None = None
    basis: Any = None
    loadings: Any = None

    @property
    def projects(self) -> bool:
        return self.basis is not None and self.basis.size > 0

    def at(self, rows: slice, columns: slice | Indices) -> "Scaling":
        if self.d is None:
            return Scaling(self.scales[columns])
        return Scaling(
            self.scales[columns], self.d[rows], self.basis[rows], self.loadings[:, columns]
        )

    def __call__(self, block: Any) -> Any:
        """A sparse block stays sparse, unless there is a basis."""
        d = 1 if self.d is None else self.d[:, None]
        if self.projects:
            return (d * dense(block) - self.basis @ self.loadings) * self.scales
        if not isinstance(block, np.ndarray):
            return block.multiply(self.scales).multiply(d).tocsc()
        return block * self.scales if self.d is None else d * block * self.scales


def checked(block: Any) -> Any:
    """A NumPy array in its own type, or a CSC matrix of double precision with no repeated entry."""
    if not hasattr(block, "tocsc"):
        array = checks.numeric_array("A", block)
        checks.float_dtype("A", array.dtype)
        return array
    dtype = np.promote_types(checks.float_dtype("A", block.dtype), np.float64)
    if block.dtype != dtype or block.format != "csc" or not block.has_canonical_format:
        block = block.copy().astype(dtype, copy=False).tocsc()
        block.sum_duplicates()
    return block


def dense(block: Any) -> NDArray[Any]:
    return block if isinstance(block, np.ndarray) else block.toarray()


def pieces(block: Any) -> Iterator[tuple[slice, slice, Any]]:
    """(rows, columns, their entries in double precision), in the order in which they are stored.

    One product would convert all of a block at once, and would not stop for Ctrl-C.
    """
    q, p = block.shape
    if not isinstance(block, np.ndarray):
        yield slice(q), slice(p), block
        return
    by_rows = abs(block.strides[0]) >= abs(block.strides[1])
    for part in slices(q, _CACHED * p) if by_rows else slices(p, _CACHED * q):
        rows, columns = (part, slice(p)) if by_rows else (slice(q), part)
        yield rows, columns, block[rows, columns].astype(_wide(block), copy=False)


def correlate(block: Any, R: Values) -> Values:
    block = checked(block)
    products = np.zeros((block.shape[1], R.shape[1]), _wide(block, R))
    with np.errstate(invalid="ignore", over="ignore"):
        for rows, columns, piece in pieces(block):
            products[columns] += piece.T @ R[rows].conj()
    return products.conj() if products.dtype.kind == "c" else products


def multiply(block: Any, X: Values) -> Values:
    block = checked(block)
    image = np.zeros((block.shape[0], X.shape[1]), _wide(block, X))
    with np.errstate(invalid="ignore", over="ignore"):
        for rows, columns, piece in pieces(block):
            image[rows] += piece @ X[columns]
    return image


def norms(block: Any, d: Array | None = None) -> Array:
    """Of the columns of ``diag(d) block``."""
    block = checked(block)
    found = np.zeros(block.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        if not isinstance(block, np.ndarray):
            used, filled = slice(block.nnz), np.diff(block.indptr) > 0
            sizes = np.abs(block.data[used]) * (1 if d is None else d[block.indices[used]])
            found[filled] = np.hypot.reduceat(sizes, block.indptr[:-1][filled])
            return found
        for rows, columns, piece in pieces(block):
            own = column_norms(piece if d is None else d[rows, None] * piece)
            found[columns] = np.hypot(found[columns], own)
    return found


def survey(block: Any, y: Values) -> Values:
    """The correlations and the norms, side by side."""
    block = checked(block)
    return np.column_stack([correlate(block, y[:, None]), norms(block)])


def join_surveys(upper: Values, lower: Values) -> Values:
    return np.column_stack(
        [upper[:, 0] + lower[:, 0], np.hypot(upper[:, 1].real, lower[:, 1].real)]
    )


def take(block: Any, chosen: Indices) -> Any:
    block = checked(block)
    if chosen[-1] - chosen[0] == len(chosen) - 1 == block.shape[1] - 1:
        return block
    return block[:, chosen]


def joined(*parts: Any) -> Any:
    return parts[0] if len(parts) == 1 else side_by_side(list(parts))


def gram(band: Any, scaling: Scaling, columns: slice) -> Values:
    """Over a band of rows, the products of some unit columns with themselves and all before."""
    before = slice(columns.stop)
    products = np.zeros((columns.stop, columns.stop - columns.start), _wide(band, scaling.scales))
    stays_sparse = not isinstance(band, np.ndarray) and not scaling.projects
    for rows in slices(band.shape[0], 1 if stays_sparse else 2 * columns.stop):
        unit = scaling.at(rows, before)(band[rows, before])
        products += dense(unit.T @ unit[:, columns].conj()).conj()
    return products


def gram_of_runs(band: Any, places: Indices, widths: Indices, scaling: Scaling) -> Array:
    """The real Gram matrices of runs of the columns at these places, back to back.

    `scaling` has an entry for each place.
    """
    firsts, starts = np.cumsum(widths) - widths, np.cumsum(widths**2) - widths**2
    entries, height = np.empty(widths @ widths), band.shape[0]
    for m in np.unique(widths).tolist():
        runs = np.flatnonzero(widths == m)
        for part in slices(len(runs), _CACHED * m * max(m, height)):
            own = (firsts[runs[part], None] + np.arange(m)).ravel()
            unit = dense(scaling.at(slice(height), own)(band[:, places[own]]))
            V = np.ascontiguousarray(unit.T).view(np.float64).reshape(len(own) // m, m, -1)
            squares = (V @ V.transpose(0, 2, 1)).reshape(-1, m * m)
            entries[starts[runs[part], None] + np.arange(m * m)] = squares
    return entries


def _wide(*arrays: Any) -> type:
    return np.complex128 if any(array.dtype.kind == "c" for array in arrays) else np.float64
