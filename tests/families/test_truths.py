"""The other likelihoods against independent truths: other fitters, enumeration and quadrature."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import icrfast
from icrfast import Data
from likelihoods import DEVIANCES, FAMILIES, data_of, error, least_loss, planted
from problems import both_twins

pytestmark = pytest.mark.mostly_python
each_deviance = pytest.mark.parametrize("family", DEVIANCES)


@both_twins
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_fit_on_its_support_is_scikit_learns(module, family):
    (A, y, x), lam = planted(family, p=80), 3.0
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    found = module.icr(data_of(family, A, y, weights=weights), lam=lam, rho=25)
    assert_array_equal(found.support, np.flatnonzero(x))
    peer = LogisticRegression(C=1 / lam, tol=1e-12, solver="newton-cholesky")
    if family == "poisson":
        peer = PoissonRegressor(alpha=lam / weights.sum(), tol=1e-12, solver="newton-cholesky")
    peer.fit(A[:, found.support], y, weights)
    assert_allclose(found.x[found.support], peer.coef_.ravel(), 1e-6)
    assert_allclose(found.intercept, peer.intercept_, 1e-6)


@each_deviance
def test_the_objective_is_the_deviance_and_the_penalties(family):
    A, y, x = planted(family, level=1)
    data = Data(A, y, family=family, offset=1.0)
    expected = DEVIANCES[family](y, A @ x + 1).sum() + 0.5 * x @ x + 4 * 7
    assert icrfast.objective(data, x=x, lam=0.5, rho=7) == pytest.approx(expected, 1e-12)
    found = icrfast.icr(data, lam=1e-3, rho=20)
    assert found.objective == pytest.approx(icrfast.objective(data, x=found.x, lam=1e-3, rho=20))


@each_deviance
@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_best_of_all_supports(family, seed):
    size, lam, rho = {"binomial": 0.5, "poisson": 0.5, "counts": 0.03}[family], 0.05, 4.0
    A, y, _ = planted(family, 40, 6, (0, 2, 3), seed=seed, size=size, level=1)
    A[:, 1] = 0.8 * A[:, 0] + 0.4 * A[:, 1]
    supports = [list(S) for k in range(7) for S in itertools.combinations(range(6), k)]
    best = min(least_loss(family, A[:, S], y, lam, 1.0)[1] + rho * len(S) for S in supports)
    found = icrfast.search(Data(A, y, family=family, offset=1.0), lam=lam, rho=rho)
    assert found.objective == pytest.approx(best, 1e-7)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("options", [{}, {"groups": 2}, {"nonneg": True, "kappa": 0.05}], ids=str)
def test_the_reference_gives_the_same_answer(family, options):
    A, y, x = planted(family, 250, 72)
    data = data_of(family, A, y)
    found, expected = icrfast.icr(data, **options), icrfast.reference.icr(data, **options)
    assert_array_equal(found.support, np.flatnonzero(x))
    assert_array_equal(expected.support, found.support)
    assert error(found.x, expected.x) < 5e-3
    assert found.sigma == pytest.approx(expected.sigma, 0.01)


@each_deviance
def test_the_posterior_matches_quadrature(family):
    """One column is sure and the other in doubt, so three supports count."""
    A, y, _ = planted(family, 80, 2, (0,), seed=1, size=0.3 if family == "counts" else 1, level=1)
    offset, kappa, scale = 1.0, 0.5, {"binomial": 1, "poisson": 0.3, "counts": 10}[family]
    grid = np.linspace(-4, 4, 1601) * scale
    grid = grid[grid >= 0] if family == "counts" else grid
    slab = np.exp(-((grid / scale) ** 2) / 2) * np.where((grid == 0) & (grid[0] == 0), 0.5, 1)
    values, prior = np.append(0, grid), np.append(1 - kappa, kappa * slab / slab.sum())
    deviances = np.array(
        [
            DEVIANCES[family](y, first * A[:, 0] + np.outer(values, A[:, 1]) + offset).sum(axis=1)
            for first in values
        ]
    )
    joint = np.outer(prior, prior) * np.exp((deviances.min() - deviances) / 2)
    marginals = np.array([joint.sum(axis=1), joint.sum(axis=0)]) / joint.sum()
    mean = marginals @ values
    std = np.sqrt(marginals @ values**2 - mean**2)
    data = Data(A, y, family=family, offset=offset)
    found = icrfast.posterior(data, kappa=kappa, sigma=1, lam=scale**-2)
    assert_allclose(found.inclusion, 1 - marginals[:, 0], atol=0.05)
    assert (np.abs(found.mean - mean) < 0.25 * std).all()
    assert_allclose(found.std[0], std[0], 0.12)


def test_robust_is_the_model_with_a_column_for_each_row():
    A, y, _ = planted("robust", 100, 72)
    lam, rho = 1e-3, 0.2
    found = icrfast.icr(Data(A, y - 3, family="robust"), lam=lam, rho=rho)
    ridge = np.append(np.full(72, lam), np.zeros(100))
    expected = icrfast.icr(np.hstack([A, np.eye(100)]), y - 3, lam=ridge, rho=rho)
    assert_array_equal(found.outliers, np.flatnonzero(expected.x[72:]))
    assert_allclose(found.x, expected.x[:72], atol=1e-9)
    assert found.objective == pytest.approx(expected.objective)
