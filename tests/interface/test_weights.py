"""Sample weights may be counts, precisions, or say how much each row matters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from icrfast.sklearn import SpikeSlabRegressor

pytestmark = pytest.mark.mostly_python

Q = 1000


def data(seed=0, scales=1):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(Q, 50))
    return X, X[:, :3] @ [1, -1, 2] + 0.5 * scales * rng.normal(size=Q)


def sizes(weights, scales=1, form=np.asarray, **parameters):
    draws = (data(seed, scales) for seed in range(5))
    models = [SpikeSlabRegressor(**parameters).fit(form(X), y, weights) for X, y in draws]
    assert all(model.support_[:3].all() for model in models)
    return [model.support_.sum() for model in models], [model.sigma_ for model in models]


@pytest.mark.parametrize(
    "weights",
    [
        0.5 ** (np.arange(Q)[::-1] / 30),
        np.exp(-(np.linspace(-10, 10, Q) ** 2)),
        np.where(np.arange(Q) < 80, 1, 1e-3),
        np.random.default_rng(9).lognormal(sigma=1.5, size=Q),
    ],
    ids=["forgetting", "kernel", "two-levels", "lognormal"],
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_weights_that_say_how_much_a_row_matters_do_not_overfit(weights, form):
    assert np.mean(sizes(weights, form=form)[0]) <= 4


@pytest.mark.parametrize("spread", [0.5, 2, 5])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_precisions_give_the_support_and_the_noise_at_weight_one(spread, fit_intercept):
    weights = np.random.default_rng(9).lognormal(sigma=spread, size=Q)
    found, sigmas = sizes(weights, weights**-0.5, fit_intercept=fit_intercept)
    assert np.mean(found) <= 3.5
    assert_allclose(sigmas, 0.5, rtol=0.1)


@pytest.mark.parametrize("tiny", [1e-300, 1e-12])
@pytest.mark.parametrize("n_kept", [60, 900])
def test_a_vanishing_weight_is_as_good_as_none(tiny, n_kept):
    X, y = data()
    faint, absent = (
        SpikeSlabRegressor().fit(X, y, np.where(np.arange(Q) < n_kept, 1, w)) for w in (tiny, 0)
    )
    assert_allclose(faint.coef_, absent.coef_, rtol=1e-6)
    assert faint.sigma_ == pytest.approx(absent.sigma_)


def test_weights_are_counts_only_if_they_were_passed_as_whole_numbers():
    X, y = data()
    fits = [SpikeSlabRegressor().fit(np.r_[X, X], np.r_[y, y], w).coef_ for w in (50.4, 50.5)]
    assert_allclose(*fits)
    assert_array_equal(np.flatnonzero(fits[0]), [0, 1, 2])


def test_counts_give_the_noise_of_the_repeated_rows():
    (X, y), counts = data(), 1 + np.arange(Q) % 2
    model = SpikeSlabRegressor(np.arange(50) < 3).fit(X, y, counts)
    rss = counts @ (y - model.predict(X)) ** 2
    assert model.sigma_**2 == pytest.approx(rss / (counts.sum() - 4), rel=1e-3)


def test_repeats_under_a_wide_matrix_do_not_chase_the_noise_to_zero():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 400))
    y, rows = X[:, :3] @ [1, -1, 2] + 0.5 * rng.normal(size=100), rng.integers(100, size=100)
    model = SpikeSlabRegressor().fit(X[rows], y[rows])
    assert model.support_[:3].all()
    assert model.sigma_ > 0.2


@pytest.mark.parametrize("count", [2, 10_000])
def test_equal_counts_under_a_wide_matrix_leave_the_features_as_they_are(count):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(60, 200))
    y = 3 * X[:, 0] + 0.1 * rng.normal(size=60)
    once, often = (SpikeSlabRegressor().fit(X, y, weight) for weight in (1, count))
    assert_allclose(often.coef_, once.coef_)
    assert often.sigma_ == pytest.approx(once.sigma_, rel=0.05)
