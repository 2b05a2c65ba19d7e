"""What each method gives for one target, in one form."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from icrfast._arguments.checks import Array
from icrfast._result import Result
from icrfast._results.summary import Summary


class Fit(NamedTuple):
    """A field is None if the method has no such thing."""

    coef: Array
    support: NDArray[np.bool_]
    sigma: float | None
    n_iter: int | None = None
    inclusion: Array | None = None
    # A sparse matrix with a draw of the coefficients in each column, or else their variances.
    spread: Any = None


def fits_of_result(result: Result) -> list[Fit]:
    sigmas = [None] * len(result.n_iter) if result.sigma is None else result.sigma
    return list(map(Fit, result.x.T, result.gamma.T, sigmas, result.n_iter))


def fits_of_summary(summary: Summary) -> list[Fit]:
    n, fits = len(summary["sigma"]), []
    means, inclusions = summary["mean"].reshape(n, -1), summary["inclusion"].reshape(n, -1)
    for i, std in enumerate(summary["std"].reshape(n, -1)):
        starts, index, value = summary["draws"][i]
        draws = sparse.csc_array((value, index, starts), shape=(len(std), len(starts) - 1))
        spread = draws if draws.shape[1] else std**2
        fits.append(
            Fit(means[i], inclusions[i] > 0.5, summary["sigma"][i], None, inclusions[i], spread)
        )
    return fits


def variance_along(X: Any, centre: Array, spread: Any) -> Array:
    """The posterior variance of ``(X - centre) @ coef``."""
    if sparse.issparse(spread):
        used = np.unique(spread.indices)
        draws = spread[used].toarray()
        return np.var(X[:, used] @ draws - centre[used] @ draws, axis=1)
    if sparse.issparse(X):
        expanded = X.multiply(X) @ spread - 2 * (X @ (centre * spread)) + centre**2 @ spread
        return np.maximum(expanded, 0)
    return (X - centre) ** 2 @ spread
