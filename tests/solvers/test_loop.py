"""The ICR loop is the paper's Algorithm 1, and obeys its settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracles
from icrfast import ConvergenceWarning, icr
from problems import NARROW, both_signs, both_solvers, orthonormal, problem, uneven

pytestmark = pytest.mark.numerical

LAM, RHO = 2e-4, 8e-4
ALGORITHM_1 = {"lam": LAM, "rho": RHO, "init": "paper", "refine": False, "tol": 1e-3}


def table_1(nonneg=False, seed=0):
    return problem(32, 64, 10, nonneg, seed=seed, smallest=0)


def watch(A, y, **arguments):
    """Algorithm 1's result, and the state that the callback saw at each iteration."""
    states = []
    return icr(A, y, callback=states.append, **ALGORITHM_1 | arguments), states


def assert_iterates(states, expected):
    assert len(states) == len(expected)
    assert_allclose([state.x for state in states], expected, atol=1e-8)


@both_signs
@both_solvers
@pytest.mark.parametrize("seed", range(4))
def test_every_iterate_equals_a_naive_algorithm_1(seed, solver, nonneg):
    A, y, _ = table_1(nonneg, seed)
    result, states = watch(A, y, nonneg=nonneg, solver=solver)
    expected = oracles.algorithm_1(A, y, LAM, RHO, nonneg, tol=1e-3)
    assert_iterates(states, expected)
    assert_allclose(result.x, expected[-1], atol=1e-8)
    assert result.n_iter == len(expected)
    assert result.converged


@both_signs
def test_algorithm_1_holds_for_uneven_columns_and_penalties(nonneg):
    A, y, _ = table_1(nonneg)
    rng = np.random.default_rng(1)
    A = A * rng.uniform(0.2, 5, 64)
    lam, rho = LAM * rng.uniform(1, 10, 64), RHO * rng.uniform(0, 3, 64)
    rho[:3] = 0
    _, states = watch(A, y, nonneg=nonneg, lam=lam, rho=rho)
    assert_iterates(states, oracles.algorithm_1(A, y, lam, rho, nonneg, tol=1e-3))


@both_signs
def test_on_a_wide_matrix_every_subproblem_is_optimal_over_all_columns(nonneg):
    A, y, _ = problem(50, NARROW + 200, 6, nonneg)
    _, states = watch(A, y, nonneg=nonneg)
    for mu, state in zip([A.T @ y, *(state.mu for state in states)], states, strict=False):
        with np.errstate(divide="ignore"):
            assert oracles.kkt_violation(A, y, state.x, RHO / np.abs(mu), LAM, nonneg) < 1e-10


def test_history_mu_and_ratio_describe_the_iterates():
    A, y, _ = table_1()
    result, states = watch(A, y)
    X = np.array([state.x for state in states])
    history = result.history
    assert_allclose(history.objective, [oracles.objective(A, y, x, LAM, RHO) for x in X])
    assert_allclose(history.step, np.linalg.norm(np.diff(X, axis=0, prepend=0), axis=1))
    assert_array_equal(history.support_size, np.count_nonzero(X, axis=1))
    assert_allclose(result.mu, X.mean(axis=0))
    assert_allclose(result.ratio * result.mu, X[-1])
    assert not result.ratio[result.mu == 0].any()
    assert result.objective == pytest.approx(history.objective[-1])


@both_signs
@pytest.mark.parametrize("seed", range(3))
def test_lemma_1_a_small_mu_gives_a_zero_for_ever(seed, nonneg):
    # The paper assumes unit columns and |y_i|, |x_i| ≤ 1, and asks for |μ_j| < ρ_j / (2 (q + p)).
    A, y, _ = table_1(nonneg, seed)
    y = y / (2 * np.abs(y).max())
    bound = RHO / (2 * sum(A.shape))
    mu0 = A.T @ y
    strongest = np.argsort(-np.abs(mu0))[:3]
    mu0[strongest] = 0.99 * bound
    _, states = watch(A, y, nonneg=nonneg, init=mu0)
    small = np.abs(mu0) < bound
    for state in states:
        assert not state.x[small].any()
        small |= np.abs(state.mu) < bound


@both_signs
@pytest.mark.parametrize("seed", range(3))
def test_theorem_1_the_subproblems_minima_differ_by_at_most_c_over_n(seed, nonneg):
    # With ε ≤ |μ_j| and |x_j| ≤ m on the support, μ_j moves by at most 2m / n in a step, so the
    # minimum moves by at most Σ ρ m (2m / n) / ε².
    A, y, _ = table_1(nonneg, seed)
    with pytest.warns(ConvergenceWarning):
        _, states = watch(A, y, nonneg=nonneg, tol=0, max_iter=400)
    X, Mu = np.array([s.x for s in states]), np.array([s.mu for s in states])
    weights = RHO / np.where(X[1:] != 0, np.abs(Mu[:-1]), np.inf)
    minima = [
        oracles.elastic_net_objective(A, y, x, w, LAM) for x, w in zip(X[1:], weights, strict=True)
    ]
    n = np.arange(2, len(minima) + 1)
    scaled = n * np.abs(np.diff(minima))
    used = (X[1:-1] != 0) | (X[2:] != 0)
    epsilon = np.minimum(np.abs(Mu[:-2]), np.abs(Mu[1:-1]))
    terms = 2 * RHO * np.abs(X).max(axis=0) ** 2 / np.where(used, epsilon, np.inf) ** 2
    assert (scaled <= terms.sum(axis=1)).all()
    assert scaled[200:].max() < scaled[:20].max()


def test_the_auto_start_admits_just_the_columns_that_lower_f_alone():
    A, y, _ = problem(50, 40, 20, matrix=orthonormal, smallest=0)
    _, states = watch(A, y, init="auto", lam=0.5, rho=0.1)
    assert_array_equal(states[0].x != 0, (A.T @ y) ** 2 / 1.5 > 0.1)


def test_the_auto_start_follows_its_formula():
    A, y, _ = table_1()
    A = A * np.linspace(0.5, 3, 64)
    mu0 = 0.5 * np.sqrt(RHO / (np.sum(A**2, axis=0) + LAM))
    _, states = watch(A, y, init="auto")
    assert_iterates(states, oracles.algorithm_1(A, y, LAM, RHO, False, 1e-3, mu0))


@both_signs
def test_a_start_of_the_callers_counts_by_its_magnitude(nonneg):
    A, y, _ = table_1(nonneg)
    mu0 = np.random.default_rng(1).standard_normal(64)
    _, states = watch(A, y, nonneg=nonneg, init=mu0)
    assert_iterates(states, oracles.algorithm_1(A, y, LAM, RHO, nonneg, 1e-3, np.abs(mu0)))


def test_a_zero_start_holds_all_but_free_columns_at_zero_until_refinement():
    A, y, _ = made = problem(40, 60, 4)
    free = made.support[0]
    rho = np.where(np.arange(60) == free, 0, 2e-3)
    arguments = {"lam": LAM, "rho": rho, "init": np.zeros(60)}
    assert_array_equal(icr(A, y, refine=False, **arguments).support, [free])
    assert_array_equal(icr(A, y, **arguments).support, made.support)


@pytest.mark.parametrize("tol", [1e-4, 1e-2, 1e3])
def test_the_loop_stops_at_the_first_step_within_tol_after_the_first(tol):
    A, y, _ = table_1()
    steps = icr(A, y, **ALGORITHM_1 | {"tol": tol}).history.step
    assert len(steps) > 1
    assert (steps[1:-1] > tol).all()
    assert steps[-1] <= tol


def test_the_default_tol_is_a_thousandth_of_the_norm_of_x():
    A, y, _ = problem(32, 64, 10, matrix=uneven)
    _, states = watch(A, y, tol=None)
    is_still = [state.step <= 1e-3 * np.linalg.norm(state.x) for state in states[1:]]
    assert is_still == [False] * (len(states) - 2) + [True]


@pytest.mark.parametrize("max_iter", [1, 3])
def test_reaching_max_iter_warns_the_caller_and_returns_the_last_iterate(max_iter):
    A, y, _ = table_1()
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        result = icr(A, y, max_iter=max_iter, **ALGORITHM_1)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.n_iter, result.converged) == (max_iter, False)
    assert_array_equal(result.x, watch(A, y)[1][max_iter - 1].x)


def test_converging_at_max_iter_itself_is_converging():
    A, y, _ = table_1()
    assert icr(A, y, max_iter=icr(A, y, **ALGORITHM_1).n_iter, **ALGORITHM_1).converged


@pytest.mark.parametrize(
    "prior", [{"lam": LAM, "rho": RHO}, {"kappa": 0.15}], ids=["given", "bare"]
)
class TestCallback:
    def test_it_sees_each_iteration_of_the_history(self, prior):
        states = []
        history = icr(*table_1()[:2], callback=states.append, **prior).history
        seen = [(state.n_iter, state.objective, state.step, state.signal) for state in states]
        assert seen == [(n, row.objective, row.step, 0) for n, row in enumerate(history, 1)]

    def test_a_true_value_stops_at_that_iterate(self, prior):
        states = []
        result = icr(*table_1()[:2], callback=lambda s: states.append(s) or s.n_iter == 2, **prior)
        assert (len(states), result.n_iter, result.converged) == (2, 2, False)
        assert_array_equal(result.x, states[-1].x)

    def test_it_cannot_spoil_the_solve(self, prior):
        def spoil(state):
            state.x[:] = state.mu[:] = np.nan

        A, y, _ = table_1()
        assert_array_equal(icr(A, y, callback=spoil, **prior).x, icr(A, y, **prior).x)

    def test_its_exception_reaches_the_caller(self, prior):
        error = LookupError("from the callback")

        def fail(_):
            raise error

        with pytest.raises(LookupError) as caught:
            icr(*table_1()[:2], callback=fail, **prior)
        assert caught.value is error

    def test_it_may_solve_another_problem(self, prior):
        A, y, _ = table_1()
        inner = []
        outer = icr(A, y, callback=lambda _: inner.append(icr(A, y, **prior).x), **prior)
        assert_array_equal(inner, [outer.x] * outer.n_iter)
