"""What the regressor and the classifier share: a linear predictor with few features."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, check_bounds
from icrfast._arguments.checks import Array
from icrfast._arguments.combinations import require_compatible
from icrfast._data.data import Data
from icrfast._icr import icr
from icrfast._posterior import posterior
from icrfast._search import search
from icrfast.sklearn._features import column_sums, new_samples, times
from icrfast.sklearn._fits import Fit, fits_of_posterior, fits_of_result, variance_along
from icrfast.sklearn._samples import Samples


class SparseLinear(BaseEstimator):
    # Defaults for an estimator that lacks these parameters, or whose pickle does.
    sigma: float | None = None
    groups: int | ArrayLike | None = None
    joint: bool = False
    bounds: BoundsLike = None

    def _data(self, samples: Samples, targets: Array, family: Any, n: float | None = None) -> Data:
        """`n` is the number of observations, if it is not what the weights suggest."""
        weights = samples.weights
        weights = np.minimum(weights, 2**62).astype(np.int64) if samples.are_counts else weights
        intercept = checks.flag("fit_intercept", self.fit_intercept)
        data = Data(samples.X, targets, intercept=intercept, weights=weights, family=family)
        data._describe(getattr(self, "feature_names_in_", None), n)
        return data

    def _solve(self, data: Data) -> list[Fit]:
        method = checks.option("method", self.method, ("icr", "search", "posterior"))
        prior: dict[str, Any] = {
            "kappa": self.kappa,
            "nonneg": checks.flag("positive", self.positive),
            "sigma": self.sigma,
            "lam": self.lam,
            "groups": self.groups,
            "joint": self.joint,
            "bounds": self.bounds,
            "n_threads": self.n_threads,
        }
        if method == "icr":
            return fits_of_result(icr(data, rho=self.rho, **prior))
        prior |= {"seed": self._draw_seed(), "time_limit": self.time_limit}
        if method == "search":
            return fits_of_result(search(data, rho=self.rho, **prior))
        require_compatible(posterior=True, rho=self.rho is not None)
        return fits_of_posterior(posterior(data, **prior))

    def _draw_seed(self) -> int:
        try:
            return check_random_state(self.random_state).randint(np.iinfo(np.int32).max)
        except ValueError as error:
            raise ValueError(
                f"random_state must be an int, a RandomState or None: {error}"
            ) from None

    def _coefficients(self, X: Any, fits: list[Fit]) -> Array:
        """A row for each fit, in the precision of X."""
        dtype = checks.float_dtype("X", X.dtype)
        coef = np.array([fit.coef for fit in fits], dtype)
        # Rounding to float32 can pass a bound. The next float toward 0 is then within it.
        lower, upper = check_bounds(X.shape[1], False, self.bounds)
        is_outside = np.clip(coef.astype(np.float64), lower, upper) != coef
        coef[is_outside] = np.nextafter(coef[is_outside], dtype.type(0))
        return coef

    def _keep_spreads(self, X: Any, fits: list[Fit], precisions: Array) -> None:
        """`precisions` has a column for each fit, or one for all. The intercept is their mean."""
        totals = precisions.sum(axis=0)
        self._centre = column_sums(X, self.fit_intercept * precisions / totals)
        self._intercept_variance = self.fit_intercept / totals
        self._spreads = [fit.spread for fit in fits]

    def _predictor(self, X: Any) -> tuple[Any, Array]:
        """The checked X, and ``X @ coef_.T + intercept_``."""
        check_is_fitted(self, "coef_")
        X = new_samples(self, X)
        fitted = times(X, np.atleast_2d(self.coef_).T)
        return X, fitted.reshape(-1, *self.coef_.shape[:-1]) + self.intercept_

    def _variances(self, X: Any) -> Array:
        """What the coefficients' doubt adds to the predictor's variance, for each fit."""
        shape = X.shape[1], len(self._spreads)
        centres = np.broadcast_to(self._centre.reshape(X.shape[1], -1), shape).T
        pairs = zip(centres, self._spreads, strict=True)
        return np.transpose([variance_along(X, *pair) for pair in pairs])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
