"""The estimators, against scikit-learn's own checks and its own linear models."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_diabetes, make_regression
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import icrfast
from icrfast.sklearn import SpikeSlabCoder, SpikeSlabRegressor
from problems import problem, sparse_vector

pytestmark = pytest.mark.mostly_python

any_format = pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
either_intercept = pytest.mark.parametrize("fit_intercept", [True, False])


def regression(q=80, p=40, k=4, *, noise=0.05, intercept=3.0, positive=False):
    """X is half zeros, and its columns' means are not 0."""
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (q, p)) * rng.integers(2, size=(q, p))
    coef = sparse_vector(rng, p, k, positive)
    return X, X @ coef + intercept + noise * rng.standard_normal(q), coef


@estimator_checks.parametrize_with_checks([SpikeSlabRegressor()])
def test_regressor_passes_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@estimator_checks.parametrize_with_checks(
    [SpikeSlabRegressor(method="search"), SpikeSlabRegressor(method="posterior")]
)
def test_each_slower_method_passes_scikit_learns_checks(estimator, check):
    check(estimator)


@any_format
def test_the_posterior_finds_the_features_of_each_target(form):
    X, y, coef = regression()
    model = SpikeSlabRegressor(method="posterior").fit(form(X), np.column_stack([y, -2 * y]))
    assert_array_equal(model.support_, [coef != 0] * 2)
    assert_array_equal(model.support_, model.inclusion_ > 0.5)
    assert_allclose(model.coef_, [coef, -2 * coef], atol=0.06)
    assert_allclose(model.sigma_, [0.05, 0.1], rtol=0.25)
    mean, std = pickle.loads(pickle.dumps(model)).predict(form(X), return_std=True)
    assert_array_equal(mean, model.predict(form(X)))
    assert ((std > model.sigma_) & (std < 1.2 * model.sigma_)).all()


@any_format
@either_intercept
def test_the_spread_of_a_prediction_is_that_of_bayesian_ridge_regression(form, fit_intercept):
    X, y, _ = regression(q=14, p=8)
    new = 3 * regression(q=20, p=8)[0]
    model = SpikeSlabRegressor(
        1, sigma=0.5, lam=0.3, method="posterior", fit_intercept=fit_intercept
    )
    _, std = model.fit(form(X), y).predict(form(new), return_std=True)
    X, new = (np.column_stack([Z, np.full(len(Z), fit_intercept)]) for Z in (X, new))
    covariance = np.linalg.inv(X.T @ X + np.diag([0.3] * 8 + [1 - fit_intercept]))
    assert_allclose(std, 0.5 * np.sqrt(1 + np.sum(new @ covariance * new, axis=1)), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_spread_of_predictions_by_passing_is_that_of_their_errors(form):
    X, y, _ = regression(q=2500, p=4500, k=120, noise=1)
    model = SpikeSlabRegressor(method="posterior").fit(form(X[:1000]), y[:1000])
    mean, std = model.predict(form(X[1000:]), return_std=True)
    assert std.mean() > 1.1 * model.sigma_
    assert np.std((y[1000:] - mean) / std) == pytest.approx(1, abs=0.1)


@any_format
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_prediction_and_its_spread_keep_the_precision_of_x(form, dtype):
    X, y, _ = regression(q=30, p=8)
    X = form(X.astype(dtype))
    mean, std = SpikeSlabRegressor(method="posterior").fit(X, y).predict(X, return_std=True)
    assert mean.dtype == std.dtype == dtype


def test_only_a_posterior_has_a_spread_and_it_takes_no_rho():
    X, y, _ = regression()
    model = SpikeSlabRegressor(method="posterior").fit(X, y).set_params(method="icr").fit(X, y)
    assert model.inclusion_ is None
    with pytest.raises(ValueError, match="return_std needs a posterior"):
        model.predict(X, return_std=True)
    with pytest.raises(ValueError, match="rho has no meaning"):
        SpikeSlabRegressor(lam=1, rho=1, method="posterior").fit(X, y)


@any_format
@pytest.mark.parametrize(("method", "p"), [("icr", 40), ("icr", 1500), ("search", 40)])
def test_defaults_find_the_features_the_intercept_and_the_noise(form, method, p):
    X, y, coef = regression(p=p)
    model = SpikeSlabRegressor(method=method).fit(form(X), y)
    assert_array_equal(model.support_, coef != 0)
    assert_allclose(model.coef_, coef, atol=0.03)
    assert model.intercept_ == pytest.approx(3, abs=0.1)
    assert model.sigma_ == pytest.approx(0.05, rel=0.25)
    assert model.n_iter_ >= 1


@any_format
@either_intercept
def test_given_penalties_give_weighted_ridge_on_the_support(form, fit_intercept):
    X, y, _ = regression()
    weights = np.random.default_rng(1).uniform(0.1, 5, len(y))
    model = SpikeSlabRegressor(lam=2.0, rho=3.0, fit_intercept=fit_intercept)
    model.fit(form(X), y, weights)
    ridge = Ridge(2.0, fit_intercept=fit_intercept).fit(X[:, model.support_], y, weights)
    assert_allclose(model.coef_[model.support_], ridge.coef_)
    assert_allclose(model.intercept_, ridge.intercept_)
    assert model.sigma_ is None


def test_without_an_intercept_it_is_icr():
    X, y, _ = regression(intercept=0)
    model = SpikeSlabRegressor(0.1, sigma=0.05, fit_intercept=False).fit(X, y)
    assert_allclose(model.coef_, icrfast.icr(X, y, 0.1, sigma=0.05).x)


@pytest.mark.parametrize(
    "data",
    [
        make_regression(500, 30, n_informative=30, noise=30, random_state=0),
        make_regression(60, 20, n_informative=20, noise=0, random_state=0),
        load_diabetes(return_X_y=True),
    ],
    ids=["dense", "noiseless", "diabetes"],
)
def test_tall_data_is_fitted_about_as_well_as_by_least_squares(data):
    score = SpikeSlabRegressor().fit(*data).score(*data)
    assert score > 0.93 * LinearRegression().fit(*data).score(*data)


def test_pure_noise_selects_next_to_nothing():
    rng = np.random.default_rng(0)
    model = SpikeSlabRegressor().fit(rng.standard_normal((50, 200)), rng.standard_normal((50, 20)))
    assert model.support_.sum() < 20
    assert np.median(model.sigma_) == pytest.approx(1, rel=0.1)


def test_few_distinct_samples_still_count_as_many():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(5000, 2))
    y = rng.random(5000) < 0.4 + 0.2 * X[:, 0]
    model = SpikeSlabRegressor().fit(X, y)
    assert_allclose(model.coef_, [0.2, 0], rtol=0.2)
    assert model.sigma_ == pytest.approx(np.sqrt(0.24), rel=0.05)


@any_format
@pytest.mark.parametrize("levels", [[0, 1, 2, 3, 7], [4, 4, 4, 4, 4]])
def test_repeated_categories_without_noise_are_fitted_exactly(form, levels):
    X = np.eye(5)[np.random.default_rng(0).integers(5, size=200)]
    assert_allclose(SpikeSlabRegressor().fit(form(X), X @ levels).predict(X), X @ levels, atol=1e-9)


@any_format
def test_constant_features_are_never_selected(form):
    X, y, _ = regression()
    X[:, :3] = 0, 0.1, 1e9 / 7
    weights = np.random.default_rng(1).uniform(0.1, 5, len(y))
    free = SpikeSlabRegressor(lam=0, rho=0).fit(form(X), y, weights)
    assert_array_equal(free.support_, np.arange(40) >= 3)


@any_format
def test_units_and_origins_of_the_features_do_not_change_predictions(form):
    X, y, _ = regression()
    rng = np.random.default_rng(1)
    moved = (X + 1e7 * rng.integers(2, size=40)) * 10 ** rng.uniform(-200, 200, 40)
    expected = SpikeSlabRegressor().fit(X, y).predict(X)
    assert_allclose(SpikeSlabRegressor().fit(form(moved), y).predict(moved), expected, atol=1e-6)


@any_format
@pytest.mark.parametrize("q", [1, 2, 30])
def test_one_sample_or_a_constant_target_gives_the_intercept_alone(form, q):
    model = SpikeSlabRegressor().fit(form(regression(q)[0]), np.full(q, 0.1))
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(0.1)


@any_format
@either_intercept
def test_whole_weights_are_repeated_rows(form, fit_intercept):
    X, y, _ = regression(noise=0.5)
    rng = np.random.default_rng(1)
    counts = rng.integers(4, size=len(y))
    rows = rng.permutation(np.repeat(np.arange(len(y)), counts))
    weighted = SpikeSlabRegressor(fit_intercept=fit_intercept).fit(form(X), y, counts)
    repeated = clone(weighted).fit(form(X[rows]), y[rows])
    assert weighted.support_.any()
    assert_allclose(weighted.predict(X), repeated.predict(X))
    assert weighted.sigma_ == pytest.approx(repeated.sigma_)


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e30])
def test_scale_of_fractional_weights_does_not_matter(scale):
    X, y, _ = regression()
    weights = np.random.default_rng(1).uniform(0.1, 5, len(y))
    expected = SpikeSlabRegressor().fit(X, y, weights).coef_
    assert_allclose(SpikeSlabRegressor().fit(X, y, scale * weights).coef_, expected)


@pytest.mark.parametrize("weights", [None, np.arange(80) % 3])
@pytest.mark.parametrize("method", ["icr", "search"])
def test_each_target_is_fitted_as_if_alone(weights, method):
    X, y, _ = regression()
    Y = np.column_stack([y, 10 * X[:, 5] + np.sin(np.arange(80))])
    model = SpikeSlabRegressor(method=method).fit(X, Y, weights)
    for i, target in enumerate(Y.T):
        alone = clone(model).fit(X, target, weights)
        for name in ("coef_", "intercept_", "support_", "sigma_", "n_iter_"):
            assert_allclose(getattr(model, name)[i], getattr(alone, name))


def test_search_finds_features_that_are_too_many_for_icr():
    X, y, coef = problem(100, 400, 33, smallest=1, seed=1)
    model = SpikeSlabRegressor(method="search").fit(X, y + 3)
    assert_array_equal(model.support_, coef != 0)


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_with_lam_and_repeats_the_units_of_y_only_rescale_the_fit(scale):
    X, y, coef = regression()
    weights = np.r_[2, np.ones(len(y) - 1)]
    plain, scaled = (SpikeSlabRegressor(lam=0.01).fit(X, s * y, weights) for s in (1, scale))
    assert_array_equal(plain.support_, coef != 0)
    assert_allclose(scaled.coef_, scale * plain.coef_)
    assert_allclose(scaled.sigma_, scale * plain.sigma_)


def test_kappa_excludes_and_forces_features():
    X, y, coef = regression()
    needed, idle = np.flatnonzero(coef)[0], np.flatnonzero(coef == 0)[0]
    kappa = np.full(40, 0.1)
    kappa[[needed, idle]] = 0, 1
    assert_array_equal(SpikeSlabRegressor(kappa).fit(X, y).support_[[needed, idle]], [False, True])


def test_positive_binds_the_coefficients_and_not_the_intercept():
    X, y, coef = regression(positive=True, intercept=-9)
    model = SpikeSlabRegressor(positive=True).fit(X, y - 0.3 * X[:, np.argmin(coef)])
    assert_array_equal(np.sign(model.coef_), np.sign(coef))
    assert model.intercept_ < -8


@any_format
def test_float32_stays_float32_and_the_input_is_not_changed(form):
    X, y, coef = regression()
    given, weights = form(X.astype(np.float32)), np.linspace(1, 2, len(y))
    before = pickle.dumps((sparse.coo_array(given).toarray(), y, weights))
    model = SpikeSlabRegressor().fit(given, y, weights)
    assert pickle.dumps((sparse.coo_array(given).toarray(), y, weights)) == before
    assert model.coef_.dtype == model.predict(given).dtype == np.float32
    assert_array_equal(model.support_, coef != 0)


@pytest.mark.parametrize("limit", [0.1, np.linspace(0.1, 0.2, 40)], ids=["one", "per-feature"])
def test_float32_coefficients_do_not_round_past_a_bound(limit):
    X, y, _ = regression()
    model = SpikeSlabRegressor(sigma=0.05, bounds=(-limit, limit))
    coef = model.fit(X.astype(np.float32), np.column_stack([y, -y])).coef_
    assert coef.dtype == np.float32
    shares = coef.astype(np.float64) / limit
    assert -1 <= shares.min() < -1 + 1e-6
    assert 1 - 1e-6 < shares.max() <= 1


def test_sparse_features_are_centred_without_a_dense_copy():
    q, p, rng = 1000, 50_000, np.random.default_rng(0)
    rows = rng.integers(q, size=8 * p)
    X = sparse.csc_array((rng.uniform(1, 2, 8 * p), rows, 8 * np.arange(p + 1)), (q, p))
    y = 5 + X @ (np.arange(p) < 5) + 0.01 * rng.standard_normal(q)
    tracemalloc.start()
    try:
        model = SpikeSlabRegressor().fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(np.flatnonzero(model.coef_), range(5))
    assert peak < 8 * q * p / 5


def test_feature_names_reach_select_from_model():
    X, y, coef = regression()
    frame = pd.DataFrame(X).add_prefix("gene")
    selector = SelectFromModel(SpikeSlabRegressor(), threshold=1e-12).fit(frame, y)
    assert_array_equal(selector.get_feature_names_out(), frame.columns[coef != 0])
    with pytest.raises(ValueError, match="feature names"):
        selector.estimator_.predict(frame.iloc[:, ::-1])


@pytest.mark.slow
def test_grid_search_over_a_pipeline_runs_in_two_processes():
    X, y, _ = regression()
    pipeline = make_pipeline(StandardScaler(), SpikeSlabRegressor())
    grid = GridSearchCV(pipeline, {"spikeslabregressor__sigma": [50, 0.05]}, cv=2, n_jobs=2)
    assert grid.fit(X, y).best_params_ == {"spikeslabregressor__sigma": 0.05}
    assert grid.best_score_ > 0.98


@pytest.mark.parametrize(
    ("parameters", "weights", "error", "message"),
    [
        ({"method": "lars"}, None, ValueError, "method is 'lars'"),
        ({"positive": "yes"}, None, TypeError, "positive must be"),
        ({"fit_intercept": None}, None, TypeError, "fit_intercept must be"),
        ({"kappa": [0.1, 0.2]}, None, ValueError, "kappa has shape"),
        ({"method": "search", "time_limit": -1}, None, ValueError, "time_limit"),
        ({"method": "search", "random_state": "a"}, None, ValueError, "random_state must be"),
        ({}, [1, -1, 1], ValueError, r"sample_weight\[1\] is -1"),
        ({}, [1, np.nan, 1], ValueError, r"sample_weight\[1\] is NaN"),
        ({}, [1, 1], ValueError, "sample_weight has shape"),
        ({}, [0, 0, 0], ValueError, "sample_weight is all zero"),
    ],
)
def test_bad_input_is_named(parameters, weights, error, message):
    with pytest.raises(error, match=message):
        SpikeSlabRegressor(**parameters).fit(np.eye(3), [1, 2, 3], weights)


@pytest.mark.parametrize("estimator", [SpikeSlabRegressor(), SpikeSlabCoder(np.eye(40))])
def test_pickle_holds_no_private_name(estimator):
    stored = pickle.dumps(clone(estimator).fit(*regression()[:2]))
    assert b"icrfast._" not in stored
    assert b"icrfast.sklearn._" not in stored


@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("X", lambda X, masked: SpikeSlabRegressor().fit(masked, X[:, 0])),
        ("X", lambda X, masked: SpikeSlabRegressor().fit(list(masked), X[:, 0])),
        ("y", lambda X, masked: SpikeSlabRegressor().fit(X, masked[:, 0])),
        ("sample_weight", lambda X, masked: SpikeSlabRegressor().fit(X, X[:, 0], masked[:, 0])),
        ("X", lambda X, masked: SpikeSlabRegressor().fit(X, X[:, 0]).predict(masked)),
        ("X", lambda X, masked: SpikeSlabCoder(X).fit(masked)),
        ("X", lambda X, masked: SpikeSlabCoder(X).transform(masked)),
        ("X", lambda X, masked: SpikeSlabCoder(X).inverse_transform(masked)),
        ("dictionary", lambda X, masked: SpikeSlabCoder(masked).transform(X)),
    ],
)
def test_masked_entries_are_refused_and_an_empty_mask_is_not(name, use):
    X = 1 + np.eye(4)
    with pytest.raises(ValueError, match=f"^{name} has masked entries"):
        use(X, np.ma.masked_equal(X, 2))
    use(X, np.ma.masked_equal(X, 3))


@any_format
def test_a_feature_that_was_zero_in_training_adds_its_prior_variance_to_a_prediction(form):
    X, y, _ = regression(q=30, p=8)
    X[:, 0], new = 0, np.zeros((2, 8))
    new[1, 0] = 3
    model = SpikeSlabRegressor(0.4, sigma=0.5, lam=0.1, method="posterior").fit(form(X), y)
    _, std = pickle.loads(pickle.dumps(model)).predict(form(new), return_std=True)
    assert np.diff(std**2) == pytest.approx(3**2 * 0.4 * 0.5**2 / 0.1)
