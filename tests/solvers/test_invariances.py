"""What must not change the answer: order, units, threads, memory layout and the solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from icrfast import icr, weighted_elastic_net
from problems import batch, both_signs, given_and_bare, narrow_and_wide, orthonormal, problem
from strategies import generators, powers_of_ten

pytestmark = pytest.mark.numerical


def weak_signal(p, nonneg=False):
    """Some amplitudes drown in the noise, so the answer is more than the obvious support."""
    return problem(61, p, 9, nonneg, smallest=0)


def assert_same(x, expected):
    """With no absolute tolerance, the supports must be equal too."""
    assert expected.any()
    assert_allclose(x, expected, rtol=1e-7)


@both_signs
@given_and_bare
@narrow_and_wide
class TestSameAnswer:
    @pytest.fixture
    def case(self, p, mode, nonneg):
        A, y, _ = made = weak_signal(p, nonneg)

        def solve(A, y, **settings):
            return icr(A, y, nonneg=nonneg, **made.arguments(mode), **settings).x

        return A, y, solve

    def test_permuting_columns_permutes_x(self, case, p):
        A, y, solve = case
        order = np.random.default_rng(1).permutation(p)
        assert_same(solve(A[:, order], y), solve(A, y)[order])

    def test_rotating_the_measurements_changes_nothing(self, case):
        A, y, solve = case
        Q = orthonormal(np.random.default_rng(1), len(y), len(y))
        assert_same(solve(Q @ A, Q @ y), solve(A, y))

    def test_the_solver_changes_nothing(self, case):
        A, y, solve = case
        for refine in (False, True):
            assert_same(
                solve(A, y, solver="admm", refine=refine), solve(A, y, solver="cd", refine=refine)
            )

    def test_fortran_order_changes_nothing(self, case):
        A, y, solve = case
        assert_same(solve(np.asfortranarray(A), y), solve(A, y))

    @pytest.mark.parametrize("order", "CF")
    def test_float32_gives_the_answer_for_its_exact_values(self, case, order):
        A, y, solve = case
        A, y = A.astype(np.float32, order=order), y.astype(np.float32)
        x = solve(A, y)
        assert x.dtype == np.float64
        assert_allclose(x, solve(A.astype(float), y.astype(float)), rtol=1e-4)


@narrow_and_wide
@given_and_bare
def test_negating_columns_negates_their_coefficients(p, mode):
    A, y, _ = made = weak_signal(p)
    signs = np.random.default_rng(1).choice([-1, 1], p)
    arguments = made.arguments(mode)
    assert_same(icr(A * signs, y, **arguments).x, signs * icr(A, y, **arguments).x)


@both_signs
@narrow_and_wide
@pytest.mark.parametrize("scale", [1e-21, 1e9])
class TestUnits:
    def test_rescaling_y_rescales_x_and_sigma(self, scale, p, nonneg):
        A, y, _ = weak_signal(p, nonneg)
        plain, scaled = icr(A, y, 9 / p, nonneg), icr(A, scale * y, 9 / p, nonneg)
        assert_same(scaled.x / scale, plain.x)
        assert scaled.sigma / scale == pytest.approx(plain.sigma)
        assert scaled.objective / scale**2 == pytest.approx(plain.objective)
        assert scaled.n_iter == plain.n_iter

    def test_rescaling_some_columns_rescales_their_coefficients(self, scale, p, nonneg):
        A, y, _ = weak_signal(p, nonneg)
        scales = np.where(np.arange(p) % 2, scale, 1)
        plain, scaled = icr(A, y, 9 / p, nonneg), icr(A * scales, y, 9 / p, nonneg)
        assert_same(scaled.x * scales, plain.x)
        assert scaled.n_iter == plain.n_iter

    def test_given_penalties_may_be_in_any_units(self, scale, p, nonneg):
        A, y, _ = weak_signal(p, nonneg)
        scaled = icr(scale * A, scale * y, nonneg=nonneg, lam=2e-4 * scale**2, rho=2e-3 * scale**2)
        assert_same(scaled.x, icr(A, y, nonneg=nonneg, lam=2e-4, rho=2e-3).x)

    def test_the_elastic_net_may_be_in_any_units(self, scale, p, nonneg):
        A, y, _ = weak_signal(p, nonneg)
        scaled = weighted_elastic_net(scale * A, y, 0.05 * scale, 1e-3 * scale**2, nonneg)
        assert_same(scaled * scale, weighted_elastic_net(A, y, 0.05, 1e-3, nonneg))


@given(generators, powers_of_ten(-100, 100), st.booleans(), st.sampled_from([None, 0.1]))
def test_every_column_may_have_units_of_its_own(rng, y_scale, nonneg, kappa):
    A, y, _ = problem(20, 30, 3, nonneg, seed=rng)
    scales = 10 ** rng.uniform(-200, 200, 30)
    scaled = icr(A * scales, y * y_scale, kappa, nonneg)
    assert_allclose(scaled.x * scales / y_scale, icr(A, y, kappa, nonneg).x, rtol=1e-7)


@pytest.fixture(scope="module")
def large():
    """Enough work in a pass for it to be split between threads."""
    return problem(301, 8003, 20, True, smallest=0)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("call", ["given", "bare", "paper"])
def test_the_thread_count_changes_no_bit(large, call, order):
    A = np.asarray(large.A, order=order)
    arguments = large.arguments(call) | ({"init": "paper"} if call == "paper" else {})
    one, *others = (icr(A, large.y, n_threads=n, **arguments) for n in (1, 2, 5))
    for other in others:
        assert_array_equal(other.x, one.x)
        assert_array_equal(other.history, one.history)


@pytest.mark.slow
def test_more_threads_than_a_batch_has_seats_change_no_bit():
    A, Y, _ = batch(600, 5003, 10, 13)
    one, many = (icr(np.asfortranarray(A), Y, n_threads=n) for n in (1, 13))
    assert_array_equal(many.x, one.x)
