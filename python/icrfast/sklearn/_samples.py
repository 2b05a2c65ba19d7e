"""A training set in one form, whether its repeats came as rows or as weights.

The noise estimate depends on the number of rows, so the two would otherwise give different fits.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from icrfast._arguments import checks
from icrfast._arguments.checks import Array
from icrfast._results.record import Indices

# Every float64 from here on is a whole number, so such weights are not taken for counts.
_ALWAYS_WHOLE = 2.0**52


class Samples(NamedTuple):
    """A repeat has the weight 0, and its first copy has the sum of their weights."""

    X: Any  # dense or sparse, of shape (q, p)
    Y: Array  # of shape (q, n_targets)
    weights: Array
    are_counts: bool  # Whether the weights were passed as whole numbers.


def distinct_samples(X: Any, Y: Array, sample_weight: object) -> Samples:
    weights = _check_weights(sample_weight, len(Y))
    are_counts = bool(weights.max() < _ALWAYS_WHOLE and (weights == np.round(weights)).all())
    weights = np.bincount(_first_equal(X, Y), weights, len(Y)).astype(np.float64, copy=False)
    return Samples(X, Y, weights, are_counts)


def _check_weights(sample_weight: object, q: int) -> Array:
    weights = checks.scalar_or_array("sample_weight", 1 if sample_weight is None else sample_weight)
    if np.shape(weights) not in ((), (q,)):
        raise ValueError(
            f"sample_weight has shape {np.shape(weights)} but X has {q} rows; "
            "pass one weight per sample"
        )
    checks.require_nonnegative("sample_weight", weights)
    if not np.any(weights):
        raise ValueError("sample_weight is all zero, but at least one weight must be positive")
    return np.full(q, weights)


def _first_equal(X: Any, Y: Array) -> Indices:
    """For each sample, the first one with the same row of X and of Y."""
    first = np.arange(len(Y))
    # Only samples that share a target and a few features can be equal, and most data has none.
    keys = Y[:, 0]
    if not sparse.issparse(X):
        keys = np.array(
            [hash(row.tobytes()) for row in np.hstack([Y, X[:, :: len(X.T) // 64 + 1]])]
        )
    _, group, group_size = np.unique(keys, return_inverse=True, return_counts=True)
    tied = np.flatnonzero(group_size[group] > 1)
    seen: dict[bytes, int] = {}
    for i, row in zip(tied.tolist(), _row_bytes(X, tied), strict=True):
        first[i] = seen.setdefault(Y[i].tobytes() + row, i)
    return first


def _row_bytes(X: Any, chosen: Indices) -> Iterator[bytes]:
    if not sparse.issparse(X):
        return (X[i].tobytes() for i in chosen)
    rows = X[chosen].tocsr()
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return (
        rows.indices[a:b].tobytes() + rows.data[a:b].tobytes() for a, b in pairwise(rows.indptr)
    )
