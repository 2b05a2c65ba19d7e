"""The arguments and results that go with blocks, and the regressor's use of them."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.utils import estimator_checks

import icrfast
from icrfast import plot, reference
from icrfast._arguments.layout import Layout
from icrfast._arguments.warm_start import check_warm_start, warm_start_of
from icrfast._encoding import encode_x
from icrfast._signals.block import Block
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
    with pytest.raises(TypeError, match="A is complex, but must be real here"):
        icrfast.weighted_elastic_net(1j * A, Y, 1, 1)
    with pytest.raises(TypeError, match="x is complex"):
        icrfast.objective(A, Y, 1j * Y, 1, 1)
    with pytest.raises(TypeError, match="x is complex"):
        icrfast.objective(1j * A, Y, 1j * Y, 1, 1, bounds=(-1, 1))
    with pytest.raises(TypeError, match="init is complex"):
        icrfast.icr(1j * A, Y, nonneg=True, init=1j * Y[:, 0])
    with pytest.warns(UserWarning, match="every rho zero or negative"):
        icrfast.icr(A, Y, 0.5, sigma=1e-3, lam=1, joint=True)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior, reference.icr])
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"warm_start": np.ones(3)}, ValueError, r"warm_start has shape \(3,\), .* for \(4,\)$"),
        ({"warm_start": Y}, ValueError, r"warm_start has shape \(4, 2\)"),
        ({"y": Y, "warm_start": A}, ValueError, r"call for \(4, 2\), or \(4,\) for one start"),
        ({"y": Y, "joint": True, "warm_start": A[0]}, ValueError, r"call for \(4, 2\)$"),
        ({"warm_start": [0, np.nan, 0, 0]}, ValueError, r"warm_start\[1\] is NaN"),
        ({"warm_start": True}, ValueError, "warm_start .* must be an earlier Result"),
        ({"warm_start": "auto"}, TypeError, "warm_start must be numeric"),
    ],
)
def test_a_bad_warm_start_is_named(call, changes, error, message):
    with pytest.raises(error, match=message):
        call(**{"A": A, "y": Y[:, 0]} | changes)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, reference.icr])
@pytest.mark.parametrize("time_limit", [-1, np.nan, np.inf, [1, 2]])
def test_a_bad_time_limit_is_named(call, time_limit):
    with pytest.raises(ValueError, match=r"^time_limit"):
        call(A, Y, time_limit=time_limit)


@every_mix
def test_a_warm_start_reaches_the_core_as_the_answer_left_it(mix):
    one = case(mix, 30, 12, 2)
    result, found = (call(one.A, one.y, **one.options) for call in (icrfast.icr, icrfast.posterior))
    layout = result._layout
    for start, x in [
        (result, result.x),
        (result.x, result.x),
        (found, found.mean * (found.inclusion > 0.5)),
    ]:
        _, index, value = check_warm_start(layout, one.y, start)
        real = encode_x(layout, x.reshape(layout.p, -1)).ravel()
        assert_array_equal(index, np.flatnonzero(real))
        assert_array_equal(value, real[index])


def test_each_block_of_a_batch_gets_its_own_warm_starts():
    X = np.diag([1, 2j, 3 + 1j, 4])
    result, block = icrfast.icr(A, X.real, lam=0, rho=0.1), Block(Y, 1, 4)
    for start, expected in [
        (X, ([0, 0, 1], [2], [3])),
        (result, ([0, 0, 1], [2], [3])),
        (X[3], ([0, 1, 2], [3, 3], [4, 4])),
    ]:
        columns = check_warm_start(Layout(4), da.from_array(A, 2), start)
        for found, wanted in zip(warm_start_of(block, columns), expected, strict=True):
            assert_allclose(found, wanted)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, reference.icr])
@pytest.mark.parametrize("mix", ["complex", "complex y"])
@pytest.mark.parametrize("form", [np.asarray, icrfast.Dictionary])
@pytest.mark.parametrize("prior", [{}, {"kappa": 0.1, "sigma": 0.05, "lam": 1e-3}])
def test_bounds_on_complex_data_give_the_real_x_of_the_stacked_problem(call, mix, form, prior):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 30, 2)) @ [1, 1j if mix == "complex" else 0]
    y = A[:, :3] @ [1, 2, 3] + 0.035 * rng.standard_normal((20, 2)) @ [1, 1j]
    found = call(form(A), y, nonneg=True, **prior)
    halved = prior | {"sigma": prior["sigma"] / 2**0.5} if prior else {}
    stacked = call(np.vstack([A.real, A.imag]), np.r_[y.real, y.imag], nonneg=True, **halved)
    assert found.x.dtype == found.mu.dtype == np.float64
    for name in ("x", "lam", "rho"):
        assert_allclose(getattr(found, name), getattr(stacked, name), rtol=1e-6)
    assert_allclose(found.sigma, stacked.sigma * 2**0.5)
    assert_allclose(found.objective, icrfast.objective(A, y, found.x, found.lam, found.rho))
    assert "splits_rows" not in found.__getstate__()["layout"]


def test_the_objective_of_blocks_is_infinite_outside_the_bounds():
    options = {"groups": 2, "joint": True}
    unbounded = icrfast.objective(1j * A, Y, Y, 1, 1, **options)
    assert icrfast.objective(1j * A, Y, Y, 1, 1, **options, bounds=(0, 1)) == unbounded
    assert icrfast.objective(1j * A, Y, Y, 1, 1, **options, bounds=(0, [1, 1, 0.5, 1])) == np.inf


def test_labels_of_any_kind_are_taken_in_sorted_order():
    one = case("groups", 40, 12, 3)
    kappa, names = np.linspace(0.05, 0.3, 12), np.array(list("abcdefghijkl"))[one.labels]
    plain = icrfast.icr(one.A, one.y, kappa, groups=one.labels)
    for groups in (names, list(names), pd.Categorical(names), pd.Series(0.5 * one.labels - 3)):
        found = icrfast.icr(one.A, one.y, kappa, groups=groups, bounds=(None, np.inf))
        assert_array_equal(found.x, plain.x)
        assert_array_equal(found.rho, plain.rho)


SIZES = pd.CategoricalDtype(["small", "unused", "medium", "large"], ordered=True)


@pytest.mark.parametrize(
    ("form", "first"),
    [
        (lambda names: pd.Categorical(names, dtype=SIZES), "small"),
        (lambda names: pd.Series(names, dtype=SIZES), "small"),
        (lambda names: pd.Index(names, dtype=SIZES), "small"),
        (lambda names: pl.Series(names, dtype=pl.Enum(list(SIZES.categories))), "small"),
        (lambda names: pd.Categorical(names, SIZES.categories, ordered=False), "large"),
        (lambda names: pl.Series(names, dtype=pl.Categorical), "large"),
    ],
)
def test_ordered_categories_are_taken_in_their_own_order_and_others_as_text(form, first):
    names = ["medium", "small", "large", "small"]
    found = icrfast.icr(np.eye(4), np.ones(4), lam=0, rho=[0.1, 9, 9], groups=form(names))
    assert_array_equal(found.gamma, np.array(names) == first)
    with pytest.raises(ValueError, match=r"groups\[3\] is (NaN|None)"):
        icrfast.icr(np.eye(4), np.ones(4), groups=form([*names[:3], None]))


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs NumPy 2")
@pytest.mark.parametrize("missing", [np.nan, None])
def test_a_missing_label_in_a_string_dtype_is_named(missing):
    labels = np.array(["b", "a", missing, "a"], np.dtypes.StringDType(na_object=missing))
    with pytest.raises(ValueError, match=r"groups\[2\] is (NaN|None)"):
        icrfast.icr(A, Y, groups=labels)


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
