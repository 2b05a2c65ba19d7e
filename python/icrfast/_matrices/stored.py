"""Matrices whose entries lie in this process's memory, or in a file that is mapped into it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Values
from icrfast._arguments.labels import column_names
from icrfast._matrices import blocks
from icrfast._matrices.base import BLOCK_ENTRIES, Matrix, product
from icrfast._process.isa import core
from icrfast._process.mapped import mapping_of

_READABLE = np.float64, np.float32, np.complex128, np.complex64, np.int8, np.uint8, np.bool_


def is_readable_in_place(A: NDArray[Any]) -> bool:
    is_whole = A.flags.aligned and not (
        A.dtype.kind == "c" and np.remainder(A.strides, A.itemsize).any()
    )
    return A.dtype in _READABLE and is_whole and A.itemsize in A.strides


class Dense(Matrix):
    def __init__(self, A: object) -> None:
        array = checks.numeric_array("A", A)
        super().__init__(array.shape, array.dtype)
        self._array = array if is_readable_in_place(array) else _readable_copy(array)
        self.names, self.is_mapped = column_names(A), mapping_of(self._array) is not None

    def design(self) -> "core.Design":
        return core.dense(self._array, self.is_mapped)

    def multiply(self, X: Values) -> Values:
        return blocks.multiply(self._array, X)

    def columns(self, chosen: NDArray[np.intp]) -> Any:
        A = self._array
        return (A.take(chosen, axis=1) if A.flags.c_contiguous else A[:, chosen]).astype(
            self.dtype, "F"
        )

    def fitted(self, X: Values) -> Values:
        used = np.flatnonzero(X.any(axis=1))
        if not 0 < len(used) * self.q <= BLOCK_ENTRIES:
            return product(self, X)
        return self._array[:, used] @ X[used]


class Sparse(Matrix):
    def __init__(self, A: Any) -> None:
        super().__init__(A.shape, A.dtype)
        dtype = checks.float_dtype("A", A.dtype)
        if A.dtype != dtype:  # First, since a change of format sums duplicates in A's own type.
            A = A.copy().astype(dtype)
        self._compressed = A if A.format in ("csc", "csr") else A.tocsc()
        self.is_mapped = mapping_of(self._compressed.data) is not None

    def design(self) -> "core.Design":
        A = self._compressed
        index_type = np.int32 if A.indices.dtype == A.indptr.dtype == np.int32 else np.int64
        stored, types = (A.data, A.indices, A.indptr), (A.dtype, index_type, index_type)
        arrays = [np.require(x, dtype, ["C", "A"]) for x, dtype in zip(stored, types, strict=True)]
        # SciPy reorders entries in place, so the arrays must be all copies or all its own.
        if not all(map(np.may_share_memory, arrays, stored)):
            arrays = [
                x.copy() if np.may_share_memory(x, y) else x
                for x, y in zip(arrays, stored, strict=True)
            ]
        values, indices, starts = arrays
        return core.sparse(values, indices, starts, self.q, self.p, A.format == "csc")

    def columns(self, chosen: NDArray[np.intp]) -> Any:
        columns = self._compressed[:, chosen].astype(self.dtype).tocsc()
        columns.sum_duplicates()
        return columns

    def storage(self) -> object:
        # Even A.sum() merges duplicates in place, and may then move some of the arrays. A design
        # keeps alive those that it reads, so no other array can have taken their addresses.
        A = self._compressed
        return A.nnz, [x.__array_interface__["data"] for x in (A.data, A.indices, A.indptr)]

    def multiply(self, X: Values) -> Values:
        return np.asarray(self._compressed @ X)


def _readable_copy(A: NDArray[Any]) -> NDArray[Any]:
    """In blocks, since one conversion of gigabytes would not stop for Ctrl-C."""
    copy = np.empty_like(A, A.dtype if A.itemsize == 1 else checks.float_dtype("A", A.dtype))
    for rows, columns, block in blocks.pieces(A):
        copy[rows, columns] = block
    return copy
