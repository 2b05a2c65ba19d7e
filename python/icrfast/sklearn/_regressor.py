"""Sparse linear regression as a scikit-learn estimator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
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
from icrfast.sklearn._observations import n_observations
from icrfast.sklearn._samples import Samples, distinct_samples

_ACCEPTED = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}
# A fit that overfits shows too many observations, so their number is measured again this often.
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
        checks.refuse_masked("X", X)
        return validate_data(self, X, reset=False, **_ACCEPTED) @ self.coef_.T + self.intercept_

    def _fit_samples(
        self, samples: Samples, fit_intercept: bool
    ) -> tuple[Array, Array | None, NDArray[np.intp]]:
        """The coefficients, of shape (p, n_targets), and each target's sigma and n_iter."""
        weights, q = samples.weights, len(samples.weights)
        A = as_matrix(least_squares_rows(samples.X, weights, fit_intercept))
        Y = least_squares_rows(samples.Y, weights, fit_intercept)

        def solve(y: Array, n: float) -> Result:
            A.n_observations = max(n - fit_intercept, 1)
            return self._solve(A, y)

        # With more features than distinct rows, any y can be fitted exactly. To count repeats as
        # evidence would then chase σ to zero, so they only enter the σ that is reported.
        n_counted = weights.sum() if samples.are_counts and A.p <= q else q
        result = solve(Y, n_counted)
        coef, sigma, n_iter = result.x, result.sigma, result.n_iter
        if self.sigma is not None or self.rho is not None:
            return coef, sigma, n_iter
        if samples.are_counts:
            freedom = np.maximum(n_counted - fit_intercept - result.gamma.sum(axis=0), 1)
            return coef, sigma * np.sqrt(freedom / (freedom + weights.sum() - n_counted)), n_iter
        for i, target in enumerate(samples.Y.T):
            n: float = q
            for _ in range(_MOST_RECOUNTS):
                last, n = n, n_observations(samples, target, coef[:, i], fit_intercept)
                if abs(n - last) < 0.5:
                    break
                alone = solve(Y[:, i], n)
                coef[:, i], sigma[i], n_iter[i] = alone.x, alone.sigma, alone.n_iter
        return coef, sigma, n_iter

    def _solve(self, A: Any, y: Array) -> Result:
        problem = A, y, self.kappa, checks.flag("positive", self.positive)
        options: dict[str, Any] = {
            "sigma": self.sigma,
            "lam": self.lam,
            "rho": self.rho,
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
