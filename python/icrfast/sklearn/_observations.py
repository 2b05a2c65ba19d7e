"""The effective number n of observations, under sample weights that are not counts.

The weights may be precisions: all weighted residuals then have one variance, and every row counts
in full. Or they may say how much a row matters: a few rows then make up the RSS. The residuals tell
which. With h the leverages of the fit, a feature that is unrelated to y lowers the RSS by

    Σ w² r² / Σ w (1 - h)

on average, and the solvers take that to be RSS / (n - k). This gives n - k, which is q - k for
precisions, and about (Σ w)² / Σ w² for rows that are all equally noisy.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from icrfast._arguments.checks import Array
from icrfast.sklearn._features import columns
from icrfast.sklearn._samples import Samples

# Weights are taken for precisions unless the residuals are this many standard errors from that.
_SIGNIFICANT = 2.5
# A smaller share of y's energy may be rounding, which tells nothing.
_LEAST_RSS = 1e-20


def n_observations(
    samples: Samples, y: Array, support: NDArray[np.bool_], fit_intercept: bool
) -> float:
    """n, from the residuals of a least-squares fit on the features in `support`."""
    kept, X = np.flatnonzero(samples.weights), columns(samples.X, np.flatnonzero(support))
    q, w = len(kept), samples.weights[kept] / samples.weights.max()
    X, y = (X.toarray() if sparse.issparse(X) else X)[kept], y[kept]
    root = np.sqrt(w)
    basis = np.linalg.qr(np.column_stack([X, np.ones((q, int(fit_intercept)))]) * root[:, None])[0]
    weighted = root * y / (np.abs(root * y).max() or 1)
    errors, left = (weighted - basis @ (weighted @ basis)) ** 2, 1 - np.sum(basis**2, axis=1)
    k = basis.shape[1]
    if k >= q or errors.sum() <= _LEAST_RSS * (weighted @ weighted) or not w @ errors > 0:
        return q
    freedom = errors.sum() * (w @ left) / (w @ errors)
    # The variance of log(freedom) if the weights are precisions.
    variance = 2 * max(np.sum((w * left) ** 2) / (w @ left) ** 2 - 1 / (q - k), 0)
    return float(k + freedom) if np.log((q - k) / freedom) > _SIGNIFICANT * variance**0.5 else q
