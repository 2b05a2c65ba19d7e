"""What the caller leaves out of kappa, sigma and lam is estimated, and what is given is used."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from icrfast import icr, reference
from problems import NOISE, PAPER, both_signs, narrow_and_wide, problem

every_partial_prior = pytest.mark.parametrize(
    "names", ["", "kappa", "sigma", "lam", "kappa sigma", "kappa lam", "sigma lam"], ids=repr
)


def true_prior(names, p, k):
    values = {"kappa": k / p, "sigma": NOISE, "lam": 2e-4}
    return {name: values[name] for name in names.split()}


def odds(kappa):
    return 2 * np.log((1 - kappa) / kappa)


def test_penalty_is_the_papers_formula():
    kappa, lam = np.array([0.01, 0.47, 0.999]), np.array([1, 2e-4, 3])
    expected = 0.018**2 * np.log(2 * np.pi * 0.018**2 * (1 - kappa) ** 2 / (lam * kappa**2))
    assert_allclose(icrfast.penalty(kappa, 0.018, lam), expected)
    assert icrfast.penalty(**PAPER) == pytest.approx(expected[1])
    assert (icrfast.penalty(0, 1, 1), icrfast.penalty(1, 1, 1)) == (np.inf, -np.inf)


def test_objective_is_the_papers_formula_with_a_negative_rho_as_zero():
    A, y, x = np.array([[1, 2, 0], [0, 1, 5]]), [4, 3], [2, -1, 0]
    assert icrfast.objective(A, y, x, 0.5, 10) == 32 + 2.5 + 20
    assert icrfast.objective(A, y, x, [1, 0, 7], [3, -3, np.inf]) == 32 + 4 + 3


@narrow_and_wide
def test_kappa_sigma_and_lam_together_mean_the_papers_rho(p):
    A, y, _ = problem(60, p, 6, smallest=0)
    result, rho = icr(A, y, **PAPER), icrfast.penalty(**PAPER)
    assert (result.kappa, result.sigma, result.lam) == tuple(PAPER.values())
    assert result.rho == pytest.approx(rho)
    assert_allclose(result.x, icr(A, y, lam=PAPER["lam"], rho=rho).x)


@both_signs
@narrow_and_wide
@every_partial_prior
def test_any_part_of_the_prior_may_be_left_out(names, p, nonneg):
    A, y, x0 = made = problem(100, p, 6, nonneg)
    prior = true_prior(names, p, 6)
    result = icr(A, y, nonneg=nonneg, **prior)
    assert_array_equal(np.flatnonzero(np.abs(result.x) > 5 * NOISE), made.support)
    assert len(result.support) <= 8
    assert_allclose(result.x, x0, atol=5 * NOISE)
    assert result.sigma == pytest.approx(NOISE, rel=0.25)
    assert result.kappa == pytest.approx(6 / p, rel=0.35)
    assert {name: getattr(result, name) for name in prior} == prior


@narrow_and_wide
@every_partial_prior
def test_the_reported_prior_is_the_one_that_was_used(names, p):
    A, y, _ = problem(60, p, 6)
    A = A * np.linspace(0.5, 2, p)
    result = icr(A, y, **true_prior(names, p, 6))
    f = oracles.objective(A, y, result.x, result.lam, result.rho)
    assert result.objective == pytest.approx(f)

    d = np.sum(A**2, axis=0)
    if names == "sigma lam":
        expected = icrfast.penalty(result.kappa, result.sigma, result.lam)
    else:
        expected = result.sigma**2 * (np.log1p(d / result.lam) + odds(result.kappa))
    assert_allclose(result.rho, expected)
    if "lam" not in names:
        assert_allclose(result.lam / d, result.lam[0] / d[0])


@both_signs
@pytest.mark.parametrize(("p", "noise"), [(200, 1e-6), (200, 0.03), (1500, 1e-4), (1500, 0.01)])
def test_sigma_is_found_and_the_error_is_near_that_of_the_true_support(p, noise, nonneg):
    sigmas, excesses = [], []
    for seed in range(5):
        A, y, x0 = made = problem(150, p, 10, nonneg, seed=seed, noise=noise)
        result = icr(A, y, 10 / p, nonneg)
        informed = oracles.fit(A, y, made.support, 0)
        sigmas.append(result.sigma)
        excesses.append(np.linalg.norm(result.x - x0) / np.linalg.norm(informed - x0))
    assert np.median(sigmas) == pytest.approx(noise, rel=0.1)
    assert np.median(excesses) < 1.3


@narrow_and_wide
@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_a_kappa_that_is_off_threefold_still_recovers(factor, p):
    A, y, x0 = problem(100, p, 9)
    assert_allclose(icr(A, y, factor * 9 / p).x, x0, atol=5 * NOISE)


@narrow_and_wide
def test_a_kappa_for_each_column_recovers_what_one_for_all_cannot(p):
    A, y, x0 = made = problem(30, p, 16)
    kappa = np.full(p, 1e-4)
    kappa[made.support] = kappa[:5] = 0.7
    bar = 0.1 * np.linalg.norm(x0)
    assert np.linalg.norm(icr(A, y, kappa).x - x0) < bar < np.linalg.norm(icr(A, y, 16 / p).x - x0)


@narrow_and_wide
@pytest.mark.parametrize("names", ["kappa", "lam", "kappa lam", "kappa sigma lam"])
def test_a_constant_vector_means_the_same_as_its_scalar(names, p):
    A, y, _ = problem(60, p, 6)
    prior = true_prior(names, p, 6)
    vectors = {name: np.full(p, value) for name, value in prior.items() if name != "sigma"}
    assert_allclose(icr(A, y, **prior | vectors).x, icr(A, y, **prior).x, rtol=1e-8)


@pytest.mark.parametrize("solve", [icr, reference.icr], ids=["core", "reference"])
@pytest.mark.parametrize("error", [1e-10, 1e-7, 1e-4])
def test_forced_columns_that_are_nearly_dependent_do_not_widen_the_slab(solve, error):
    rng = np.random.default_rng(0)
    A = np.hstack([np.eye(6)[rng.integers(6, size=200)], rng.standard_normal((200, 40))])
    A -= A.mean(axis=0)
    y = A[:, :10] @ np.r_[rng.normal(0, 0.3, 6), np.full(4, 0.2)] + rng.normal(0, 0.5, 200)
    kappa = np.r_[np.ones(6), np.full(40, 0.1)]
    exact = solve(A, y, kappa)
    near = solve(A + error * rng.standard_normal(A.shape), y, kappa)
    assert set(range(10)) <= set(near.support)
    assert_allclose(near.x, exact.x, atol=0.02)
