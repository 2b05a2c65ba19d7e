"""A Dask array as A. Its chunks stay put, and each request of the core is one Dask computation."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Values
from icrfast._matrices.base import Blockwise, column_norms
from icrfast._process.dask import client_of, keeping_ctrl_c, spans, task, with_known_chunks
from icrfast._process.isa import core

# Partial results that one task joins. It bounds a worker's memory where there are many.
_FAN_IN = 8
# A solve usually fetches some 1,500 columns. Up to this width that sends 3% of A or more to the
# client, so it is cheaper to fetch fewer columns and make a few more passes.
_WIDEST_WITH_DEAR_COLUMNS = 50_000


class Chunked(Blockwise):
    """Each chunk is a NumPy array or a SciPy sparse matrix, and A may be split along both axes."""

    is_chunked = True

    @keeping_ctrl_c()
    def __init__(self, A: Any) -> None:
        checks.float_dtype("A", A.dtype)
        self._array = with_known_chunks(A)
        super().__init__(self._array.shape, A.dtype)
        self.has_dear_columns = self.p <= _WIDEST_WITH_DEAR_COLUMNS
        self._rows, self._columns = map(spans, self._array.chunks)
        self._chunks = self._array.to_delayed()

    @keeping_ctrl_c()
    def design(self) -> "core.Design":
        # Persist A, or every pass would send its graph again, with any data that the graph holds.
        if client_of(self._array) is not None:
            self._array = self._array.persist()  # The workers keep it while this refers to it.
            self._chunks = self._array.to_delayed()
        return super().design()

    def survey(self, y: Values) -> tuple[Values, Array]:
        found = self._sweep(_survey, _join_surveys, y, self._rows, self._columns, self._chunks)
        return found[:, 0], found[:, 1].real

    def weighted_norms(self, d: Array) -> Array:
        return self._sweep(_norms, np.hypot, d, self._rows, self._columns, self._chunks)

    def correlate(self, R: Values) -> Values:
        return self._sweep(_correlate, np.add, R, self._rows, self._columns, self._chunks)

    def multiply(self, X: Values) -> Values:
        return self._sweep(_multiply, np.add, X, self._columns, self._rows, self._chunks.T)

    @keeping_ctrl_c()
    def fetch(self, chosen: NDArray[np.intp]) -> Values:
        tasks, places = [], []
        for j, columns in self._columns.items():
            first, last = np.searchsorted(chosen, [columns.start, columns.stop])
            for i, rows in self._rows.items() if last > first else ():
                tasks.append(task(_take, self._chunks[i, j], chosen[first:last] - columns.start))
                places.append((rows, slice(first, last)))
        out = np.empty((self.q, len(chosen)), self.dtype, order="F")
        for place, part in zip(places, self._compute(tasks), strict=True):
            out[place] = _dense(part)
        return out

    @keeping_ctrl_c()
    def gram(self, scales: Array) -> Array:
        unit = {
            (i, j): task(_scale, self._chunks[i, j], scales[columns])
            for i in self._rows
            for j, columns in self._columns.items()
        }
        pairs = [(j, k) for j in self._columns for k in self._columns if j <= k]
        tasks = [
            _fold(np.add, [task(_cross, unit[i, j], unit[i, k]) for i in self._rows])
            for j, k in pairs
        ]
        gram = np.empty((self.p, self.p))
        for (j, k), block in zip(pairs, self._compute(tasks), strict=True):
            gram[self._columns[j], self._columns[k]] = block
            gram[self._columns[k], self._columns[j]] = block.T
        return gram

    @keeping_ctrl_c()
    def _sweep(
        self,
        product: Callable[[Any, Array], Array],
        join: Callable[[Array, Array], Array],
        vectors: Array,
        along: dict[int, slice],
        across: dict[int, slice],
        chunks: NDArray[Any],
    ) -> Array:
        """Applies `product` to each chunk and its rows of `vectors`. `join` reduces over axis 0."""
        from dask import delayed

        shares = {i: delayed(vectors[span], traverse=False) for i, span in along.items()}
        tasks = [
            _fold(join, [task(product, chunks[i, j], share) for i, share in shares.items()])
            for j in across
        ]
        found = np.concatenate(self._compute(tasks))
        if found.dtype.kind == "c" and not self.is_complex:
            raise TypeError("A has complex chunks but a real dtype; give it a complex one")
        return found

    def _compute(self, tasks: list[Any]) -> tuple[Any, ...]:
        import dask
        from dask.base import get_scheduler

        return dask.compute(*tasks, scheduler=get_scheduler(collections=[self._array]))


def _fold(join: Callable[[Array, Array], Array], parts: list[Any]) -> Any:
    while len(parts) > 1:
        groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [task(_reduce, join, *group) for group in groups]
    return parts[0]


# What follows runs on the workers.


def _reduce(join: Callable[[Array, Array], Array], *parts: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return functools.reduce(join, parts)


def _checked(chunk: Any) -> Any:
    """The chunk as a NumPy array, or as a CSC matrix of double precision with no repeated entry."""
    if not hasattr(chunk, "tocsc"):
        return checks.float_array("A", chunk)
    dtype = np.promote_types(checks.float_dtype("A", chunk.dtype), np.float64)
    if chunk.dtype != dtype or chunk.format != "csc" or not chunk.has_canonical_format:
        chunk = chunk.copy().astype(dtype, copy=False).tocsc()
        chunk.sum_duplicates()
    return chunk


def _dense(chunk: Any) -> Array:
    return chunk if isinstance(chunk, np.ndarray) else chunk.toarray()


def _survey(chunk: Any, y: Array) -> Array:
    """The correlations and the norms, side by side."""
    chunk = _checked(chunk)
    return np.column_stack([_correlate(chunk, y), _norms(chunk)])


def _norms(chunk: Any, d: Array | None = None) -> Array:
    chunk = _checked(chunk)
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(chunk, np.ndarray):
            return column_norms(chunk if d is None else d[:, None] * chunk)
        sizes = np.abs(chunk.data[: chunk.nnz]) * (
            1 if d is None else d[chunk.indices[: chunk.nnz]]
        )
    norms, filled = np.zeros(chunk.shape[1]), np.diff(chunk.indptr) > 0
    norms[filled] = np.hypot.reduceat(sizes, chunk.indptr[:-1][filled])
    return norms


def _join_surveys(upper: Array, lower: Array) -> Array:
    return np.column_stack(
        [upper[:, 0] + lower[:, 0], np.hypot(upper[:, 1].real, lower[:, 1].real)]
    )


def _correlate(chunk: Any, R: Values) -> Values:
    with np.errstate(invalid="ignore", over="ignore"):
        return (_checked(chunk).T @ R.conj()).conj()


def _multiply(chunk: Any, X: Values) -> Values:
    with np.errstate(invalid="ignore", over="ignore"):
        return _checked(chunk) @ X


def _take(chunk: Any, chosen: NDArray[np.intp]) -> Any:
    return _checked(chunk)[:, chosen]


def _scale(chunk: Any, scales: Array) -> Any:
    chunk = _checked(chunk)
    return chunk * scales if isinstance(chunk, np.ndarray) else chunk.multiply(scales).tocsc()


def _cross(left: Any, right: Any) -> Array:
    return _dense(left.T @ right)
