"""Sparse logistic regression as a scikit-learn estimator."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, log_expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array, Indices
from icrfast.sklearn._features import times, training_set
from icrfast.sklearn._fits import answer_of, gathered
from icrfast.sklearn._linear import SparseLinear
from icrfast.sklearn._samples import Samples, distinct_samples


class SpikeSlabClassifier(ClassifierMixin, SparseLinear):
    """Logistic regression that picks its features under a spike-and-slab prior.

    With no arguments it needs neither cross-validation nor scaled features. More than two classes
    are each fitted against the rest, on features of their own.

    Parameters
    ----------
    kappa, lam, rho, positive, groups, bounds, fit_intercept
        As for `SpikeSlabRegressor`, with the deviance in place of the squared error.
    class_weight : dict or "balanced", optional
        How much each class matters. The probabilities are then those of the weighted classes.
    method : "icr", "search" or "posterior"
        "posterior" averages the probabilities over all sets of features. That predicts best on
        small tables, where the other two are too sure.
    time_limit, random_state, n_threads
        As for `SpikeSlabRegressor`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (1, n_features) for two classes, or (n_classes, n_features)
    intercept_ : ndarray of shape (1,) or (n_classes,)
    support_, inclusion_, n_iter_, result_, n_features_in_, feature_names_in_
        As for `SpikeSlabRegressor`. With more than two classes, `result_` is a batch.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((300, 500))
    >>> y = np.where(2 * X[:, 3] - 2 * X[:, 7] > rng.logistic(size=300), "ill", "well")
    >>> np.flatnonzero(SpikeSlabClassifier().fit(X, y).coef_)
    array([3, 7])
    """

    __module__ = "icrfast.sklearn"

    def __init__(
        self,
        kappa: ArrayLike | None = None,
        *,
        lam: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        positive: bool = False,
        groups: int | ArrayLike | None = None,
        bounds: BoundsLike = None,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
        fit_intercept: bool = True,
        method: Literal["icr", "search", "posterior"] = "icr",
        time_limit: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_threads: int | None = None,
    ) -> None:
        self.kappa = kappa
        self.lam = lam
        self.rho = rho
        self.positive = positive
        self.groups = groups
        self.bounds = bounds
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.method = method
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "SpikeSlabClassifier":
        """Fit the log-odds of each class.

        Parameters
        ----------
        X : array, DataFrame, sparse matrix or store, of shape (n_samples, n_features)
        y : array of shape (n_samples,)
            Labels of any kind.
        sample_weight : float or array of shape (n_samples,), optional
            If all are whole numbers, they count repeats of each sample. If not, they say how much
            each matters, and their scale has no effect.
        """
        X, labels = training_set(self, X, y)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        samples = distinct_samples(X, codes[:, None].astype(np.float64), sample_weight)
        samples = self._weighted(samples, codes)
        if len(np.unique(codes[samples.weights > 0])) < 2:
            raise ValueError("y has 1 class of positive weight, but at least 2 classes are needed")
        is_binary = len(self.classes_) == 2
        Y = 1.0 * (codes[:, None] == np.arange(is_binary, len(self.classes_)))
        fits = self._solve(self._data(samples, Y, "binomial"))
        self.coef_, self.result_ = self._coefficients(X, fits), answer_of(fits, not is_binary)
        intercept = self.result_.intercept if self.fit_intercept else 0
        self.intercept_ = np.full(len(fits), intercept, self.coef_.dtype)
        self.n_iter_, self.inclusion_ = gathered(fits, "n_iter"), gathered(fits, "inclusion")
        self.support_ = self.coef_ != 0 if self.inclusion_ is None else self.inclusion_ > 0.5
        if self.inclusion_ is not None:
            # No row is quite sure, or a class that is separable would leave no weight at all.
            eta = np.clip(times(X, self.coef_.T) + self.intercept_, -20, 20)
            self._keep_spreads(X, fits, samples.weights[:, None] * expit(eta) * expit(-eta))
        return self

    def decision_function(self, X: Any) -> Array:
        """The log-odds of the second class, or of each against the rest if there are more.

        That is ``X @ coef_.T + intercept_``. A posterior's doubt draws it toward 0.
        """
        X, eta = self._predictor(X)
        if self.inclusion_ is not None:  # MacKay's form for a sigmoid's mean under a normal
            eta /= np.sqrt(1 + np.pi / 8 * (self._variances(X) + self._intercept_variance))
        return eta[:, 0] if len(self.classes_) == 2 else eta

    def predict_proba(self, X: Any) -> Array:
        """The probability of each of `classes_`, in an array of shape (n_samples, n_classes)."""
        eta = self.decision_function(X)
        return expit(np.column_stack([-eta, eta])) if eta.ndim == 1 else softmax(log_expit(eta), 1)

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each sample."""
        eta = self.decision_function(X)
        return self.classes_[1 * (eta > 0) if eta.ndim == 1 else eta.argmax(axis=1)]

    def _weighted(self, samples: Samples, codes: Indices) -> Samples:
        """Class weights and fractional sample weights add no observations.

        So they are scaled to sum to Kish's effective sample size, (Σ w)² / Σ w².
        """
        if self.class_weight is None and samples.are_counts:
            return samples
        weights = samples.weights / (1 if samples.are_counts else samples.weights.max())
        repeats = weights if samples.are_counts else 1.0 * (weights > 0)
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            weights = weights / np.maximum(np.bincount(codes, weights), 1e-300)[codes]
        else:
            classes = self.classes_
            by_class = compute_class_weight(self.class_weight, classes=classes, y=classes[codes])
            checks.require_nonnegative("class_weight", by_class)
            weights = weights * by_class[codes]
        squares = np.sum(weights**2 / np.maximum(repeats, 1)) or 1
        return samples._replace(weights=weights * (weights.sum() / squares), are_counts=False)
