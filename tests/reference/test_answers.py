"""The core and the NumPy reference share no solver code, and must give the same answers.

Algorithm 1 agrees in every field. The default calls propose supports in different ways, so they
agree where the answer is clear-cut, and elsewhere the core must be no worse.
"""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import icrfast
from icrfast import reference
from problems import (
    NARROW,
    NOISE,
    PAPER,
    batch,
    both_signs,
    both_solvers,
    correlated,
    gaussian,
    given_and_bare,
    ill_conditioned,
    lognormal,
    narrow_and_wide,
    problem,
    redundant,
    uneven,
)
from strategies import generators

pytestmark = [pytest.mark.numerical, pytest.mark.mostly_python]

ALGORITHM_1 = {"init": "paper", "refine": False}


def assert_close(found, expected, name=""):
    """To 1e-6 of the largest finite entry, with the same shape, zeros and infinities."""
    assert type(found) is type(expected), name
    if expected is not None:
        assert np.shape(found) == np.shape(expected), name
        scale = np.max(np.abs(expected), where=np.isfinite(expected), initial=0)
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * scale, err_msg=name)
        assert np.array_equal(np.equal(found, 0), np.equal(expected, 0)), name


def assert_twins_agree(A, y, **arguments):
    """On the answer, and on the loop too if both start it from one μ⁰. It returns the core's."""
    core, twin = icrfast.icr(A, y, **arguments), reference.icr(A, y, **arguments)
    assert type(twin) is icrfast.Result
    for name in ("gamma", "converged", "start"):
        np.testing.assert_array_equal(getattr(twin, name), getattr(core, name), name, strict=True)
    for name in ("x", "objective", "kappa", "sigma", "lam", "rho"):
        assert_close(getattr(twin, name), getattr(core, name), name)
    if "init" not in arguments:
        return core
    np.testing.assert_array_equal(twin.n_iter, core.n_iter, strict=True)
    for name in ("mu", "ratio"):
        assert_close(getattr(twin, name), getattr(core, name), name)

    def by_signal(result):
        fields = result.support, result.history
        return zip(*fields, strict=True) if np.ndim(y) == 2 else [fields]

    for (support, history), (core_support, core_history) in zip(
        by_signal(twin), by_signal(core), strict=True
    ):
        np.testing.assert_array_equal(support, core_support, strict=True)
        assert history.dtype == core_history.dtype
        np.testing.assert_array_equal(history.support_size, core_history.support_size)
        assert_close(history.objective, core_history.objective)
        np.testing.assert_allclose(history.step, core_history.step, atol=1e-6 * history.step[0])
    return core


@both_signs
@both_solvers
@pytest.mark.parametrize("shape", [(32, 64, 10), (128, 512, 30), (60, NARROW + 76, 8), (50, 20, 5)])
def test_algorithm_1_agrees(shape, solver, nonneg):
    for seed in range(2):
        A, y, _ = problem(*shape, nonneg, seed=seed, smallest=0)
        arguments = {**PAPER, **ALGORITHM_1, "tol": 1e-3, "solver": solver}
        assert assert_twins_agree(A, y, nonneg=nonneg, **arguments).n_iter > 1


@both_signs
@both_solvers
def test_algorithm_1_agrees_when_no_ridge_keeps_a_full_support_regular(solver, nonneg):
    A, y, _ = problem(20, 80, 12, nonneg)
    arguments = {"lam": 0, "rho": 1e-6, "solver": solver, **ALGORITHM_1}
    assert assert_twins_agree(A, y, nonneg=nonneg, **arguments).history.support_size[0] == 20


@given(generators, st.integers(2, 30), st.integers(1, 60), st.booleans(), st.integers(-4, -1))
def test_algorithm_1_agrees_on_any_draw(rng, q, p, nonneg, exponent):
    A, y, _ = problem(q, p, 1 + p // 6, nonneg, seed=rng, smallest=0)
    arguments = {"lam": 2e-4, "rho": 10.0**exponent, "tol": 1e-3, **ALGORITHM_1}
    assert_twins_agree(A * rng.uniform(0.5, 2, p), y, nonneg=nonneg, **arguments)


@given(generators, st.integers(60, 90), st.integers(10, 1200), st.integers(1, 6), st.data())
def test_the_default_call_agrees_wherever_the_answer_is_clear_cut(rng, q, p, k, data):
    """That is where no column is near its price: 0.7 or 1.4 times rho give the same support."""
    nonneg, mode = data.draw(st.booleans()), data.draw(st.sampled_from(["given", "bare"]))
    A, y, _ = case = problem(q, p, k, nonneg, seed=rng, smallest=0)
    core = icrfast.icr(A, y, nonneg=nonneg, **case.arguments(mode))
    nearby = (icrfast.icr(A, y, nonneg=nonneg, lam=core.lam, rho=c * core.rho) for c in (0.7, 1.4))
    assume(not core.doubtful and all(np.array_equal(one.gamma, core.gamma) for one in nearby))
    assert_close(reference.icr(A, y, nonneg=nonneg, **case.arguments(mode)).x, core.x)


@both_signs
@given_and_bare
@pytest.mark.parametrize("matrix", [correlated, lognormal, uneven])
def test_default_call_agrees_on_awkward_matrices(matrix, mode, nonneg):
    case = problem(40, 100, 6, nonneg, matrix=matrix)
    assert_twins_agree(case.A, case.y, nonneg=nonneg, **case.arguments(mode))


@both_signs
@narrow_and_wide
@pytest.mark.parametrize(
    "names", ["", "sigma", "lam", "kappa sigma", "kappa lam", "sigma lam", "kappa sigma lam"]
)
def test_any_part_of_the_prior_may_be_given(names, p, nonneg):
    A, y, _ = problem(48, p, 5, nonneg, seed=len(names) + 1, smallest=0)
    known = {"kappa": 5 / p, "sigma": NOISE, "lam": 2e-4}
    assert_twins_agree(A, y, nonneg=nonneg, **{name: known[name] for name in names.split()})


@both_signs
@narrow_and_wide
@pytest.mark.parametrize("names", ["kappa", "lam", "kappa lam", "kappa sigma lam", "rho lam"])
def test_priors_may_vary_by_column_and_force_or_exclude_some(names, p, nonneg):
    case = problem(48, p, 5, nonneg)
    rng = np.random.default_rng(0)
    known = {
        "kappa": rng.uniform(1, 9, p) / p,
        "sigma": NOISE,
        "lam": rng.uniform(1e-4, 1e-3, p),
        "rho": rng.uniform(1e-3, 3e-3, p),
    }
    # Column 8 would enter. It has a row to itself, so that no others stand in when it cannot.
    forced, excluded = [3, 50], [8, 9]
    A, y = np.vstack([case.A * (np.arange(p) != 8), np.arange(p) == 8]), np.r_[case.y, 0.065]
    known["kappa"][forced], known["kappa"][excluded] = 1, 0
    known["rho"][forced], known["rho"][excluded] = 0, np.inf
    arguments = {name: known[name] for name in names.split()}
    assert_twins_agree(A, y, nonneg=nonneg, **arguments)


@pytest.mark.slow
def test_on_hard_problems_the_cores_f_is_no_worse_on_average():
    kinds = [(gaussian, 20), (correlated, 15), (ill_conditioned, 4)]
    ratios = []
    for (matrix, k), nonneg, seed in itertools.product(kinds, (False, True), range(10)):
        A, y, _ = problem(48, 150, k + 5 * nonneg, nonneg, seed=seed, matrix=matrix)
        core, twin = (solve(A, y, nonneg=nonneg, **PAPER) for solve in (icrfast.icr, reference.icr))
        ratios.append(core.objective / twin.objective)
    assert 0.9 < np.mean(ratios) <= 1


@both_signs
@given_and_bare
def test_the_cores_screen_and_pools_change_nothing(mode, nonneg):
    case = problem(300, 10_000, 35, nonneg, smallest=0.1)
    assert_twins_agree(case.A, case.y, nonneg=nonneg, **case.arguments(mode))


@pytest.mark.slow
@given_and_bare
def test_the_pools_of_a_coherent_matrix_and_of_an_operator_agree(mode):
    coherent, plain = problem(300, 10_000, 30, True, matrix=lognormal), problem(64, NARROW + 76, 6)
    assert_twins_agree(coherent.A, coherent.y, nonneg=True, **coherent.arguments(mode))
    assert_twins_agree(aslinearoperator(plain.A), plain.y, **plain.arguments(mode))


@given_and_bare
def test_an_empty_pool_gives_zero(mode):
    case = problem(20, NARROW + 76, 2)
    operator, y = aslinearoperator(np.abs(case.A)), -np.abs(case.y)
    assert not assert_twins_agree(operator, y, nonneg=True, **case.arguments(mode)).x.any()


@both_signs
@pytest.mark.parametrize(
    ("shape", "noise"), [((60, 20, 14), 0.02), ((200, 70, 4), 0.05), ((200, 70, 50), 0.1)]
)
def test_tall_problems_agree(shape, noise, nonneg):
    A, y, _ = problem(*shape, nonneg, noise=noise)
    assert_twins_agree(A, y, nonneg=nonneg)


@both_signs
def test_columns_too_alike_for_a_gram_matrix_are_told_apart_by_both(nonneg):
    A, _, x0 = problem(30, 20, 4, nonneg)
    first, second = np.flatnonzero(x0)[:2]
    A[:, second] = A[:, first] + 1e-7 * A[:, second]
    # To the loop the two are copies, so only the refined answers are comparable.
    for solve in (icrfast.icr, reference.icr):
        assert_close(solve(A, A @ x0, nonneg=nonneg, lam=0, rho=1e-18).x, x0)


@both_signs
@narrow_and_wide
def test_noiseless_signals_agree(p, nonneg):
    A, y, x0 = problem(48, p, 5, nonneg, noise=0)
    assert_close(reference.icr(A, y, nonneg=nonneg).x, x0)
    assert_close(icrfast.icr(A, y, nonneg=nonneg).x, x0)


@given_and_bare
@pytest.mark.parametrize(
    "settings",
    [
        {"refine": False},
        {"init": "paper"},
        {"init": np.linspace(-1, 1, 101)},
        {"tol": 1e-5},
        {"solver": "cd"},
        {"solver": "admm"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_settings_mean_the_same(settings, mode):
    case = problem(40, 101, 8, smallest=0)
    A = case.A * np.geomspace(0.5, 2, 101)
    assert_twins_agree(A, case.y, **case.arguments(mode), **{"init": "paper"} | settings)


@both_signs
@given_and_bare
@pytest.mark.parametrize("n", [1, 6])
def test_batches_agree(n, mode, nonneg):
    case = batch(64, 80, 4, n, nonneg)
    case.y[:, 3:4] = 0
    assert_twins_agree(case.A, case.y, nonneg=nonneg, **case.arguments(mode))


@pytest.mark.parametrize(("A_unit", "y_unit"), [(1e-21, 1e9), (1e170, 1), (1e-100, 1e-170)])
def test_any_units_agree(A_unit, y_unit):
    A, y, _ = problem(32, 80, 4)
    core, twin = (solve(A * A_unit, y * y_unit) for solve in (icrfast.icr, reference.icr))
    assert len(core.support) >= 4
    assert_close(twin.x, core.x)
    assert_close(twin.sigma, core.sigma)


@pytest.mark.parametrize("shape", [(1, 1), (6, 1), (2, 3)])
@pytest.mark.parametrize("arguments", [{}, PAPER, {"kappa": 0}], ids=["bare", "given", "excluded"])
def test_the_smallest_problems_agree(shape, arguments):
    A, y, _ = problem(*shape, 1)
    assert_close(reference.icr(A, y, **arguments).x, icrfast.icr(A, y, **arguments).x)


@both_signs
@both_solvers
@pytest.mark.parametrize("lam", [0, 1e-3])
@pytest.mark.parametrize("shape", [(30, 12), (10, 200), (40, 150)])
def test_weighted_elastic_net_agrees(shape, lam, solver, nonneg):
    A, Y, _ = batch(*shape, 5, 2, nonneg)
    weights = np.random.default_rng(0).uniform(1e-3, 2e-2, shape[1])
    weights[:2] = 0, np.inf
    for y in (Y, Y[:, 0]):
        core, twin = (
            module.weighted_elastic_net(A, y, weights, lam, nonneg, solver=solver)
            for module in (icrfast, reference)
        )
        assert_close(twin, core)


@both_signs
@both_solvers
def test_a_subproblem_with_many_optima_gets_the_same_fit(solver, nonneg):
    A, y, _ = problem(20, 60, 8, nonneg, matrix=redundant)
    core, twin = (
        module.weighted_elastic_net(A, y, 1e-3, 0, nonneg, solver=solver)
        for module in (icrfast, reference)
    )
    assert_close(A @ twin, A @ core)
    assert_close(np.abs(twin).sum(), np.abs(core).sum())


@both_signs
def test_zero_weights_give_least_squares_beyond_the_reach_of_a_gram_matrix(nonneg):
    rng = np.random.default_rng(0)
    A, x0 = ill_conditioned(rng, 40, 12, condition=1e8), rng.uniform(0.5, 1, 12)
    for module in (icrfast, reference):
        assert_close(module.weighted_elastic_net(A, A @ x0, 0, 0, nonneg), x0)
