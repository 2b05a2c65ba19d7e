"""X as the estimators read it. It may be larger than memory, and is then read block by block."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils.validation import check_consistent_length, validate_data

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices
from icrfast._matrices import Blockwise, as_matrix, blocks, is_store
from icrfast._process.mapped import mapping_of

_DTYPES = np.float64, np.float32, np.int8, np.uint8
_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": _DTYPES}


def stays_put(X: Any) -> bool:
    """Whether scikit-learn's checks would load or convert an X that may not fit in memory."""
    is_mapped = mapping_of(X) is not None and np.ndim(X) == 2 and X.dtype not in _DTYPES
    return is_mapped or (is_store(X) and len(X.shape) == 2)


def require_real(name: str, X: Any) -> None:
    if checks.float_dtype(name, X.dtype).kind == "c":
        raise ValueError(f"{name} is complex, but must be real")


def training_set(estimator: Any, X: Any, y: Any, **of_y: bool) -> tuple[Any, NDArray[Any]]:
    checks.refuse_masked("X", X)
    checks.refuse_masked("y", y)
    if not stays_put(X):
        return validate_data(estimator, X, y, **of_y, **_ACCEPTED)
    y = validate_data(estimator, y=y, **of_y)
    require_real("X", X)
    check_consistent_length(range(as_matrix(X).q), y)
    return validate_data(estimator, X, skip_check_array=True), y


def new_samples(estimator: Any, X: Any) -> Any:
    checks.refuse_masked("X", X)
    if not stays_put(X):
        return validate_data(estimator, X, reset=False, **_ACCEPTED)
    require_real("X", X)
    return validate_data(estimator, X, reset=False, skip_check_array=True)


def times(X: Any, M: NDArray[Any]) -> NDArray[Any]:
    """X @ M. NumPy would first convert all of an X whose type is not M's."""
    if not stays_put(X):
        return X @ M if sparse.issparse(X) or X.dtype == M.dtype else as_matrix(X).fitted(M)
    if not np.isfinite(image := as_matrix(X).multiply(M.astype(np.float64))).all():
        raise ValueError("X contains NaN or infinity; every entry must be finite")
    return image.astype(np.result_type(checks.float_dtype("X", X.dtype), M), copy=False)


def column_sums(X: Any, weights: Array) -> Array:
    """Xᵀ @ weights"""
    matrix = as_matrix(X)
    return matrix.correlate(weights) if isinstance(matrix, Blockwise) else times(X.T, weights)


def columns(X: Any, chosen: Indices) -> Any:
    return as_matrix(X).columns(chosen) if stays_put(X) else X[:, chosen]


def spread_about(X: Any, centre: Array, variances: Array) -> Array:
    """``(X - centre)² @ variances``"""
    return _row_sums(X, _squares, np.column_stack([centre, variances]), np.float64)


def row_hashes(X: Any) -> NDArray[np.uint64]:
    """Equal for equal rows, however X is cut into blocks."""
    factors = np.random.default_rng(0).integers(0, 2**64, X.shape[1], np.uint64) | np.uint64(1)
    return _row_sums(X, _hashes, factors, np.uint64)


def _row_sums(X: Any, of_block: Any, values: NDArray[Any], dtype: type) -> NDArray[Any]:
    matrix = as_matrix(X) if is_store(X) else None
    if isinstance(matrix, Blockwise):
        return matrix.sum_over_columns(of_block, values, np.zeros(matrix.q, dtype))
    return of_block(X, values)


def _squares(block: Any, values: Array) -> Array:
    block, (centre, variances) = blocks.checked(block), values.T
    if sparse.issparse(block):
        squares = block.multiply(block) @ variances + centre**2 @ variances
        return np.maximum(squares - 2 * (block @ (centre * variances)), 0)
    sums = np.zeros(len(block))
    for rows, own, piece in blocks.pieces(block):
        sums[rows] += (piece - centre[own]) ** 2 @ variances[own]
    return sums


def _hashes(block: Any, factors: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Σ_j mixed(bits of the entry) factors[j], modulo 2⁶⁴. A zero adds nothing."""

    def mixed(entries: Array) -> NDArray[np.uint64]:
        bits = (entries + 0.0).view(np.uint64)  # which turns -0 into 0
        return bits ^ bits >> np.uint64(52) ^ bits >> np.uint64(26)

    block = blocks.checked(block)
    sums = np.zeros(block.shape[0], np.uint64)
    if sparse.issparse(block):
        entries = block.tocoo()
        np.add.at(sums, entries.row, mixed(entries.data) * factors[entries.col])
        return sums
    for rows, own, piece in blocks.pieces(block):
        sums[rows] += mixed(piece) @ factors[own]
    return sums
