"""Each of the paper's baselines, on a case whose answer is known independently."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytest.importorskip("sklearn")

from scipy import integrate, optimize, stats

from benchmarks import workloads
from benchmarks.paper import image_baselines, mixed_integer, sparse_baselines

pytestmark = pytest.mark.mostly_python

LAM = 0.05  # large enough that a misplaced ridge term would show


@pytest.fixture
def orthogonal():
    """A, y and Aᵀy, for an orthogonal A: every penalty then acts on each coefficient alone."""
    A = stats.ortho_group.rvs(8, random_state=0)
    correlation = np.array([2.0, -1.2, 0.8, -0.6, 0.2, -0.1, 0.05, 0.0])
    return A, A @ correlation, correlation


def soft_threshold(values, amount):
    return np.sign(values) * np.maximum(np.abs(values) - amount, 0)


def test_sparsa_is_hard_thresholding_for_orthogonal_columns(orthogonal):
    A, y, correlation = orthogonal
    expected = np.where(correlation**2 / (1 + LAM) > 0.35, correlation / (1 + LAM), 0)
    assert np.count_nonzero(expected) == 3  # the fourth stays out only because of the ridge
    assert_allclose(sparse_baselines.sparsa(A, y, LAM, price=0.35), expected, atol=1e-6)


def test_majorization_minimises_the_log_sum_for_orthogonal_columns(orthogonal):
    A, y, correlation = orthogonal
    price, tau = 0.2, 0.1
    grid = np.linspace(-2, 2, 40_001)[:, None]
    smoothed = price * np.log1p(np.abs(grid) / tau) / np.log1p(1 / tau)
    expected = grid[np.argmin((grid - correlation) ** 2 + LAM * grid**2 + smoothed, axis=0), 0]
    x = sparse_baselines.majorization_minimization(A, y, LAM, price=price, tau=tau)
    assert_allclose(x, expected, atol=1e-3)


@pytest.mark.parametrize("nonneg", [False, True])
def test_adaptive_elastic_net_thresholds_twice_for_orthogonal_columns(orthogonal, nonneg):
    A, y, correlation = orthogonal
    if nonneg:
        correlation = np.maximum(correlation, 0)
    pilot = soft_threshold(correlation, 0.3 / 2) / (1 + LAM)
    expected = soft_threshold(correlation, 0.1 / (np.abs(pilot) + 1 / 8) / 2)
    x = sparse_baselines.adaptive_elastic_net(A, y, LAM, nonneg, first=0.3, second=0.1)
    assert_allclose(x, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("solve", "parameters"),
    [
        (sparse_baselines.sparsa, {"price": 5e-3}),
        (sparse_baselines.majorization_minimization, {"price": 1e-2, "tau": 1e-2}),
        (sparse_baselines.adaptive_elastic_net, {"first": 5e-2, "second": 1e-2}),
    ],
)
def test_sparse_baselines_recover_an_easy_underdetermined_signal(solve, parameters):
    problem = workloads.gaussian(40, 80, 4, "flat", seed=0)
    x = solve(problem.A, problem.y, problem.lam, **parameters)
    assert_array_equal(x != 0, problem.x0 != 0)
    assert workloads.recovered(x, problem.x0)


def test_salsa_reaches_the_minimum_that_a_general_optimiser_finds():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((10, 16)) / np.sqrt(10)
    y = A @ np.kron([[1, 0], [0, 0.5]], np.ones((2, 2))).ravel()

    def objective(x, rounding=0.0):
        image = x.reshape(4, 4)
        down = np.diff(image, axis=0, append=image[-1:])
        across = np.diff(image, axis=1, append=image[:, -1:])
        return np.sum((y - A @ x) ** 2) / 2 + 0.05 * np.sqrt(down**2 + across**2 + rounding).sum()

    expected = optimize.minimize(objective, np.zeros(16), args=(1e-9,)).x
    x = image_baselines.salsa_tv(A, y, weight=0.05)
    assert objective(x) == pytest.approx(objective(expected), rel=1e-3)
    assert_allclose(x, expected, atol=1e-2)


@pytest.mark.parametrize("seen", [-0.5, 0.1, 0.6, 2.0])
def test_pixel_posterior_agrees_with_quadrature(seen):
    deviation, odds, brightness = 0.2, 0.25, 0.7

    def likelihood(x):
        return np.exp(-(((seen - x) / deviation) ** 2) / 2)

    def lit_moment(n):
        return integrate.quad(
            lambda x: x**n * likelihood(x) * odds * np.exp(-x / brightness) / brightness, 0, 5
        )[0]

    evidence = likelihood(0) + lit_moment(0)
    mean = lit_moment(1) / evidence
    posterior = image_baselines.pixel_posterior(np.array(seen), deviation**2, odds, brightness)
    assert_allclose(posterior, [mean, lit_moment(2) / evidence - mean**2], rtol=1e-6)


def test_bayesian_stand_in_recovers_a_sparse_positive_signal():
    problem = workloads.gaussian(100, 300, 20, "uniform", seed=0, nonneg=True)
    x = image_baselines.bayesian_reconstruction(problem.A, problem.y, odds=0.07, brightness=0.5)
    assert workloads.recovered(x, problem.x0)


def test_cplex_proves_the_enumerated_optimum():
    pytest.importorskip("cplex")
    problem = workloads.gaussian(6, 9, 3, "paper", seed=0)

    def refit(support):
        columns = problem.A * support
        gram = columns.T @ columns + problem.lam * np.eye(9)
        return np.linalg.solve(gram, columns.T @ problem.y) * support

    expected = min(map(refit, itertools.product([0, 1], repeat=9)), key=problem.objective)
    x, proved = mixed_integer.solve(problem.A, problem.y, problem.lam, problem.rho, seconds=10)
    assert proved
    assert_allclose(x, expected, atol=1e-9)


def test_cplex_claims_no_proof_when_time_runs_out():
    pytest.importorskip("cplex")
    problem = workloads.SMALL["table-1"](0)
    _, proved = mixed_integer.solve(problem.A, problem.y, problem.lam, problem.rho, seconds=0.01)
    assert not proved
