"""A refined answer is an exact fit, and no single move improves it if all columns are priced."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import oracles
from icrfast import icr
from problems import both_signs, every_matrix, given_and_bare, narrow_and_wide, orthonormal, problem
from strategies import awkward_problems, per_column, solvers

pytestmark = pytest.mark.numerical

# The factor by which rounding may raise f.
SLACK = 1 + 1e-8


@both_signs
def test_f_is_never_below_the_optimum_and_mostly_at_it(nonneg):
    ratios = []
    for seed in range(10):
        A, y, _ = problem(7, 8, 3, nonneg, seed=seed, noise=0.05, smallest=0)
        optimum = oracles.least_objective(A, y, oracles.all_supports(8), 0.01, 0.01, nonneg)
        ratios.append(icr(A, y, nonneg=nonneg, lam=0.01, rho=0.01).objective / optimum)
    assert min(ratios) > 1 / SLACK
    assert np.mean(np.array(ratios) < SLACK) >= 0.9


@both_signs
def test_orthonormal_columns_give_the_hard_threshold(nonneg):
    A, y, _ = problem(50, 40, 25, matrix=orthonormal, smallest=0)
    lam, rho, b = np.linspace(0, 1, 40), np.linspace(0.2, 0.01, 40), A.T @ y
    pays = (b**2 / (1 + lam) > rho) & ((b > 0) | (not nonneg))
    x = icr(A, y, nonneg=nonneg, lam=lam, rho=rho).x
    assert_allclose(x, np.where(pays, b / (1 + lam), 0), rtol=1e-11)


@both_signs
@every_matrix
@given_and_bare
def test_no_add_drop_or_swap_lowers_f(matrix, mode, nonneg):
    A, y, _ = made = problem(16, 28, 5, nonneg, matrix=matrix, smallest=0)
    result = icr(A, y, nonneg=nonneg, **made.arguments(mode))
    supports = oracles.neighbours(result.support, 28)
    best = oracles.least_objective(A, y, supports, result.lam, result.rho, nonneg)
    assert result.objective <= best * SLACK


@given(awkward_problems(max_rows=10, max_columns=12), st.booleans(), solvers, st.data())
def test_no_move_lowers_f_on_any_awkward_problem(awkward, nonneg, solver, data):
    A, y, _ = awkward
    p = A.shape[1]
    lam = data.draw(per_column(p, st.sampled_from([0, 1e-4, 1])))
    rho = data.draw(per_column(p, st.sampled_from([1e-3, 0, 1e-6, 1])))
    result = icr(A, y, nonneg=nonneg, lam=lam, rho=rho, solver=solver)
    rounding = 1e-14 * (y @ y)
    f = oracles.objective(A, y, result.x, lam, rho)
    assert result.objective == pytest.approx(f, rel=1e-7, abs=rounding)
    best = oracles.least_objective(A, y, oracles.neighbours(result.support, p), lam, rho, nonneg)
    assert f <= best * (1 + 1e-6) + rounding


@both_signs
@given_and_bare
@narrow_and_wide
def test_x_is_the_ridge_fit_on_its_support(p, mode, nonneg):
    A, y, _ = made = problem(60, p, 8, nonneg, smallest=0)
    result = icr(A, y, nonneg=nonneg, **made.arguments(mode))
    assert_allclose(result.x, oracles.fit(A, y, result.support, result.lam), rtol=1e-9)
    assert not nonneg or result.x.min() == 0


@both_signs
@every_matrix
@given_and_bare
@pytest.mark.parametrize("init", ["auto", "paper"])
def test_refining_never_raises_f(matrix, init, mode, nonneg):
    A, y, _ = made = problem(24, 60, 9, nonneg, matrix=matrix, smallest=0)
    arguments = {"nonneg": nonneg, "init": init} | made.arguments(mode)
    rough, refined = icr(A, y, refine=False, **arguments), icr(A, y, **arguments)
    assert refined.objective <= rough.objective
    assert_array_equal(refined.history, rough.history)
    assert_array_equal(refined.rho, rough.rho)


def test_a_swap_replaces_a_decoy_that_no_add_or_drop_would():
    A = np.array([[1, 1], [0, 0.1]])
    arguments = {"lam": 0, "rho": 0.1, "init": [0, 1]}
    assert_array_equal(icr(A, A[:, 0], refine=False, **arguments).support, [1])
    assert_allclose(icr(A, A[:, 0], **arguments).x, [1, 0])


@pytest.mark.slow
@both_signs
@given_and_bare
def test_most_supports_too_dense_for_algorithm_1_are_recovered(mode, nonneg):
    n_default = n_paper = 0
    for seed in range(8):
        A, y, x0 = made = problem(64, 200, 26 if nonneg else 20, nonneg, seed=seed, smallest=0)
        arguments = {"nonneg": nonneg} | made.arguments(mode)
        bar = 0.1 * np.linalg.norm(x0)
        n_default += np.linalg.norm(icr(A, y, **arguments).x - x0) < bar
        n_paper += np.linalg.norm(icr(A, y, init="paper", refine=False, **arguments).x - x0) < bar
    assert n_default > 4 > n_paper
