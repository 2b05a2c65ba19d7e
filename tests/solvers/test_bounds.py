"""`bounds`, against SciPy's bounded least squares, the KKT conditions and enumeration."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import icrfast
import oracles
import problems
from icrfast.sklearn import SpikeSlabRegressor
from problems import (
    both_solvers,
    both_twins,
    every_matrix,
    given_and_bare,
    narrow_and_wide,
    problem,
)

pytestmark = pytest.mark.numerical

seeds = pytest.mark.parametrize("seed", range(3))


def mixed_bounds(p, seed):
    """Every kind of interval: open, of one sign, two-sided, and nothing but zero."""
    rng = np.random.default_rng(seed)
    return -rng.choice([0, 0.2, 0.6, np.inf], p), rng.choice([0, 0.3, 0.5, np.inf], p)


def least_objective(A, y, supports, lam, rho, bounds):
    fits = (oracles.bounded_fit(A, y, support, lam, *bounds) for support in supports)
    return min(oracles.objective(A, y, x, lam, rho) for x in fits)


def assert_within(x, bounds):
    assert_array_equal(x, np.clip(x, *bounds))


@both_twins
@every_matrix
@seeds
@pytest.mark.parametrize("shape", [(30, 12), (12, 30)], ids=["tall", "wide"])
def test_free_columns_give_bounded_least_squares(module, matrix, seed, shape):
    A, y, _ = problem(*shape, 10, seed=seed, matrix=matrix)
    bounds, lam = mixed_bounds(shape[1], seed), 1e-4 * np.sum(A**2, axis=0)
    x = module.icr(A, y, lam=lam, rho=0, bounds=bounds).x
    assert_within(x, bounds)
    least = least_objective(A, y, [range(shape[1])], lam, 0, bounds)
    assert oracles.objective(A, y, x, lam, 0) == pytest.approx(least, rel=1e-8)


@both_twins
@both_solvers
@narrow_and_wide
@pytest.mark.parametrize("lam", [0, 1e-3])
@pytest.mark.parametrize("matrix", [problems.gaussian, problems.correlated, problems.redundant])
def test_a_subproblem_meets_the_kkt_conditions(module, solver, p, lam, matrix):
    A, y, _ = problem(40, p, 12, matrix=matrix)
    (lower, upper), weight = (0.3 * side for side in mixed_bounds(p, 0)), 0.02
    first = {"init": np.ones(p), "callback": lambda _: True, "solver": solver}
    x = module.icr(A, y, lam=lam, rho=weight, bounds=(lower, upper), **first).x
    assert ((x != 0) & ((x == lower) | (x == upper))).any()
    # A proximal gradient step leaves just the optimum where it is.
    v = x + A.T @ (y - A @ x) - lam * x
    assert_allclose(x, np.clip(v - np.clip(v, -weight / 2, weight / 2), lower, upper), atol=1e-10)


@every_matrix
@seeds
@pytest.mark.parametrize(
    "module",
    [icrfast, pytest.param(icrfast.reference, marks=pytest.mark.slow)],
    ids=["core", "numpy"],
)
def test_no_add_drop_or_swap_lowers_the_objective(module, matrix, seed):
    A, y, _ = problem(15, 16, 5, seed=seed, matrix=matrix)
    bounds, lam, rho = mixed_bounds(16, seed), 1e-3, 0.003 * (y @ y)
    result = module.icr(A, y, lam=lam, rho=rho, bounds=bounds)
    assert_within(result.x, bounds)
    assert result.objective == pytest.approx(
        icrfast.objective(A, y, result.x, lam, rho, bounds=bounds)
    )
    supports = [result.support, *oracles.neighbours(result.support, 16)]
    assert result.objective <= (1 + 1e-8) * least_objective(A, y, supports, lam, rho, bounds)


@pytest.mark.mostly_python
@pytest.mark.parametrize("matrix", [problems.gaussian, problems.correlated, problems.redundant])
@seeds
def test_search_finds_the_best_of_all_supports(matrix, seed):
    A, y, _ = problem(8, 9, 4, seed=seed, matrix=matrix)
    bounds, lam, rho = (-0.4, 0.5), 1e-3, 0.01
    least = least_objective(A, y, oracles.all_supports(9), lam, rho, bounds)
    assert icrfast.search(A, y, lam=lam, rho=rho, bounds=bounds).objective == pytest.approx(least)


@given_and_bare
@narrow_and_wide
def test_the_core_and_the_reference_agree(mode, p):
    task = problem(80, p, 6, smallest=0.5)
    task.x0[:] = np.clip(task.x0, -0.6, 0.7)
    y = task.A @ task.x0 + problems.NOISE * problems.noise(80)
    ours, theirs = (
        module.icr(task.A, y, **task.arguments(mode), bounds=(-0.6, 0.7))
        for module in (icrfast, icrfast.reference)
    )
    assert_array_equal(ours.support, task.support)
    assert np.isin(ours.x, [-0.6, 0.7]).any()
    assert_allclose(ours.x, theirs.x, rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (icrfast.icr, "x"),
        (icrfast.search, "x"),
        (icrfast.icr_path, "x"),
        (icrfast.posterior, "mean"),
    ],
)
@pytest.mark.parametrize(
    ("bounds", "nonneg"),
    [
        ((-np.inf, np.inf), False),
        ((None, None), False),
        ((0, None), True),
        ((np.zeros(90), np.inf), True),
    ],
)
def test_open_bounds_give_the_plain_answer_and_nonneg_is_a_lower_bound(call, field, bounds, nonneg):
    A, y, _ = problem(40, 90, 5, True)
    expected = getattr(call(A, y, nonneg=nonneg), field)
    assert_array_equal(getattr(call(A, y, bounds=bounds), field), expected)


def test_bounds_that_are_never_reached_change_nothing():
    A, y, _ = problem(60, 200, 8)
    assert_allclose(icrfast.icr(A, y, bounds=(-50, 50)).x, icrfast.icr(A, y).x, rtol=1e-12)


def test_an_upper_bound_of_zero_mirrors_nonneg():
    A, y, _ = problem(60, 200, 8, True)
    assert_allclose(icrfast.icr(A, -y, bounds=(None, 0)).x, -icrfast.icr(A, y, nonneg=True).x)


def test_copies_of_a_column_share_what_one_cannot_hold():
    A = problems.gaussian(np.random.default_rng(0), 30, 20)
    A[:, 1:3] = A[:, [0]]
    x = icrfast.icr(A, 2.5 * A[:, 0], lam=0, rho=1e-3, bounds=(0, 1)).x
    assert_allclose(np.sort(x)[-4:], [0, 0.5, 1, 1], atol=1e-9)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, icrfast.Dictionary])
def test_bounds_are_in_the_units_of_x_and_are_met_exactly(form):
    A, Y, _ = problems.batch(50, 100, 5, 3, True)
    units = 10 ** np.random.default_rng(0).uniform(-20, 20, 100)
    plain = icrfast.icr(A, Y, 0.05, bounds=(0, 0.6)).x
    found = icrfast.icr(form(A / units), 1e5 * Y, 0.05, True, bounds=(-1, 6e4 * units)).x
    assert_allclose(found / units[:, None], 1e5 * plain, rtol=1e-7)
    assert_array_equal(found == 6e4 * units[:, None], plain == 0.6)
    assert (plain == 0.6).any()


@seeds
def test_each_point_of_a_path_is_the_bounded_fit_on_its_support(seed):
    A, y, _ = problem(40, 60, 6, seed=seed)
    bounds = mixed_bounds(60, seed)
    path = icrfast.icr_path(A, y, bounds=bounds, max_nonzeros=12)
    assert path.support_size[-1] == 12
    for x in path.x.T:
        assert_within(x, bounds)
        assert_allclose(x, oracles.bounded_fit(A, y, np.flatnonzero(x), 0, *bounds), atol=1e-9)


def test_the_objective_is_infinite_outside_the_bounds():
    f = icrfast.objective(np.eye(2), np.ones((2, 2)), [[1, 1], [1, 2]], 0, 1, bounds=(0, [3, 1]))
    assert_array_equal(f, [2, np.inf])


@pytest.mark.mostly_python
@pytest.mark.parametrize("method", ["icr", "search", "posterior"])
def test_the_regressor_bounds_its_coefficients_and_not_its_intercept(method):
    A, y, x0 = problem(60, 20, 4, True, smallest=0.6)
    model = SpikeSlabRegressor(bounds=(0, 0.5), method=method).fit(A, y + 7)
    assert_within(model.coef_, (0, 0.5))
    assert model.coef_[x0 != 0].min() > 0.3
    assert model.intercept_ == pytest.approx(7, abs=0.1)


def test_a_result_with_bounds_pickles():
    A, y, _ = problem(40, 90, 5)
    result = icrfast.icr(A, y, bounds=(-0.5, np.ones(90)))
    assert b"icrfast._" not in pickle.dumps(result)
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)


@pytest.mark.parametrize(
    "call",
    [icrfast.icr, icrfast.search, icrfast.icr_path, icrfast.posterior, icrfast.reference.icr],
)
@pytest.mark.parametrize(
    ("bounds", "error", "message"),
    [
        ((0.1, 1), ValueError, r"^bounds\[0\] is 0.1, but must be at most 0, since"),
        ((-2, [1, -1, 1]), ValueError, r"^bounds\[1\]\[1\] is -1, but must be at least 0"),
        ((np.nan, 1), ValueError, r"^bounds\[0\] is NaN"),
        ((0, [1, 1]), ValueError, r"^bounds\[1\] has shape \(2,\) but A has 3 columns"),
        ([(0, 1)] * 3, ValueError, "^bounds has 3 entries, but must be a pair"),
        (1.0, TypeError, "^bounds must be a pair"),
        ((0, "1"), TypeError, r"^bounds\[1\] must be numeric"),
    ],
)
def test_bad_bounds_are_named(call, bounds, error, message):
    with pytest.raises(error, match=message):
        call(np.eye(3), np.ones(3), bounds=bounds)
