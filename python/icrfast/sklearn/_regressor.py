"""Sparse linear regression as a scikit-learn estimator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike, check_bounds
from icrfast._arguments.checks import Array
from icrfast._arguments.combinations import require_compatible
from icrfast._data.data import Data
from icrfast._icr import icr
from icrfast._posterior import posterior
from icrfast._search import search
from icrfast.sklearn._fits import (
    Fit,
    answer_of,
    fits_of_posterior,
    fits_of_result,
    times,
    variance_along,
)
from icrfast.sklearn._observations import n_observations
from icrfast.sklearn._samples import Samples, distinct_samples

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32, np.int8, np.uint8)}
# An overfit overstates the number of observations, so count and refit in turn, up to so many times.
_MOST_RECOUNTS = 3


class SpikeSlabRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Linear regression that picks its features under a spike-and-slab prior.

    With no arguments it estimates the noise, the share of features that matter and the size of
    their coefficients. It then needs neither cross-validation nor scaled features.

    Parameters
    ----------
    kappa : float or array of shape (n_features,), optional
        The prior probability that a feature matters. 0 excludes a feature, and 1 forces it in.
    sigma, lam, rho : optional
        As for `icrfast.icr`, whose ``‖y - A x‖²`` becomes the weighted sum of squared errors.
    positive : bool
        Whether to require ``coef_ >= 0``.
    groups : int or array of shape (n_features,), optional
        Features that matter or not together, as for `icrfast.icr`: the levels of a factor, say.
    joint : bool
        Whether all targets use the same features, as in ``MultiTaskLasso``. They then share one
        sigma, so they should be on one scale.
    bounds : (lower, upper), optional
        Limits on ``coef_``, as for `icrfast.icr`.
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised. X is not copied to centre it.
    method : "icr", "search" or "posterior"
        The first two pick one set of features: "search" takes longer, and finds a lower objective
        on hard problems. "posterior" averages over all sets, which predicts best on noisy data. It
        takes no `rho`.
    time_limit : float, optional
        The seconds of each call of "search" or "posterior". By default the effort is fixed.
    random_state : int, RandomState or None
        The seed of "search" and "posterior".
    n_threads : int, optional
        As for `icrfast.icr`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (n_targets, n_features)
    intercept_ : float, or ndarray of shape (n_targets,)
    support_ : ndarray of bool
        ``coef_ != 0``, or for "posterior" ``inclusion_ > 0.5``.
    inclusion_ : ndarray like `coef_`, or None unless the method is "posterior"
        The probability that each feature matters.
    sigma_ : float, ndarray of shape (n_targets,), or None if `rho` was given
        The standard deviation of the noise in a sample of weight 1.
    n_iter_ : int, ndarray of shape (n_targets,), or None for "posterior"
        The number of ICR iterations.
    result_ : icrfast.Result, or icrfast.Posterior for "posterior"
        The solver's own answer, with `doubtful` and `converged`. A 2-D y gives a batch, unless
        `joint` is true.
    n_features_in_ : int
    feature_names_in_ : ndarray of str, if X has names

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 50))
    >>> y = 5 + X[:, 3] - 2 * X[:, 7] + 0.01 * rng.standard_normal(100)
    >>> np.flatnonzero(SpikeSlabRegressor().fit(X, y).coef_)
    array([3, 7])
    """

    __module__ = "icrfast.sklearn"
    # Defaults for a pickled estimator that lacks these parameters.
    groups: int | ArrayLike | None = None
    joint: bool = False
    bounds: BoundsLike = None

    def __init__(
        self,
        kappa: ArrayLike | None = None,
        *,
        sigma: float | None = None,
        lam: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        positive: bool = False,
        groups: int | ArrayLike | None = None,
        joint: bool = False,
        bounds: BoundsLike = None,
        fit_intercept: bool = True,
        method: Literal["icr", "search", "posterior"] = "icr",
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_threads: int | None = None,
    ) -> None:
        self.kappa = kappa
        self.sigma = sigma
        self.lam = lam
        self.rho = rho
        self.positive = positive
        self.groups = groups
        self.joint = joint
        self.bounds = bounds
        self.fit_intercept = fit_intercept
        self.method = method
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "SpikeSlabRegressor":
        """Fit each target on its own features, unless `joint` is true.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix, of shape (n_samples, n_features)
        y : array of shape (n_samples,), or (n_samples, n_targets)
        sample_weight : float or array of shape (n_samples,), optional
            If all are whole numbers, they count repeats of each sample. If not, they may be the
            samples' precisions or say how much each matters, and their scale does not affect the
            estimated prior.
        """
        fit_intercept = checks.flag("fit_intercept", self.fit_intercept)
        checks.refuse_masked("X", X)
        checks.refuse_masked("y", y)
        X, targets = validate_data(self, X, y, multi_output=True, y_numeric=True, **_ACCEPTED)
        Y = checks.real_array("y", targets).astype(np.float64).reshape(len(targets), -1)
        samples = distinct_samples(X, Y, sample_weight)
        fits = self._fit_samples(samples, fit_intercept)
        target = slice(None) if targets.ndim == 2 else 0

        def gathered(field: str) -> Any:
            values = [getattr(fit, field) for fit in fits]
            return None if values[0] is None else np.array(values)[target]

        dtype = checks.float_dtype("X", X.dtype)
        coef = np.array([fit.coef for fit in fits], dtype)
        # Rounding to float32 can pass a bound. The next float toward 0 is then within it.
        lower, upper = check_bounds(X.shape[1], False, self.bounds)
        is_outside = np.clip(coef.astype(np.float64), lower, upper) != coef
        coef[is_outside] = np.nextafter(coef[is_outside], dtype.type(0))
        intercept = np.zeros(len(coef))
        if fit_intercept:
            intercept = np.average(Y - times(X, coef.T), 0, samples.weights)
        self.coef_, self.intercept_ = coef[target], intercept.astype(dtype)[target]
        self.sigma_, self.n_iter_ = gathered("sigma"), gathered("n_iter")
        self.inclusion_ = gathered("inclusion")
        self.result_ = answer_of(fits, targets.ndim == 2 and not self.joint)
        self.support_ = self.coef_ != 0 if self.inclusion_ is None else gathered("support")
        if self.inclusion_ is not None:
            # The intercept is a mean of the samples, so it adds 1 / Σ weights of σ² to a variance.
            total = samples.weights.sum()
            self._centre = times(X.T, fit_intercept * samples.weights[:, None] / total)[:, 0]
            self._noise_variance = self.sigma_**2 * (1 + fit_intercept / total)
            self._spreads = [fit.spread for fit in fits]
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """``X @ coef_.T + intercept_``.

        With `return_std`, which needs ``method="posterior"``, also the standard deviation of a new
        sample of weight 1 about that: the noise and the doubt about the coefficients together.
        """
        check_is_fitted(self, "coef_")
        checks.refuse_masked("X", X)
        X = validate_data(self, X, reset=False, **_ACCEPTED)
        fitted = times(X, np.atleast_2d(self.coef_).T)
        mean = fitted.reshape(-1, *self.coef_.shape[:-1]) + self.intercept_
        if not checks.flag("return_std", return_std):
            return mean
        if getattr(self, "inclusion_", None) is None:
            raise ValueError('return_std needs a posterior; fit with method="posterior"')
        variances = np.transpose([variance_along(X, self._centre, one) for one in self._spreads])
        std = np.sqrt(variances.reshape(mean.shape) + self._noise_variance)
        return mean, std.astype(mean.dtype, copy=False)

    def _fit_samples(self, samples: Samples, fit_intercept: bool) -> list[Fit]:
        X, Y, weights, are_counts = samples
        q = int(np.count_nonzero(weights))
        if fit_intercept and q == 1:  # The intercept fits it exactly, and the solvers need a row.
            empty = Samples(np.zeros((1, X.shape[1])), Y[:1] * 0, np.ones(1), True)
            return self._fit_samples(empty, False)

        def solve(targets: Array, n: float | None = None) -> list[Fit]:
            own = np.minimum(weights, 2**62).astype(np.int64) if are_counts else weights
            data = Data(X, targets, intercept=fit_intercept, weights=own)
            data._describe(getattr(self, "feature_names_in_", None), n)
            return self._solve(data)

        if self.sigma is not None or self.rho is not None:
            return solve(Y)
        if are_counts:
            # Of a wide X, Data does not count repeats. They still affect the σ that is reported.
            fits, n_counted = solve(Y), weights.sum() if X.shape[1] <= q else q
            for i, fit in enumerate(fits):
                freedom = max(n_counted - fit_intercept - fit.support.sum(), 1)
                share = freedom / (freedom + weights.sum() - n_counted)
                fits[i] = fit._replace(sigma=fit.sigma * np.sqrt(share))
            return fits
        fits = []
        for part in [slice(None)] if self.joint else [slice(i, i + 1) for i in range(Y.shape[1])]:
            n: float = q
            own = solve(Y[:, part], n)
            for _ in range(_MOST_RECOUNTS):
                pairs = zip(samples.Y.T[part], own, strict=True)
                counts = [
                    n_observations(samples, y, fit.support, fit_intercept) for y, fit in pairs
                ]
                last, n = n, float(np.mean(counts))
                if abs(n - last) < 0.5:
                    break
                own = solve(Y[:, part], n)
            fits += own
        return fits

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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
