"""The subproblem is solved to optimality, whichever solver does it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

import oracles
from icrfast import weighted_elastic_net
from problems import (
    both_signs,
    both_solvers,
    every_matrix,
    gaussian,
    narrow_and_wide,
    orthonormal,
    problem,
)
from strategies import awkward_problems, per_column, solvers

pytestmark = pytest.mark.numerical

# The allowed breach of the KKT conditions, relative to the terms that cancel in them.
TOLERANCE = 1e-10


def random_weights(p, typical):
    return typical * np.random.default_rng(1).uniform(0.5, 2, p)


@both_signs
@both_solvers
@narrow_and_wide
@every_matrix
@pytest.mark.parametrize("lam", [0, 1e-3])
def test_answer_meets_the_kkt_conditions(matrix, p, lam, solver, nonneg):
    A, y, _ = problem(30, p, 6, nonneg, matrix=matrix)
    weights = random_weights(p, 0.01)
    x = weighted_elastic_net(A, y, weights, lam, nonneg, solver=solver)
    assert oracles.kkt_violation(A, y, x, weights, lam, nonneg) < TOLERANCE


@given(awkward_problems(), st.booleans(), solvers, st.data())
def test_any_awkward_problem_meets_the_kkt_conditions(awkward, nonneg, solver, data):
    A, y, _ = awkward
    weights = data.draw(per_column(A.shape[1], st.sampled_from([0.1, 0, 1e-6, 1e-3, 2, np.inf])))
    lam = data.draw(per_column(A.shape[1], st.sampled_from([0, 1e-8, 1e-4, 1])))
    x = weighted_elastic_net(A, y, weights, lam, nonneg, solver=solver)
    assert oracles.kkt_violation(A, y, x, weights, lam, nonneg) < 10 * TOLERANCE


@both_signs
@both_solvers
def test_answer_equals_an_independent_solver(solver, nonneg):
    A, y, _ = problem(30, 80, 8, nonneg)
    weights, lam = random_weights(80, 0.02), np.geomspace(1e-3, 1, 80)
    x = weighted_elastic_net(A, y, weights, lam, nonneg, solver=solver)
    expected = oracles.elastic_net(A, y, weights, lam, nonneg)
    assert_allclose(x, expected, atol=1e-10)
    assert_array_equal(x != 0, expected != 0)


@both_solvers
@pytest.mark.parametrize("shape", [(60, 20), (30, 30), (40, 50)], ids=str)
def test_without_penalties_nonneg_is_nnls(shape, solver):
    rng = np.random.default_rng(0)
    A, y = gaussian(rng, *shape), rng.standard_normal(shape[0])
    x = weighted_elastic_net(A, y, 0, 0, True, solver=solver)
    assert_allclose(x, nnls(A, y)[0], atol=1e-9)


@both_solvers
@pytest.mark.parametrize("shape", [(60, 20), (20, 200)], ids=str)
def test_without_weights_it_is_ridge_regression(shape, solver):
    A, y, _ = problem(*shape, 5)
    x = weighted_elastic_net(A, y, 0, 0.1, solver=solver)
    assert_allclose(x, oracles.fit(A, y, range(shape[1]), 0.1), atol=1e-11)


@both_signs
@both_solvers
def test_orthonormal_columns_give_the_soft_threshold(solver, nonneg):
    A, y, _ = problem(50, 40, 20, matrix=orthonormal, smallest=0)
    weights, lam, b = random_weights(40, 0.4), np.linspace(0, 2, 40), A.T @ y
    expected = np.sign(b) * np.maximum((b if nonneg else np.abs(b)) - weights / 2, 0) / (1 + lam)
    x = weighted_elastic_net(A, y, weights, lam, nonneg, solver=solver)
    assert_allclose(x, expected, atol=1e-13)


@both_signs
@pytest.mark.parametrize(
    ("q", "p", "k"), [(40, 100, 5), (150, 400, 100)], ids=["small support", "support near q"]
)
def test_admm_equals_coordinate_descent(q, p, k, nonneg):
    A, y, _ = problem(q, p, k, nonneg)
    by_cd = weighted_elastic_net(A, y, 0.005, 1e-4, nonneg, solver="cd")
    for solver in ("admm", "auto"):
        x = weighted_elastic_net(A, y, 0.005, 1e-4, nonneg, solver=solver)
        assert_allclose(x, by_cd, atol=1e-9)


@both_signs
def test_admm_is_exact_with_far_more_non_zeros_than_rows(nonneg):
    q, p = 10, 150
    A, y, _ = problem(q, p, 5, nonneg)
    weights, lam = random_weights(p, 0.01), np.linspace(0.5, 2, p)
    x = weighted_elastic_net(A, y, weights, lam, nonneg, solver="admm")
    assert np.count_nonzero(x) > 2 * q
    assert_allclose(x, oracles.elastic_net(A, y, weights, lam, nonneg), atol=1e-11)


@both_signs
def test_an_infinite_weight_is_a_deleted_column(nonneg):
    A, y, x0 = problem(30, 60, 6, nonneg)
    barred = np.arange(60) % 2 == 0
    assert x0[barred].any()
    x = weighted_elastic_net(A, y, np.where(barred, np.inf, 0.02), 1e-3, nonneg)
    assert not x[barred].any()
    assert_allclose(
        x[~barred], oracles.elastic_net(A[:, ~barred], y, 0.02, 1e-3, nonneg), atol=1e-9
    )


def test_an_infinite_weight_may_fall_on_a_column_of_zeros():
    A, y, _ = problem(30, 60, 6)
    A, weights = np.c_[np.zeros(30), A], np.r_[np.inf, np.full(60, 0.02)]
    x = weighted_elastic_net(A, y, weights, 1e-3)
    assert x[0] == 0
    assert_allclose(x[1:], oracles.elastic_net(A[:, 1:], y, 0.02, 1e-3, False), atol=1e-9)


def test_the_first_column_enters_at_twice_its_correlation():
    A, y, _ = problem(30, 60, 6)
    b = np.abs(A.T @ y)
    assert not weighted_elastic_net(A, y, 2 * b.max() * (1 + 1e-9), 0).any()
    x = weighted_elastic_net(A, y, 2 * b.max() * (1 - 1e-9), 0)
    assert_array_equal(np.flatnonzero(x), [b.argmax()])
