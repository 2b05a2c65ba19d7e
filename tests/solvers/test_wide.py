"""A wide A is screened, and a large one is refined on pools. Neither may cost the answer."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracles
from icrfast import icr
from problems import (
    NARROW,
    NOISE,
    both_signs,
    correlated,
    gaussian,
    given_and_bare,
    lognormal,
    problem,
    products_taken,
)

# p q k is above 1e8, so refinement prices a pool of columns and not them all.
Q, P, K = 400, 8000, 32


@functools.cache
def large():
    return problem(Q, P, K, True, smallest=0)


def assert_as_good_as_the_true_support(result, made, nonneg):
    informed = oracles.fit(made.A, made.y, made.support, result.lam, nonneg)
    f = oracles.objective(made.A, made.y, informed, result.lam, result.rho)
    assert result.objective <= f * (1 + 1e-9)


@both_signs
@given_and_bare
@pytest.mark.parametrize("matrix", [gaussian, correlated, lognormal])
def test_the_screen_loses_nothing_against_a_loop_over_all_columns(matrix, mode, nonneg):
    A, y, _ = made = problem(100, 4 * NARROW, 6, nonneg, matrix=matrix)
    screened = icr(A, y, nonneg=nonneg, **made.arguments(mode))
    lam, rho, ones, states = screened.lam, screened.rho, np.ones(4 * NARROW), []
    whole = icr(A, y, nonneg=nonneg, lam=lam, rho=rho, init=ones, callback=states.append)
    assert oracles.kkt_violation(A, y, states[0].x, rho * ones, lam, nonneg) < 1e-6
    assert products_taken(A, y, nonneg=nonneg, **made.arguments(mode)) < 270
    assert screened.objective <= whole.objective * (1 + 1e-9)


@given_and_bare
@pytest.mark.parametrize("matrix", [gaussian, correlated, lognormal])
def test_after_the_screen_no_move_among_all_columns_lowers_f(matrix, mode):
    A, y, _ = made = problem(80, 1500, 10, matrix=matrix, smallest=0)
    result = icr(A, y, **made.arguments(mode))
    best = oracles.best_neighbour(A, y, result.support, result.lam, result.rho)
    assert result.objective == pytest.approx(best, rel=1e-8)


@both_signs
@given_and_bare
def test_pools_do_as_well_as_the_true_support(mode, nonneg):
    A, y, x0 = made = large()
    result = icr(A, y, nonneg=nonneg, **made.arguments(mode))
    assert_as_good_as_the_true_support(result, made, nonneg)
    assert_allclose(result.x, x0, atol=6 * NOISE)


def test_pools_are_renewed_until_an_empty_start_finds_the_support():
    A, y, _ = made = large()
    result = icr(A, y, init=np.zeros(P), **made.arguments("given"))
    assert not result.history.support_size.any()
    assert_as_good_as_the_true_support(result, made, False)


@given_and_bare
def test_pools_respect_excluded_and_forced_columns(mode):
    A, y, x0 = large()
    excluded, forced = np.argmax(x0), np.flatnonzero(x0 == 0)[-1]
    kappa = np.full(P, K / P)
    kappa[[excluded, forced]] = 0, 1
    result = icr(A, y, kappa, **({"sigma": 0.05, "lam": 0.01} if mode == "given" else {}))
    assert (result.gamma[excluded], result.gamma[forced]) == (False, True)
    assert result.gamma[(x0 > 0.4) & (kappa > 0)].all()


@given_and_bare
def test_a_column_that_is_orthogonal_to_y_is_found(mode):
    A, _, x0 = made = problem(100, 3000, 5)
    hidden = np.flatnonzero(x0 == 0)[0]
    rest = A @ x0
    # With y = rest + a / 2, aᵀy is 0 just when aᵀrest = -1/2.
    along = -0.5 * rest / (rest @ rest)
    across = A[:, hidden] - rest * (rest @ A[:, hidden]) / (rest @ rest)
    across /= np.linalg.norm(across)
    A[:, hidden] = along + np.sqrt(1 - along @ along) * across
    y = rest + A[:, hidden] / 2
    assert abs(A[:, hidden] @ y) < 1e-12
    result = icr(A, y, **made.arguments(mode))
    assert_array_equal(result.support, np.union1d(made.support, [hidden]))


@given_and_bare
def test_amplitudes_over_six_decades_are_all_found(mode):
    A, y, x0 = made = problem(100, 3000, 7, noise=1e-8)
    extra = np.zeros(3000)
    extra[made.support] = np.geomspace(1e-6, 1, 7)
    y = y - A @ x0 + A @ extra
    arguments = {"lam": 0, "rho": 1e-14} if mode == "given" else made.arguments(mode)
    assert_allclose(icr(A, y, **arguments).x, extra, rtol=0.05)
