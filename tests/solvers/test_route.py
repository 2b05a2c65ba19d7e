"""The default call recovers hard signals, spends little on easy ones, and says when it fails."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import orthogonal_mp

import icrfast
import oracles
from icrfast import ConvergenceWarning, icr
from problems import (
    NARROW,
    NOISE,
    binary,
    both_signs,
    both_twins,
    correlated,
    factors,
    gaussian,
    given_and_bare,
    ill_conditioned,
    is_recovered,
    lognormal,
    narrow_and_wide,
    problem,
    products_taken,
)


def defeats_greedy_pursuit(A, y, x0):
    """Whether OMP fails, even though it is told the number of non-zeros."""
    x = orthogonal_mp(A, y, n_nonzero_coefs=np.count_nonzero(x0))
    return np.linalg.norm(x - x0) > 0.5 * np.linalg.norm(x0)


@given_and_bare
@pytest.mark.parametrize(("p", "most"), [(120, 32), (NARROW + 76, 150)], ids=["narrow", "wide"])
def test_an_easy_signal_takes_few_products_and_iterations(p, most, mode):
    A, y, _ = made = problem(100, p, 6)
    result = icr(A, y, **made.arguments(mode))
    assert_array_equal(result.support, made.support)
    assert (result.converged, result.doubtful) == (True, False)
    assert result.n_iter <= 3
    assert products_taken(A, y, **made.arguments(mode)) <= most


def test_algorithm_1_is_the_loop_alone():
    (A, y, _), states = problem(100, 300, 6), []
    result = icr(A, y, lam=0, rho=2e-3, init="paper", refine=False, callback=states.append)
    weights = 2e-3 / np.abs(A.T @ y)
    assert oracles.kkt_violation(A, y, states[0].x, weights, 0, False) < 1e-6
    assert len(states) == result.n_iter
    assert_array_equal(result.x, states[-1].x)


@both_signs
@given_and_bare
@pytest.mark.parametrize("shape", [(300, 1500, 80), (200, 8000, 24)], ids=["wide", "very-wide"])
def test_a_crowded_signal_is_found_in_few_products(shape, mode, nonneg):
    A, y, x0 = made = problem(*shape, nonneg, smallest=0.7)
    result = icr(A, y, nonneg=nonneg, **made.arguments(mode))
    assert_allclose(result.x, x0, atol=6 * NOISE)
    assert mode == "given" or result.sigma == pytest.approx(NOISE, rel=0.2)
    assert not result.doubtful
    assert products_taken(A, y, nonneg=nonneg, **made.arguments(mode)) < 350


@pytest.mark.parametrize(
    "kind", [np.asfortranarray, np.float32, sp.csc_array, sp.csr_array, aslinearoperator]
)
@pytest.mark.parametrize("matrix", [gaussian, lognormal])
def test_a_signal_that_defeats_greedy_pursuit_is_found_through_every_kind_of_matrix(kind, matrix):
    A, y, x0 = problem(200, 4000, 28, True, noise=1e-3, smallest=0.7, matrix=matrix)
    found, expected = icr(kind(A), y), icr(A, y)
    assert defeats_greedy_pursuit(A, y, x0)
    assert_allclose(found.x, x0, atol=0.02)
    assert not found.doubtful
    assert_allclose(found.x, expected.x, atol=1e-5)


def test_each_signal_of_a_batch_gets_the_effort_that_it_would_alone():
    A, _, _ = problem(300, 8000, 1, matrix=lognormal)
    X0 = np.column_stack([problem(1, 8000, k, True, seed=k, smallest=0.7).x0 for k in (3, 38, 40)])
    found = icr(A, A @ X0)
    assert [defeats_greedy_pursuit(A, A @ x0, x0) for x0 in X0.T[1:]] == [True, True]
    assert found.route == [icr(A, y).route for y in (A @ X0).T]
    assert len(found.route[0]) < min(map(len, found.route[1:]))
    assert_allclose(found.x, X0, atol=1e-9)


@both_signs
@given_and_bare
@pytest.mark.parametrize("matrix", [binary, lognormal, factors])
def test_strong_directions_neither_slow_the_search_nor_leave_the_fit(matrix, mode, nonneg):
    A, y, _ = made = problem(200, 3000, 15, True, noise=1e-3, matrix=matrix)
    arguments = {"lam": 1e-6, "rho": 4e-5} if mode == "given" else made.arguments(mode)
    result = icr(A, y, nonneg=nonneg, **arguments)
    assert products_taken(A, y, nonneg=nonneg, **arguments) < 270
    assert_array_equal(result.support, made.support)
    assert result.objective == pytest.approx(
        icrfast.objective(A, y, result, result.lam, result.rho)
    )


def test_a_signal_under_an_ill_conditioned_matrix_is_recovered():
    A, y, x0 = problem(150, 3000, 18, noise=1e-5, matrix=lambda *a: ill_conditioned(*a, 1e3))
    result = icr(A, y)
    assert defeats_greedy_pursuit(A, y, x0)
    assert_allclose(result.x, x0, atol=1e-3)


def test_crowded_signals_on_correlated_columns_are_recovered():
    draws = [problem(96, 288, 34, seed=seed, noise=1e-3, matrix=correlated) for seed in range(6)]
    results = [icr(A, y) for A, y, _ in draws]
    assert all(defeats_greedy_pursuit(*made) for made in draws)
    assert all(is_recovered(result, made.x0) for result, made in zip(results, draws, strict=True))


@narrow_and_wide
def test_estimates_are_those_of_least_squares_on_the_final_support(p):
    A, y, _ = problem(100, p, 8)
    result = icr(A, y)
    x, (rss,), *_ = np.linalg.lstsq(A[:, result.support], y, rcond=None)
    noise = rss / (100 - len(x))
    assert_allclose([result.sigma**2, result.kappa], [noise, len(x) / p])
    assert_allclose(result.lam, noise / np.mean(x**2))


def test_a_weak_dense_signal_is_not_overfitted():
    A, y, x0 = problem(300, 6000, 80, noise=0.35)
    result = icr(A, y, 80 / 6000)
    assert result.doubtful
    assert np.linalg.norm(result.x - x0) < 1.15 * np.linalg.norm(x0)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["given", "bare", "blind"])
def test_doubt_tells_failures_from_successes(mode):
    doubts = {True: [], False: []}
    for k in range(15, 81, 2):
        A, y, x0 = made = problem(128, 512, k, seed=k, smallest=0)
        result = icr(A, y, **({} if mode == "blind" else made.arguments(mode)))
        doubts[is_recovered(result, x0)].append(result.doubtful)
    assert min(map(len, doubts.values())) >= 8
    assert np.mean(doubts[False]) >= 0.85
    assert np.mean(doubts[True]) <= 0.1


@both_twins
def test_a_near_copy_of_a_true_column_casts_doubt_and_one_of_another_does_not(module):
    A, y, x0 = problem(60, 100, 4)
    for j, is_doubtful in ((np.flatnonzero(x0)[0], True), (np.flatnonzero(x0 == 0)[0], False)):
        copy = A[:, j] + 1e-3 * gaussian(np.random.default_rng(1), 60, 1)[:, 0]
        assert module.icr(np.column_stack([A, copy]), y).doubtful is is_doubtful


def test_doubt_shows_in_the_repr_and_gives_no_warning():
    A, y, _ = problem(40, 400, 35)
    assert repr(icr(A, y)).endswith("converged=True, doubtful=True, doubt='too weak or too dense')")
    assert repr(icr(A, np.column_stack([y, A[:, 0]]))).endswith("2 converged, 1 doubtful)")


def test_a_stalled_subproblem_is_reported_and_warns_unless_refinement_mends_it():
    a, b = gaussian(np.random.default_rng(0), 20, 2).T
    A, arguments = np.column_stack([a, a + 1e-7 * b]), {"lam": 0, "rho": 0}
    with pytest.warns(ConvergenceWarning, match="stalled on nearly dependent columns"):
        rough = icr(A, b, refine=False, **arguments)
    assert not rough.converged
    mended = icr(A, b, **arguments)
    assert mended.converged
    assert mended.objective < rough.objective
    assert_allclose(mended.x, [-1e7, 1e7], rtol=1e-6)
