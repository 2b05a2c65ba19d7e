"""The classifier, and the regressor under each family."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.metrics import log_loss, recall_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler
from sklearn.utils import estimator_checks

from icrfast.sklearn import SpikeSlabClassifier, SpikeSlabRegressor
from likelihoods import error, planted

pytestmark = pytest.mark.mostly_python
FAMILIES = "poisson", "counts", "robust"


@pytest.mark.slow
@estimator_checks.parametrize_with_checks(
    [SpikeSlabClassifier(), SpikeSlabClassifier(method="posterior")]
    + [SpikeSlabRegressor(family=family) for family in FAMILIES]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("method", ["icr", "search", "posterior"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_regressor_predicts_the_mean(family, method):
    A, y, x = planted(family, level=2)
    model = pickle.loads(pickle.dumps(SpikeSlabRegressor(family=family, method=method).fit(A, y)))
    assert_array_equal(model.support_, x != 0)
    mean = np.exp(A @ x + 2) if family == "poisson" else A @ x + 2
    assert error(model.predict(A), mean) < 0.08


@pytest.mark.parametrize("family", ["binomial", *FAMILIES])
def test_a_pipeline_under_a_grid_search(family):
    A, y, x = planted(family)
    model = SpikeSlabClassifier() if family == "binomial" else SpikeSlabRegressor(family=family)
    pipeline = make_pipeline(MaxAbsScaler(), model)
    search = GridSearchCV(pipeline, {f"{pipeline.steps[1][0]}__kappa": [0, 0.02]}, cv=2).fit(A, y)
    assert_array_equal(search.best_estimator_[1].support_.ravel(), x != 0)


@pytest.mark.parametrize("method", ["icr", "posterior"])
def test_three_named_classes_of_a_table(method):
    X, codes = load_wine(return_X_y=True, as_frame=True)
    y = pd.Series(np.array(["barolo", "grignolino", "barbera"])[codes])
    model = SpikeSlabClassifier(method=method).fit(X[::2], y[::2])
    assert model.score(X[1::2], y[1::2]) > 0.9
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert_array_equal(model.result_.names, X.columns)


def test_class_weights_find_a_rare_class_and_add_no_features():
    A, y, x = planted("binomial", 3000, support=(4, 70), size=0.8, level=-5.4)
    plain, balanced = (SpikeSlabClassifier(class_weight=w).fit(A, y) for w in (None, "balanced"))
    assert recall_score(y, plain.predict(A)) < 0.4 < 0.75 < recall_score(y, balanced.predict(A))
    assert_array_equal(balanced.support_[0], x != 0)
    weights = np.where(y, 0.1 / y.mean(), 0.1 / (1 - y.mean()))
    assert_allclose(SpikeSlabClassifier().fit(A, y, weights).coef_, balanced.coef_, 1e-6)


def test_averaged_probabilities_are_calibrated_and_beat_one_support():
    chances, labels = {"icr": [], "posterior": []}, []
    for seed in range(12):
        A, y, _ = planted("binomial", 1100, 100, range(6), seed=seed, size=0.6)
        labels.append(y[100:])
        for method, own in chances.items():
            model = SpikeSlabClassifier(method=method).fit(A[:100], y[:100])
            own.append(model.predict_proba(A[100:])[:, 1])
    y, single, averaged = (np.concatenate(one) for one in (labels, *chances.values()))
    assert log_loss(y, averaged) < log_loss(y, single) - 0.02
    for part in np.array_split(np.argsort(averaged), 5):
        assert averaged[part].mean() == pytest.approx(y[part].mean(), abs=0.05)


def test_one_class_is_an_error():
    with pytest.raises(ValueError, match="1 class"):
        SpikeSlabClassifier().fit(np.eye(3), ["a", "a", "b"], [1, 1, 0])
