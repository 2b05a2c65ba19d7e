"""A large operator is solved by products alone, in a number that does not grow with it."""

import functools
import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from benchmarks.operators import Blur, PartialDct
from problems import NOISE, both_signs, is_recovered, noise, sparse_vector

Q, P = 1100, 4608
GIVEN = {"lam": 2e-4, "rho": 2e-3}


def transform(q=Q, p=P, **settings):
    return PartialDct(q, p, **settings)


@functools.cache
def dense():
    A = transform()
    return np.array([A.rmatvec(row) for row in np.eye(Q)])


def measure(A, k, nonneg=False, sigma=NOISE, smallest=0.3):
    x0 = sparse_vector(np.random.default_rng(k), A.shape[1], k, nonneg, smallest)
    return A.matvec(x0) + sigma * noise(A.shape[0]), x0


@both_signs
@pytest.mark.parametrize("prior", [GIVEN, {"kappa": 0.02}, {"sigma": NOISE}, {}], ids=str)
def test_it_gives_the_answer_of_the_dense_matrix(prior, nonneg):
    y, _ = measure(A := transform(), 90, nonneg)
    result, expected = (icrfast.icr(M, y, nonneg=nonneg, **prior) for M in (A, dense()))
    assert A.n_products < 100
    assert result.converged
    assert not result.doubtful
    assert_array_equal(result.support, expected.support)
    assert_allclose(result.x, expected.x, rtol=1e-4)
    assert_allclose(result.rho, expected.rho, rtol=2e-3)
    f = oracles.objective(dense(), y, result.x, result.lam, result.rho)
    assert result.objective == pytest.approx(f, rel=1e-9)


def test_coefficients_near_their_price_leave_f_within_a_thousandth_of_the_dense_one():
    y, _ = measure(A := transform(), 200, smallest=0)
    f, least = (icrfast.icr(M, y, **GIVEN).objective for M in (A, dense()))
    assert f < 1.001 * least


def test_the_products_do_not_grow_with_the_problem():
    counts = []
    for scale in 1, 16:
        y, x0 = measure(A := transform(scale * Q, scale * P), scale * 160)
        assert is_recovered(icrfast.icr(A, y), x0)
        counts.append(A.n_products)
    assert counts[1] < 1.25 * counts[0] < 300


def test_the_loop_has_the_iterates_of_algorithm_1():
    y, _ = measure(A := transform(), 40)
    seen = [], []
    for M, states in zip((A, dense()), seen, strict=True):
        result = icrfast.icr(M, y, refine=False, tol=1e-7, callback=states.append, **GIVEN)
        assert_array_equal(result.x, states[-1].x)
    assert_allclose(seen[0][-1].x, seen[1][-1].x, atol=1e-5)
    assert seen[0][-1].objective == pytest.approx(seen[1][-1].objective, rel=1e-5)


def test_a_callback_can_stop_it():
    y, _ = measure(A := transform(), 40)
    states = []
    result = icrfast.icr(A, y, callback=lambda state: states.append(state) or True, **GIVEN)
    assert (result.n_iter, result.converged, len(states)) == (1, False, 1)
    assert_array_equal(result.x, states[0].x)


def test_bounds_hold_exactly_and_x_is_the_best_on_its_support():
    y, _ = measure(A := transform(), 40)
    result = icrfast.icr(A, y, bounds=(-0.95, 0.9), **GIVEN)
    assert (result.x.min(), result.x.max()) == (-0.95, 0.9)
    limits = np.full(P, -0.95), np.full(P, 0.9)
    best = oracles.bounded_fit(dense(), y, result.support, np.full(P, GIVEN["lam"]), *limits)
    assert_allclose(result.x, best, atol=1e-5)


def test_columns_can_be_forced_and_excluded():
    y, x0 = measure(A := transform(), 40)
    forced, excluded = np.flatnonzero(x0 == 0)[0], np.abs(x0).argmax()
    kappa = np.full(P, 0.01)
    kappa[[forced, excluded]] = 1, 0
    result = icrfast.icr(A, y, kappa)
    assert result.gamma[forced]
    assert_array_equal(np.flatnonzero(result.gamma != (x0 != 0)), sorted([forced, excluded]))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 1e-5)])
def test_an_exact_signal_is_fitted_to_the_operators_precision(dtype, tolerance):
    y, x0 = measure(A := transform(dtype=dtype), 100, sigma=0)
    assert_allclose(icrfast.icr(A, y).x, x0, atol=tolerance)


def test_columns_may_have_any_norms_and_none():
    columns = 10 ** np.random.default_rng(1).uniform(-3, 3, P) * (np.arange(P) % 7 > 0)
    y, x0 = measure(transform(columns=np.sign(columns)), 90)
    result = icrfast.icr(A := transform(columns=columns), y, 0.02)
    assert A.n_products < 200
    assert_allclose(result.x * columns, x0 * np.sign(columns), atol=5 * NOISE)


def test_a_few_columns_of_another_norm_are_priced_at_their_own():
    columns = np.where(np.arange(P) % 100 == 0, 0.4, 1)
    x0 = np.where(np.arange(P) % 400 == 0, 0.08 / 0.4, 0)  # each worth about 3 rho
    A = transform(columns=columns)
    assert_array_equal(icrfast.icr(A, A.matvec(x0) + NOISE * noise(Q), **GIVEN).gamma, x0 != 0)


def test_the_objective_is_not_lower_than_a_float32_operator_allows():
    y, _ = measure(A := transform(dtype=np.float32), 100, sigma=0)
    result = icrfast.icr(A, y, lam=0, rho=1e-3)
    rss = result.objective - 1e-3 * len(result.support)
    assert 0.3 < rss / np.sum((y - A.matvec(result.x)) ** 2.0) < 3


def test_a_crowded_signal_is_found_and_a_failure_is_doubtful():
    for k, is_found in (250, True), (450, False):
        y, x0 = measure(A := transform(), k, smallest=1)
        result = icrfast.icr(A, y, k / P)
        assert A.n_products < 350
        assert (is_recovered(result, x0), result.doubtful) == (is_found, not is_found)


def test_zero_and_noise_give_nothing():
    for y in np.zeros(Q), NOISE * noise(Q):
        assert not icrfast.icr(transform(), y, **GIVEN).x.any()


def test_a_dictionary_a_batch_and_a_dask_y_take_as_few_products():
    A = transform()
    Y = np.column_stack([measure(A, k)[0] for k in (10, 20, 30)])
    prepared = icrfast.Dictionary(A, np.linalg.norm(dense(), axis=0))
    expected = icrfast.icr(dense(), Y, **GIVEN).x
    for M, signals in (A, Y), (prepared, Y), (A, da.from_array(Y, (Q, 2))):
        A.n_products = 0
        result = pickle.loads(pickle.dumps(icrfast.icr(M, signals, **GIVEN)))
        assert 0 < A.n_products < 3 * 70
        assert_allclose(result.x, expected, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "A",
    [transform(1024), transform(p=4096), transform(rows=np.geomspace(3, 0.03, Q)), Blur(P)],
    ids=["few rows", "few columns", "ill-conditioned", "blur"],
)
def test_a_smaller_operator_or_one_with_alike_columns_gives_the_exact_support(A):
    y, x0 = measure(A, 10, sigma=1e-3)
    result = icrfast.icr(A, y)
    assert_array_equal(result.gamma, x0 != 0)
    assert is_recovered(result, x0)
    assert not result.doubtful


groups_and_init = pytest.mark.parametrize(
    "arguments",
    [{"groups": 2}, {"init": "paper"}, {"init": np.ones(P)}],
    ids=["groups", "paper", "vector"],
)


@pytest.mark.slow
@groups_and_init
def test_a_signal_is_recovered_with_groups_or_a_start(arguments):
    y, x0 = measure(A := transform(), 10, sigma=1e-3)
    result = icrfast.icr(A, y, **arguments)
    assert is_recovered(result, x0)
    assert not result.doubtful


@pytest.mark.slow
@groups_and_init
def test_groups_or_a_start_take_few_products(arguments):
    y, _ = measure(A := transform(), 10, sigma=1e-3)
    icrfast.icr(A, y, **arguments)
    assert A.n_products <= 400


def test_too_many_alike_columns_to_fetch_make_the_answer_doubtful():
    y, x0 = measure(A := transform(rows=np.geomspace(3, 0.03, Q)), 120, sigma=1e-3)
    result = icrfast.icr(A, y)
    assert is_recovered(result, x0)
    assert result.doubt == "alike columns in an operator"


def test_a_missing_or_wrong_adjoint_is_named():
    A = transform()
    A.rmatvec = None
    with pytest.raises(TypeError, match="no adjoint"):
        icrfast.icr(A, noise(Q))
    A.rmatvec = lambda r: 2 * transform().rmatvec(r)
    with pytest.raises(ValueError, match="not the adjoint"):
        icrfast.icr(A, noise(Q))
