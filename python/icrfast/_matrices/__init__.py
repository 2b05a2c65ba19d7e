"""Every kind of A, checked, and handed to the core without a copy where that is possible."""

import sys

import numpy as np

from icrfast._matrices.base import Implicit, Matrix
from icrfast._matrices.chunked import Chunked
from icrfast._matrices.operator import Operator, is_operator
from icrfast._matrices.stored import Dense, Sparse, Streamed, is_readable_in_place
from icrfast._process.dask import is_dask_array

__all__ = ["Implicit", "Matrix", "Operator", "as_matrix", "is_sparse"]


def as_matrix(A: object) -> Matrix:
    if type(A) is np.ndarray:
        return Dense(A)
    if isinstance(A, Matrix):
        return A
    if isinstance(A, np.memmap) and not is_readable_in_place(A):
        return Streamed(A)
    if is_sparse(A):
        return Sparse(A)
    if is_dask_array(A):
        return Chunked(A)
    return Operator(A) if is_operator(A) else Dense(A)


def is_sparse(A: object) -> bool:
    # A library that was never imported cannot have made A, so none is imported to ask.
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(A))
