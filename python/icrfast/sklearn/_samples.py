"""A training set in one form, whether its repeats came as rows or as weights.

The noise estimate depends on the number of rows, so the two would otherwise give different fits.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Indices
from icrfast.sklearn._features import row_hashes, stays_put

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
    """For each sample, the first one with the same row of X and of Y, by hashes of 64 bits."""
    keys = of_targets = row_hashes(Y)
    if not (sparse.issparse(X) or stays_put(X)):  # A few features tell most samples apart.
        keys = of_targets + row_hashes(X[:, :: len(X.T) // 64 + 1]) * np.uint64(3)
    if len(np.unique(keys)) == len(Y):
        return np.arange(len(Y))
    pairs = np.column_stack([of_targets, row_hashes(X)])
    _, first, group = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]
