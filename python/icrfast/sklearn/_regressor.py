"""Sparse linear regression as a scikit-learn estimator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_non_negative

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array
from icrfast._data.data import Data
from icrfast._families.likelihoods import Poisson
from icrfast.sklearn._features import stays_put, times, training_set
from icrfast.sklearn._fits import Fit, answer_of, gathered
from icrfast.sklearn._linear import SparseLinear
from icrfast.sklearn._observations import n_observations
from icrfast.sklearn._samples import Samples, distinct_samples

_OF_COUNTS = "counts", "poisson"
# An overfit overstates the number of observations, so count and refit in turn, up to so many times.
_MOST_RECOUNTS = 3


class SpikeSlabRegressor(MultiOutputMixin, RegressorMixin, SparseLinear):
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
    family : "gaussian", "counts", "poisson" or "robust"
        The likelihood, as for `icrfast.Data`. Under "poisson" the prediction is an exponential.
        It and "counts" take one target, and have no ``return_std``.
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
    family = "gaussian"  # for a pickle that lacks it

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
        family: Literal["gaussian", "counts", "poisson", "robust"] = "gaussian",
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
        self.family = family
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
        X : array, DataFrame, sparse matrix or store, of shape (n_samples, n_features)
        y : array of shape (n_samples,), or (n_samples, n_targets)
        sample_weight : float or array of shape (n_samples,), optional
            If all are whole numbers, they count repeats of each sample. If not, they may be the
            samples' precisions or say how much each matters, and their scale does not affect the
            estimated prior. Under "counts" and "poisson" they multiply each sample's deviance.

        Notes
        -----
        With more features than distinct samples, repeats do not lower the price of a feature. Of
        other weights, the residuals tell whether they are precisions. If they are not, the samples
        count as fewer, and `sigma_` is a sample's noise times the root of a typical weight.
        """
        fit_intercept = checks.flag("fit_intercept", self.fit_intercept)
        family = checks.option("family", self.family, ("gaussian", *_OF_COUNTS, "robust"))
        has_many = family not in _OF_COUNTS
        X, targets = training_set(self, X, y, multi_output=has_many, y_numeric=True)
        if family == "counts" and not stays_put(X):  # Else each column is checked when read.
            check_non_negative(X, 'SpikeSlabRegressor(family="counts")')
        Y = checks.real_array("y", targets).astype(np.float64).reshape(len(targets), -1)
        samples = distinct_samples(X, Y, sample_weight)
        fits = self._fit_samples(samples, fit_intercept)
        coef, target = self._coefficients(X, fits), slice(None) if targets.ndim == 2 else 0
        self.result_ = answer_of(fits, targets.ndim == 2 and not self.joint)
        intercept = np.zeros(len(coef))
        if fit_intercept and family == "gaussian":  # It makes up for the rounding of coef.
            intercept = np.average(Y - times(X, coef.T), 0, samples.weights)
        elif fit_intercept:
            intercept = np.ravel(self.result_.intercept)
        self.coef_, self.intercept_ = coef[target], intercept.astype(coef.dtype)[target]
        self.sigma_, self.n_iter_ = (
            gathered(fits, "sigma", target),
            gathered(fits, "n_iter", target),
        )
        self.inclusion_ = gathered(fits, "inclusion", target)
        self.support_ = self.coef_ != 0 if self.inclusion_ is None else self.inclusion_ > 0.5
        if self.inclusion_ is not None:
            precisions = samples.weights[:, None]
            if family == "poisson":
                precisions = precisions * Poisson.mean(times(X, coef.T) + intercept)
            self._keep_spreads(X, fits, precisions)
            self._noise_variance = self.sigma_**2 * (1 + self._intercept_variance[target])
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """``X @ coef_.T + intercept_``, or for "poisson" the posterior mean of its exponential.

        With `return_std`, which needs ``method="posterior"``, also the standard deviation of a new
        sample of weight 1 about that: the noise and the doubt about the coefficients together.
        So keep the weights' mean near 1. After message passing, the coefficients are taken as
        independent.
        """
        X, mean = self._predictor(X)
        is_posterior = getattr(self, "inclusion_", None) is not None
        if checks.flag("return_std", return_std):
            if not is_posterior:
                raise ValueError('return_std needs a posterior; fit with method="posterior"')
            if self.family in _OF_COUNTS:
                raise ValueError(f'return_std needs normal noise, not family="{self.family}"')
            std = np.sqrt(self._variances(X).reshape(mean.shape) + self._noise_variance)
            return mean, std.astype(mean.dtype, copy=False)
        if self.family != "poisson":
            return mean
        if is_posterior:
            mean += self._variances(X).reshape(mean.shape) / 2
        return Poisson.mean(mean.astype(np.float64))

    def _fit_samples(self, samples: Samples, fit_intercept: bool) -> list[Fit]:
        X, Y, weights, are_counts = samples
        q = int(np.count_nonzero(weights))
        if fit_intercept and q == 1:
            if self.family != "gaussian":
                raise ValueError("X has 1 sample, which leaves nothing beside the intercept to fit")
            # The intercept fits it exactly, and the solvers need a row.
            return self._solve(Data(np.zeros((1, X.shape[1])), Y[:1] * 0))

        def solve(targets: Array, n: float | None = None) -> list[Fit]:
            return self._solve(self._data(samples, targets, self.family, n))

        if self.sigma is not None or self.rho is not None or self.family != "gaussian":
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family in _OF_COUNTS
        tags.target_tags.multi_output = self.family not in _OF_COUNTS
        tags.input_tags.positive_only = self.family == "counts"
        return tags
