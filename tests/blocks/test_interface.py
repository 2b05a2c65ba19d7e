"""The arguments and results that go with blocks, and the regressor's use of them."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.utils import estimator_checks

import icrfast
from icrfast import plot, reference
from icrfast.sklearn import SpikeSlabRegressor
from structured import case, every_mix, one_hot

pytestmark = pytest.mark.mostly_python

CALLS = icrfast.icr, icrfast.search, icrfast.icr_path, icrfast.posterior, reference.icr
A, Y = np.eye(4), np.ones((4, 2))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"groups": [0, 0, 1]}, ValueError, r"groups has shape \(3,\) but A has 4 columns"),
        ({"groups": [[0, 1], [2, 3]]}, ValueError, "groups has shape .* one label per column"),
        ({"groups": np.array([0, 0, np.nan, 1])}, ValueError, r"groups\[2\] is NaN"),
        ({"groups": ["a", np.nan, "b", "b"]}, ValueError, r"groups\[1\] is NaN"),
        ({"groups": [0, 0, 1, None]}, ValueError, r"groups\[3\] is None"),
        ({"groups": pd.array([0, 0, 1, pd.NA])}, (TypeError, ValueError), "^groups"),
        ({"groups": [0, 0, "a", "a"]}, TypeError, "groups must hold labels that can be sorted"),
        ({"groups": 3}, ValueError, "groups is 3, which does not divide A's 4 columns"),
        ({"groups": 0}, ValueError, "groups is 0"),
        ({"groups": 2.0}, TypeError, "groups must be an integer"),
        ({"groups": True}, TypeError, "groups must be an integer"),
        ({"joint": "yes"}, TypeError, "joint must be True or False"),
        ({"groups": 2, "nonneg": True}, ValueError, "nonneg is not supported with groups"),
        (
            {"y": Y, "joint": True, "bounds": (-1, 1)},
            ValueError,
            "bounds is not supported with joint",
        ),
        ({"y": 1j * Y[:, 0], "nonneg": True}, ValueError, "nonneg has no meaning for a complex y"),
        ({"A": 1j * A, "bounds": (None, 1)}, ValueError, "bounds has no meaning for a complex A"),
        ({"y": [1, 1, 1, complex(0, np.nan)]}, ValueError, "y contains NaN"),
    ],
)
def test_bad_structure_is_named(call, changes, error, message):
    with pytest.raises(error, match=message):
        call(**{"A": A, "y": Y[:, 0]} | changes)


def test_what_does_not_go_with_blocks_is_named():
    with pytest.raises(ValueError, match=r"kappa has shape .* 2 groups; .* one value per group"):
        icrfast.icr(A, Y, np.full(4, 0.5), groups=2)
    with pytest.raises(ValueError, match=r"rho has shape .* one value per group"):
        icrfast.objective(A, Y, Y, 0, np.ones(4), groups=2)
    with pytest.raises(ValueError, match="connectivity is not supported with groups"):
        icrfast.posterior(A, Y, groups=2, connectivity=(2, 2))
    with pytest.raises(ValueError, match="positive is not supported with joint=True"):
        SpikeSlabRegressor(positive=True, joint=True).fit(A, Y)
    with pytest.raises(TypeError, match="A is complex, but must be real here"):
        icrfast.weighted_elastic_net(1j * A, Y, 1, 1)
    with pytest.raises(TypeError, match="x is complex"):
        icrfast.objective(A, Y, 1j * Y, 1, 1)
    with pytest.warns(UserWarning, match="every rho zero or negative"):
        icrfast.icr(A, Y, 0.5, sigma=1e-3, lam=1, joint=True)


def test_labels_of_any_kind_are_taken_in_sorted_order():
    one = case("groups", 40, 12, 3)
    kappa, names = np.linspace(0.05, 0.3, 12), np.array(list("abcdefghijkl"))[one.labels]
    plain = icrfast.icr(one.A, one.y, kappa, groups=one.labels)
    for groups in (names, list(names), pd.Categorical(names), pd.Series(0.5 * one.labels - 3)):
        found = icrfast.icr(one.A, one.y, kappa, groups=groups, bounds=(None, np.inf))
        assert_array_equal(found.x, plain.x)
        assert_array_equal(found.rho, plain.rho)


def test_complex_numbers_held_as_objects_are_read():
    one = case("complex", 20, 30, 3)
    found = icrfast.icr(one.A.astype(object), one.y.astype(object))
    assert_array_equal(found.x, icrfast.icr(one.A, one.y).x)


def test_joint_signals_have_one_support_and_single_numbers():
    one = case("joint", 30, 50, 4)
    result = icrfast.icr(one.A, da.from_array(one.y, 2), joint=True)
    assert result.x.shape == result.gamma.shape == result.mu.shape == result.ratio.shape == (50, 3)
    assert_array_equal(result.support, np.flatnonzero(one.x0[:, 0]))
    assert {type(one) for one in (result.sigma, result.kappa, result.rho, result.objective)} == {
        float
    }
    assert result.history.support_size[-1] == 4
    assert repr(result).startswith("Result(4 of 50 non-zero")
    assert repr(icrfast.posterior(one.A, one.y, joint=True)).startswith("Posterior(about 4.0 of 50")


@every_mix
def test_results_pickle_whole_and_with_no_private_name(mix):
    one = case(mix, 30, 12, 2)
    fields = {
        icrfast.icr: ("x", "support", "rho", "lam", "ratio"),
        icrfast.icr_path: ("x", "support_size"),
        icrfast.posterior: ("mean", "std", "inclusion"),
    }
    for call, names in fields.items():
        stored = pickle.dumps(found := call(one.A, one.y, **one.options))
        assert b"icrfast._" not in stored
        for name in names:
            assert_array_equal(getattr(pickle.loads(stored), name), getattr(found, name))


@every_mix
def test_results_can_be_drawn(mix):
    one = case(mix, 30, 12, 2)
    found = icrfast.posterior(one.A, one.y, **one.options)
    drawn = plot.inclusion(found, ax=Figure().subplots()).lines[0].get_ydata()
    assert_array_equal(drawn > 0.5, one.norms(one.x0)[one.labels] > 0)
    path = icrfast.icr_path(one.A, one.y, **one.options)
    assert len(plot.path(path, ax=Figure().subplots()).lines) == 1 + path.x.any(axis=-1).sum()
    if one.x0.ndim == 1:
        stems = plot.signal(one.x0, ax=Figure().subplots()).lines[1].get_ydata()
        assert_allclose(np.abs(stems), np.abs(one.x0[one.x0 != 0]))


@pytest.mark.parametrize("method", ["icr", "search", "posterior"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 1.5, 150)])
def test_the_regressor_selects_whole_factors_for_all_targets(method, form, weights):
    (X, labels), rng = one_hot(150, 12), np.random.default_rng(1)
    coef = np.isin(labels, [1, 8]) * rng.standard_normal((3, 36))
    coef[2, labels == 8] = 0
    clean = X @ coef.T + [1, 2, 3]
    model = SpikeSlabRegressor(groups=labels, joint=True, method=method)
    model.fit(form(X), clean + 0.1 * rng.standard_normal(clean.shape), weights)
    assert_array_equal(model.support_, [np.isin(labels, [1, 8])] * 3)
    assert_allclose(model.predict(form(X)), clean, atol=0.08)
    assert_allclose(model.sigma_, [0.1] * 3, rtol=0.15)
    if method == "posterior":
        assert_allclose(model.predict(form(X), return_std=True)[1], 0.102, rtol=0.15)


@pytest.mark.slow
@estimator_checks.parametrize_with_checks([SpikeSlabRegressor(joint=True)])
def test_the_joint_regressor_passes_scikit_learns_checks(estimator, check):
    check(estimator)
