"""Sparse linear regression as a scikit-learn estimator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import norm
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from icrfast._arguments import checks
from icrfast._arguments.checks import Array
from icrfast._icr import icr
from icrfast._matrices import as_matrix
from icrfast._result import Result
from icrfast._search import search
from icrfast.sklearn._centring import least_squares_rows
from icrfast.sklearn._samples import Samples, distinct_samples

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}
# A σ that falls by less than this factor would hardly change the support.
_SETTLED = 0.9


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
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised. A sparse X stays sparse: only the
        features that the solver tries are centred.
    method : "icr" or "search"
        The solver. "search" takes longer, and finds a lower objective on hard problems.
    time_limit : float, optional
        The seconds of each search. By default the effort is fixed.
    random_state : int, RandomState or None
        The seed of "search".
    n_threads : int, optional
        As for `icrfast.icr`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,), or (n_targets, n_features)
    intercept_ : float, or ndarray of shape (n_targets,)
    support_ : ndarray of bool
        ``coef_ != 0``.
    sigma_ : float, ndarray of shape (n_targets,), or None if `rho` was given
        The standard deviation of the noise in a sample of weight 1.
    n_iter_ : int, or ndarray of shape (n_targets,)
        The number of ICR iterations.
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

    def __init__(
        self,
        kappa: ArrayLike | None = None,
        *,
        sigma: float | None = None,
        lam: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        positive: bool = False,
        fit_intercept: bool = True,
        method: Literal["icr", "search"] = "icr",
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_threads: int | None = None,
    ) -> None:
        self.kappa = kappa
        self.sigma = sigma
        self.lam = lam
        self.rho = rho
        self.positive = positive
        self.fit_intercept = fit_intercept
        self.method = method
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "SpikeSlabRegressor":
        """Fit each target on its own features.

        Parameters
        ----------
        X : array, DataFrame or sparse matrix, of shape (n_samples, n_features)
        y : array of shape (n_samples,), or (n_samples, n_targets)
        sample_weight : float or array of shape (n_samples,), optional
            If all are whole numbers, they count repeats of each sample. If not, they are the
            samples' relative precisions, and their scale does not affect the estimated prior.
        """
        fit_intercept = checks.flag("fit_intercept", self.fit_intercept)
        X, targets = validate_data(self, X, y, multi_output=True, y_numeric=True, **_ACCEPTED)
        Y = checks.real_array("y", targets).astype(np.float64).reshape(len(targets), -1)
        samples = distinct_samples(X, Y, sample_weight)
        coef, sigma, n_iter = self._fit_samples(samples, fit_intercept)

        coef = coef.T.astype(X.dtype)
        intercept = np.zeros(len(coef))
        if fit_intercept:
            intercept = np.average(samples.Y - samples.X @ coef.T, 0, samples.weights)
        target = slice(None) if targets.ndim == 2 else 0
        self.coef_, self.intercept_ = coef[target], intercept.astype(X.dtype)[target]
        self.support_ = self.coef_ != 0
        self.sigma_ = None if sigma is None else sigma[target]
        self.n_iter_ = n_iter[target]
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """``X @ coef_.T + intercept_``."""
        check_is_fitted(self, "coef_")
        return validate_data(self, X, reset=False, **_ACCEPTED) @ self.coef_.T + self.intercept_

    def _fit_samples(
        self, samples: Samples, fit_intercept: bool
    ) -> tuple[Array, Array | None, NDArray[np.intp]]:
        """The coefficients, of shape (p, n_targets), and each target's sigma and n_iter."""
        A = least_squares_rows(samples.X, samples.weights, fit_intercept)
        Y = least_squares_rows(samples.Y, samples.weights, fit_intercept)
        result = self._solve(A, Y, self.kappa, self.sigma, self.rho)
        n_repeats = samples.n_observations - len(samples.weights)
        if n_repeats == 0 or self.sigma is not None or self.rho is not None:
            return result.x, result.sigma, result.n_iter

        # The solver saw each distinct sample once, so its σ² = RSS / (q - k) lacks the repeats.
        freedom = np.maximum(len(Y) - result.gamma.sum(axis=0), 1)
        sigma = result.sigma * np.sqrt(freedom / (freedom + n_repeats))
        prices = [None] * Y.shape[1] if self.lam is None else _rho_per_variance(result).T
        fits = [self._refit(A, samples, *each) for each in zip(Y.T, sigma, prices, strict=True)]
        x, sigma, n_iter = zip(*fits, strict=True)
        return np.transpose(x), np.array(sigma), np.array(n_iter)

    def _refit(
        self, A: Any, samples: Samples, y: Array, sigma: float, price: Array | None
    ) -> tuple[Array, float, int]:
        """x, sigma and n_iter. It solves at sigma, and again while the residual shows a lower one.

        With lam given, rho is price σ². To pass sigma would bring in the formula that has units.
        """
        n_distinct, p = samples.X.shape
        while True:
            if price is None or sigma == 0:
                result = self._solve(A, y, self.kappa, sigma or None, None)
            else:
                result = self._solve(A, y, None, None, price * sigma * sigma)
            residual = y - as_matrix(A).multiply(result.x[:, None])[:, 0]
            freedom = len(y) + samples.n_observations - n_distinct - len(result.support)
            lower = norm(residual) / np.sqrt(max(freedom, 1))
            # With p > n_distinct any y could be fitted exactly, so σ would be chased to 0.
            if p > n_distinct or not 0 < lower < _SETTLED * sigma:
                return result.x, sigma, result.n_iter
            sigma = lower

    def _solve(self, A: Any, y: Array, kappa: Any, sigma: float | None, rho: Any) -> Result:
        problem = A, y, kappa, checks.flag("positive", self.positive)
        options: dict[str, Any] = {
            "sigma": sigma,
            "lam": self.lam,
            "rho": rho,
            "n_threads": self.n_threads,
        }
        if checks.option("method", self.method, ("icr", "search")) == "icr":
            return icr(*problem, **options)
        return search(*problem, **options, time_limit=self.time_limit, seed=self._draw_seed())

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


def _rho_per_variance(result: Result) -> Array:
    """rho / σ² of a batch. It means nothing for a target of zeros, whose σ is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return result.rho / result.sigma / result.sigma
