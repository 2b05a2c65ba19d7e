"""The reference against enumeration, optimality conditions and the signal that made the data."""

import itertools
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import icrfast
import oracles
from icrfast import reference
from problems import batch, given_and_bare, problem
from structured import case, every_mix

pytestmark = pytest.mark.mostly_python

every_bound = pytest.mark.parametrize("bounds", [(0, np.inf), (-0.4, 0.7)], ids=["nonneg", "box"])


def real_rows(one):
    """A and Y for a real x."""
    return [np.vstack([Z.real, Z.imag]) if one.parts == 2 else Z for Z in (one.A, one.Y)]


def nonneg(one):
    """The same problem with x0's magnitudes."""
    return one._replace(x0=np.abs(one.x0), y=one.y + one.A @ (np.abs(one.x0) - one.x0))


def least_bounded_objective(one, S, lam, rho, bounds):
    A, Y = real_rows(one)
    columns = np.flatnonzero(S[one.labels])
    fits = ((y, oracles.bounded_fit(A, y, columns, lam, *bounds)) for y in Y.T)
    return sum(oracles.objective(A, y, x, lam, 0) for y, x in fits) + rho * S.sum()


@every_mix
@every_bound
def test_bounded_blocks_reach_the_best_of_all_supports(mix, bounds):
    one, lam, rho = case(mix, 30, 6, 3, noise=0.1), 0.01, 0.1
    found = reference.icr(one.A, one.y, lam=lam, rho=rho, bounds=bounds, **one.options)
    assert found.x.dtype == np.float64
    assert_array_equal(found.x, np.clip(found.x, *bounds))
    least = min(least_bounded_objective(one, S, lam, rho, bounds) for S in one.supports())
    assert found.objective == pytest.approx(least)
    assert one.objective(found.x, lam, rho) == pytest.approx(least)


@every_mix
@every_bound
def test_no_move_of_a_bounded_block_improves_the_answer(mix, bounds):
    one, lam, rho = case(mix, 10, 10, 4, noise=0.3, correlation=0.5), 0.01, 0.15
    found = reference.icr(one.A, one.y, lam=lam, rho=rho, bounds=bounds, **one.options)
    for blocks in oracles.neighbours(np.flatnonzero(one.norms(found.x)), 10):
        S = np.isin(np.arange(10), list(blocks))
        assert found.objective <= least_bounded_objective(one, S, lam, rho, bounds) + 1e-9


@every_mix
@every_bound
@pytest.mark.parametrize("correlation", [0, 0.99])
def test_a_bounded_subproblem_meets_its_optimality_conditions(mix, bounds, correlation):
    one = nonneg(case(mix, 20, 30, 5, noise=0.05, correlation=correlation, uneven_norms=True))
    first = {"init": np.ones(len(one.labels)), "callback": lambda _: True, **one.options}
    x = reference.icr(one.A, one.y, lam=0, rho=0.1, bounds=bounds, **first).x
    (A, Y), X = real_rows(one), x.reshape(len(x), -1)
    t, on = 0.1 / one.norms(np.ones_like(X)) / 2, one.norms(X) > 0
    pull = A.T @ (Y - A @ X) - (t / np.where(on, one.norms(X), 1))[one.labels, None] * X
    pull[((bounds[0] == X) & (pull < 0)) | ((bounds[1] == X) & (pull > 0))] = 0
    assert on.any()
    assert (one.norms(pull) <= np.where(on, 0, t) + 1e-9).all()


@every_mix
def test_nonneg_blocks_are_found_blind(mix):
    _, y, x0, *_ = one = nonneg(case(mix, 50, 60, 4))
    found = reference.icr(one.A, y, nonneg=True, **one.options)
    assert_allclose(found.x, x0, atol=0.05)
    assert_array_equal(found.gamma, x0 > 0)
    assert found.sigma == pytest.approx(0.01, rel=0.25)
    f = icrfast.objective(one.A, y, found.x, found.lam, found.rho, **one.options)
    assert found.objective == pytest.approx(f)


def test_the_posterior_of_bounded_blocks_is_that_of_cut_normals():
    """With orthonormal columns, each coefficient is independent given its group."""
    Y, labels = np.random.default_rng(0).normal(0.3, 0.6, (4, 2)), np.array([0, 0, 1, 1])
    kappa, sigma, lam, upper = 0.3, 0.5, 0.25, np.array([1.5, np.inf, 0.8, 2])
    found = reference.posterior(
        np.eye(4), Y, kappa, True, sigma=sigma, lam=lam, groups=2, joint=True, bounds=(None, upper)
    )
    slab, fit = stats.norm(0, sigma / lam**0.5), stats.norm(Y / (1 + lam), sigma / (1 + lam) ** 0.5)
    ratios = stats.norm.pdf(Y, 0, np.hypot(sigma, slab.std())) / stats.norm.pdf(Y, 0, sigma)
    ends = 0, upper[:, None]
    ratios *= (fit.cdf(ends[1]) - fit.cdf(0)) / (slab.cdf(ends[1]) - 0.5)
    odds = kappa / (1 - kappa) * ratios.reshape(2, 4).prod(axis=1)[labels, None]
    cut = stats.truncnorm(*((end - fit.mean()) / fit.std() for end in ends), fit.mean(), fit.std())
    assert_allclose(found.inclusion, np.tile(odds / (1 + odds), 2))
    assert_allclose(found.mean, cut.mean() * odds / (1 + odds), atol=1e-3)


@pytest.mark.parametrize("factor", [10, 30, 10_000])
@pytest.mark.parametrize("kappa", [None, 25 / 512])
def test_one_large_coefficient_hides_no_other(factor, kappa):
    for seed in range(2):
        A, y, x0 = one = problem(128, 512, 25, seed=seed)
        j = one.support[0]
        found = reference.icr(A, y + (factor - 1) * x0[j] * A[:, j], kappa)
        assert_array_equal(found.support, one.support)
        assert not found.doubtful


@pytest.mark.parametrize("mix", ["groups", "joint", "complex"])
def test_one_large_block_hides_no_other(mix):
    one = case(mix, 80, 150, 12)
    large = one.labels == one.norms(one.x0).argmax()
    found = reference.icr(one.A, one.y + 1e4 * one.A[:, large] @ one.x0[large], **one.options)
    assert_array_equal(found.gamma, one.x0 != 0)


def test_a_large_coefficient_sets_the_ridge_but_not_the_price():
    A, y, _ = one = problem(60, 100, 7)
    y = y + 1000 * A[:, one.support[0]]
    found, squares = reference.icr(A, y), oracles.fit(A, y, one.support, 0)[one.support] ** 2
    noise = found.sigma**2
    assert_allclose(found.lam, noise / squares.mean())
    slab = np.log1p(squares[1:].mean() / noise)
    assert found.rho == pytest.approx(noise * (slab + 2 * np.log(93 / 7)))


def test_columns_that_fit_the_noise_do_not_keep_each_other_in():
    for seed in range(3):
        A, y, _ = one = problem(128, 512, 25, seed=seed, noise=0.03)
        assert_array_equal(reference.icr(A, y).support, one.support)


def test_pure_noise_and_too_dense_a_signal_are_doubtful():
    for k, seed in itertools.product((0, 35), range(3)):
        assert reference.icr(*problem(40, 400, k, seed=seed)[:2]).doubtful


@given_and_bare
def test_a_warm_start_is_one_more_proposal(mode):
    A, y, x0 = one = problem(40, 400, 20, noise=1e-3)
    assert reference.icr(A, y, **one.arguments(mode)).doubtful
    assert_allclose(reference.icr(A, y, **one.arguments(mode), warm_start=x0).x, x0, atol=0.01)


@every_mix
def test_a_bad_warm_start_does_no_harm(mix):
    one = case(mix, 40, 30, 3)
    cold = reference.icr(one.A, one.y, **one.options)
    for start in (1e6 * (one.x0 == 0), np.roll(one.x0, 1, axis=0), 0 * one.x0):
        assert_allclose(reference.icr(one.A, one.y, **one.options, warm_start=start).x, cold.x)


def test_with_no_time_each_signal_gets_the_fit_on_its_warm_start():
    A, Y, X0 = batch(40, 80, 4, 3)
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit .* 3 of 3 signals"):
        found = reference.icr(A, Y, warm_start=X0, time_limit=0)
    assert_allclose(found.x, X0, atol=0.05)
    assert not found.converged.any()
    assert found.n_iter.tolist() == [len(history) for history in found.history] == [0, 0, 0]


def test_a_time_limit_ends_a_long_solve_and_leaves_a_short_one_alone():
    A, y, _ = problem(40, 80, 4)
    assert_array_equal(reference.icr(A, y, time_limit=600).x, reference.icr(A, y).x)
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        found = reference.icr(A, y, tol=0, time_limit=0.5, callback=lambda _: time.sleep(0.25))
    assert found.n_iter <= 2
    assert found.objective == pytest.approx(icrfast.objective(A, y, found.x, found.lam, found.rho))
