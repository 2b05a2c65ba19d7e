"""The regressors and selectors that are compared. Some run where icrfast is not installed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn import linear_model

from benchmarks.matrices import Array
from benchmarks.posterior.problems import Split
from benchmarks.workloads import Problem

Predictor = Callable[[Split], Array | None]  # None if it does not apply
# A score for each column, and the 95% credible sets.
Selection = tuple[Array, Sequence[Sequence[int]]]
RELAXATIONS = np.linspace(0, 1, 10)


def estimator(make: Callable[[], Any]) -> Predictor:
    """For anything with scikit-learn's interface."""
    return lambda split: make().fit(split.X, split.y).predict(split.X_test)


def ours(method: Any) -> Any:
    from icrfast.sklearn import SpikeSlabRegressor

    return SpikeSlabRegressor(method=method)


def fastrvm(split: Split) -> Array:
    """Tipping and Faul's sparse Bayesian learning. Its estimator takes only kernels."""
    from fastrvm._sparsebayes_bindings import Likelihood, SparseBayes

    centre, level = split.X.mean(axis=0), split.y.mean()
    live = split.X.std(axis=0) > 0
    solver = SparseBayes(Likelihood.Gaussian, 10_000, False, False, False, True, False, None)
    found = solver.inference((split.X - centre)[:, live], split.y - level)
    kept = np.flatnonzero(live)[found["relevant_idx"].ravel()]
    return level + (split.X_test - centre)[:, kept] @ found["mean"].ravel()


def relaxed_lasso(split: Split) -> Array | None:
    """The blend of a lasso and its refit that does best on as many rows again, from the test's."""
    q, centre, level = len(split.y), split.X.mean(axis=0), split.y.mean()
    if len(split.y_test) < q:
        return None
    X, y, X_test = split.X - centre, split.y - level, split.X_test - centre
    blends = []
    for x in linear_model.lasso_path(X, y)[1].T:
        refit = np.zeros_like(x)
        refit[x != 0] = np.linalg.lstsq(X[:, x != 0], y, rcond=None)[0]
        blends += [share * x + (1 - share) * refit for share in RELAXATIONS]
    errors = np.linalg.norm(np.array(blends) @ X_test[:q].T + level - split.y_test[:q], axis=1)
    return level + X_test @ blends[errors.argmin()]


def susie(trait: Problem) -> Selection:
    import pysusie

    return selection_of_susie(pysusie.susie(trait.A, trait.y))


def selection_of_susie(found: Any) -> Selection:
    sets = found["sets"]["cs"] or {}
    return found["pip"], list(sets.values() if isinstance(sets, dict) else sets)


REGRESSORS: dict[str, Predictor] = {
    "posterior": estimator(lambda: ours("posterior")),
    "icr": estimator(lambda: ours("icr")),
    "LassoCV": estimator(linear_model.LassoCV),
    "LassoLarsCV": estimator(linear_model.LassoLarsCV),
    "ElasticNetCV": estimator(lambda: linear_model.ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9, 1])),
    "RidgeCV": estimator(lambda: linear_model.RidgeCV(np.logspace(-4, 6, 50))),
    "ARDRegression": estimator(linear_model.ARDRegression),
    "relaxed": relaxed_lasso,
    "fastrvm": fastrvm,
}
PACKAGES = {"fastrvm": "fastrvm"}  # that a regressor needs beyond the benchmarks' own
