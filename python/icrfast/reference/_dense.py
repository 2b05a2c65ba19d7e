"""A as the dense real array that the reference works on, and the memory that it may take."""

import numpy as np

from icrfast._arguments.checks import Array, Indices, Values
from icrfast._arguments.layout import Layout
from icrfast._encoding import encode, n_real_signals, real_labels
from icrfast._matrices import Implicit, Matrix
from icrfast._matrices.adjusted import AdjustedStored
from icrfast._matrices.adjustment import real_blocks
from icrfast._matrices.base import column_norms
from icrfast._matrices.stored import Dense, Sparse
from icrfast._process.limits import available_memory


def unit_columns(matrix: Matrix) -> tuple[Array, Array]:
    """A dense copy of A with unit columns, and the norms that they had. A zero column stays."""
    n_copies = 10 if matrix.is_complex else 2
    require_memory(n_copies * matrix.q * matrix.p, "a dense copy of A", "icrfast.icr needs none")
    A = _as_dense(matrix)
    norms = column_norms(A)
    for j in np.flatnonzero(~np.isfinite(norms) | ((norms > 0) & (norms < 1e-300))):
        raise ValueError(
            f"A has a norm below 1e-300 in column {j}; rescale it or set it to zero"
            if np.isfinite(norms[j])
            else f"A contains NaN or infinity in column {j}; every entry, and every column's "
            "norm, must be finite"
        )
    return np.divide(A, np.where(norms > 0, norms, 1), order="F"), norms


def real_form(layout: Layout, A: Values) -> Array:
    """The real matrix that acts on the encoded x as A does, giving (re, im) pairs of rows."""
    if layout.complex_part == "A":
        return real_blocks(A)
    return encode(layout, A) if layout.splits_rows else A


def real_signals(layout: Layout, y: Values) -> tuple[Indices, list[Array]]:
    """The block of each real column, and the real Y of each separate problem."""
    Y = encode(layout, y.reshape(len(y), -1))
    labels = real_labels(layout) if layout.has_blocks else np.arange(layout.p)
    return labels, np.hsplit(Y, Y.shape[1] // n_real_signals(layout))


def _as_dense(matrix: Matrix) -> Array:
    if isinstance(matrix, AdjustedStored):
        return matrix.adjustment.clean(_as_dense(matrix.plain))
    if isinstance(matrix, Dense):
        return matrix._array.astype(matrix.dtype, copy=False)
    if isinstance(matrix, Sparse):
        A = matrix._compressed
        matrix.design()  # It checks A.indptr. SciPy would crash on a bad one, or on a bad index.
        indices, length = A.indices[: A.indptr[-1]], matrix.q if A.format == "csc" else matrix.p
        if ((indices < 0) | (indices >= length)).any():
            raise ValueError("A is not a valid sparse matrix: A.indices is outside its shape")
        return A.astype(matrix.dtype).toarray()
    assert isinstance(matrix, Implicit)
    # The survey gives the norm 0 to a column that is nothing but rounding error.
    _, norms = matrix.survey(np.zeros(matrix.q, matrix.dtype))
    return np.where(norms == 0, 0.0, matrix.fetch(np.arange(matrix.p)))


def require_memory(n_doubles: float, what: str, remedy: str) -> None:
    """Raise now, since the system may grant memory that it lacks and end the process later."""
    needed = 8.0 * n_doubles
    if needed > 1e8 and needed > (available := available_memory()):
        sizes = f"{needed / 1e9:.2f} GB, but {available / 1e9:.2f} GB is available"
        raise MemoryError(f"{what} needs {sizes}; {remedy}")


def require_room_for(k: int) -> None:
    """Raise unless three k x k matrices fit in memory."""
    remedy = "lower kappa or lam, raise sigma or rho, or pass fewer columns"
    what = f"a working set of {k} columns of A"
    require_memory(3.0 * k * k, what, f"the answer is not sparse enough: {remedy}")
