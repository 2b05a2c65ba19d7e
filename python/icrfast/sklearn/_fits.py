"""What each method gives for one target, in one form."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from icrfast._arguments.checks import Array
from icrfast._result import Result
from icrfast._results.posterior import Posterior
from icrfast._results.record import joined
from icrfast.sklearn._features import columns, spread_about

# These give a prediction's standard deviation to about 4%, before the noise is added.
_KEPT_DRAWS = 256


class Fit(NamedTuple):
    """A field is None if the method has no such thing."""

    coef: Array
    support: NDArray[np.bool_]
    sigma: float | None
    answer: Any  # the Result or Posterior, which the targets of one call share
    n_iter: int | None = None
    inclusion: Array | None = None
    # A sparse matrix with a draw of the coefficients in each column, or their variances. Or a pair
    # of both, where the variances are of those that were not drawn. Estimators pickle it.
    spread: Any = None


def fits_of_result(result: Result) -> list[Fit]:
    n = result.x.shape[1]
    sigmas, n_iters = (np.broadcast_to(one, n) for one in (result.sigma, result.n_iter))
    return list(map(Fit, result.x.T, result.gamma.T, sigmas, [result] * n, n_iters))


def fits_of_posterior(answer: Posterior) -> list[Fit]:
    summary, layout = answer._summary, answer._layout
    n_joint, fits = layout.n_joint or 1, []
    for i, (starts, index, value) in enumerate(summary["draws"]):
        draws = sparse.csc_array((value, index, starts), shape=(layout.size, len(starts) - 1))
        draws, sigma = draws[:, :: draws.shape[1] // _KEPT_DRAWS or 1], summary["sigma"][i]
        for target in range(n_joint):
            own = slice(i * layout.size + target, (i + 1) * layout.size, n_joint)
            spread = _spread(draws[target::n_joint], summary["std"][own], summary["is_drawn"][own])
            mean, inclusion = summary["mean"][own], summary["inclusion"][own]
            fits.append(Fit(mean, inclusion > 0.5, sigma, answer, None, inclusion, spread))
    return fits


def _spread(draws: Any, std: Array, is_drawn: NDArray[np.bool_]) -> Any:
    if not draws.shape[1]:
        return std**2
    undrawn = np.where(is_drawn, 0, std**2)
    return (draws, undrawn) if undrawn.any() else draws


def gathered(fits: list[Fit], field: str, target: slice | int = slice(None)) -> Any:
    values = [getattr(fit, field) for fit in fits]
    return None if values[0] is None else np.array(values)[target]


def answer_of(fits: list[Fit], is_batch: bool) -> Result | Posterior:
    """One answer for all targets, from the calls that solved them."""
    answers = list({id(fit.answer): fit.answer for fit in fits}.values())
    first = answers[0]
    if isinstance(first, Result):
        record, shared = joined([one._record for one in answers]), (first._norms, first._rho_terms)
        return Result(record, shared, first._given, first._layout, is_batch, {})
    summary = joined([one._summary for one in answers])
    return Posterior(summary, first._given, first._layout, is_batch)


def variance_along(X: Any, centre: Array, spread: Any) -> Array:
    """The posterior variance of ``(X - centre) @ coef``."""
    if isinstance(spread, tuple):  # The two parts are taken to be independent.
        return np.sum([variance_along(X, centre, part) for part in spread], axis=0)
    if sparse.issparse(spread):
        used = np.unique(spread.indices)
        draws = spread[used].toarray()
        return np.var(columns(X, used) @ draws - centre[used] @ draws, axis=1)
    return spread_about(X, centre, spread)
