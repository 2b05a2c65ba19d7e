"""Every kind of A, checked, and handed to the core without a copy where that is possible."""

import sys
from typing import Any

import numpy as np

from icrfast._matrices.base import Implicit, Matrix
from icrfast._matrices.blockwise import Blockwise
from icrfast._matrices.chunked import Chunked
from icrfast._matrices.operator import Operator, is_operator
from icrfast._matrices.sliced import Sliced, is_sliceable
from icrfast._matrices.stored import Dense, Sparse, is_readable_in_place
from icrfast._process.dask import is_dask_array
from icrfast._process.mapped import mapping_of

__all__ = [
    "Blockwise",
    "Implicit",
    "Matrix",
    "Operator",
    "as_matrix",
    "is_sparse",
    "is_store",
    "storable",
]


def as_matrix(A: Any) -> Matrix:
    if isinstance(A, Matrix):
        return A
    A = _unwrapped(A)
    if is_store(A):
        return Chunked(A) if is_dask_array(A) else Sliced(A)
    if is_sparse(A):
        return Sparse(A)
    return Operator(A) if is_operator(A) else Dense(A)


def is_sparse(A: object) -> bool:
    # A library that was never imported cannot have made A, so none is imported to ask.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(A))


def is_store(A: object) -> bool:
    """Whether A is read block by block, since it may be larger than memory."""
    if isinstance(A := _unwrapped(A), np.ndarray):
        return mapping_of(A) is not None and not is_readable_in_place(A)
    return is_dask_array(A) or (not (is_sparse(A) or is_operator(A)) and is_sliceable(A))


def storable(A: object, matrix: Matrix) -> object:
    """What a pickle holds for A: its values, where A itself would only name a file.

    A Dask array is a recipe, perhaps for more than any one machine can hold, and stays one.
    """
    if isinstance(A, np.ndarray) or is_dask_array(A) or not is_store(A):
        return A
    assert isinstance(matrix, Blockwise)
    return matrix.whole()


def _unwrapped(A: Any) -> Any:
    """The Dask or NumPy array inside an xarray. One that reads a file on demand has neither."""
    is_xarray = type(A).__module__.startswith("xarray.") and hasattr(A, "dtype")
    return A.data if is_xarray and (A.chunks or getattr(A, "_in_memory", False)) else A
