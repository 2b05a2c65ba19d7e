"""The posterior against what is known without it: sums over supports, closed forms, frequencies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import icrfast
import problems
from problems import both_signs

both_engines = pytest.mark.parametrize("method", ["sampling", "passing"])


def draw_from_prior(rng, A, kappa, sigma, nonneg=False, is_mixture=False):
    """With a slab of variance 1, so lam is sigma², or else the mixture that is for no lam."""
    q, p = A.shape
    x0 = rng.standard_normal(p) * (rng.random(p) < kappa)
    if is_mixture:
        x0 *= np.exp(abs(rng.standard_normal()) * rng.standard_normal(p) / 2)
    x0 = np.abs(x0) if nonneg else x0
    return A @ x0 + sigma * rng.standard_normal(q), x0


@pytest.mark.mostly_python
@both_signs
def test_the_enumeration_is_the_integral_over_two_coefficients(nonneg):
    A, y = np.array([[1.0, 0.8], [0.2, -0.5], [0.3, 0.9]]), np.array([0.7, 0.4, 0.1])
    kappa, sigma, lam = np.array([0.3, 0.6]), 0.4, np.array([0.5, 0.2])
    # Each coefficient's prior is a mass at zero and a grid of cells.
    cells = (np.arange(0 if nonneg else -600, 600) + 0.5) / 100
    slabs = stats.norm.pdf(cells[:, None], scale=sigma / np.sqrt(lam))
    masses = np.vstack([1 - kappa, kappa * slabs / slabs.sum(axis=0)])
    x = np.stack(np.meshgrid(*[np.append(0, cells)] * 2, indexing="ij"), axis=-1).reshape(-1, 2)
    weights = np.outer(*masses.T).ravel() * np.exp(-np.sum((y - x @ A.T) ** 2, 1) / 2 / sigma**2)
    weights /= weights.sum()

    found = icrfast.reference.posterior(A, y, kappa, nonneg, sigma=sigma, lam=lam)
    assert_allclose(found.inclusion, weights @ (x != 0), atol=2e-3)
    assert_allclose(found.mean, weights @ x, atol=2e-3)
    assert_allclose(found.std, np.sqrt(weights @ (x - weights @ x) ** 2), atol=2e-3)


@pytest.mark.numerical
@both_signs
@pytest.mark.parametrize(
    ("matrix", "q", "p", "sigma"),
    [
        (problems.gaussian, 20, 10, 0.3),
        (problems.correlated, 30, 10, 0.2),
        (problems.redundant, 12, 10, 0.1),
        (problems.lognormal, 6, 9, 0.1),
        (problems.uneven, 15, 8, 0.3),
        (problems.gaussian, 8, 10, 0.01),
        pytest.param(problems.correlated, 12, 14, 0.05, marks=pytest.mark.slow),
    ],
)
def test_sampling_gives_the_sum_over_all_supports(matrix, q, p, sigma, nonneg):
    rng = np.random.default_rng(q)
    A, kappa = matrix(rng, q, p), rng.uniform(0.1, 0.4, p)
    y, _ = draw_from_prior(rng, A, kappa, sigma, nonneg)
    kappa[:2] = 0, 1
    prior = {"sigma": sigma, "lam": sigma**2 * rng.uniform(0.5, 2, p)}
    exact = icrfast.reference.posterior(A, y, kappa, nonneg, **prior)
    found = icrfast.posterior(A, y, kappa, nonneg, **prior, method="sampling")
    assert_allclose(found.inclusion, exact.inclusion, atol=0.03)
    assert np.linalg.norm(found.mean - exact.mean) < 0.06 * np.linalg.norm(exact.std)
    assert np.linalg.norm(found.std - exact.std) < 0.06 * np.linalg.norm(exact.std)


@pytest.mark.parametrize("matrix", [problems.gaussian, problems.correlated, problems.redundant])
def test_sampling_within_bounds_gives_the_sum_over_all_supports(matrix):
    rng = np.random.default_rng(0)
    A = matrix(rng, 12, 8)
    bounds = [0, 0, -0.5, -0.5, -np.inf, -1, 0, -0.2], [1, 0, 0.5, 0, 0.6, 1, np.inf, 0.9]
    y = A[:, [0, 3, 4]] @ [1.1, -0.4, 0.6] + 0.15 * rng.standard_normal(12)
    prior = {"kappa": 0.3, "sigma": 0.15, "lam": 0.03, "bounds": bounds}
    exact = icrfast.reference.posterior(A, y, **prior)
    found = icrfast.posterior(A, y, **prior, method="sampling")
    assert_allclose(found.inclusion, exact.inclusion, atol=0.03)
    assert_allclose(found.mean, exact.mean, atol=0.02)
    assert_allclose(found.std, exact.std, atol=0.02)


@pytest.mark.numerical
@pytest.mark.parametrize("method", ["sampling", "passing", "enumeration"])
def test_orthonormal_columns_within_bounds_give_the_closed_form(method):
    y, sigma, lam = np.array([-9, -0.6, 0.1, 0.5, 1.2, 9]), 0.3, 0.1
    lower, upper = np.array([-1, -0.5, 0, -np.inf, 0, -2]), np.array([0, 2, 1, 0.4, 1, 1])
    centre, spread, width = y / (1 + lam), sigma / np.sqrt(1 + lam), sigma / np.sqrt(lam)
    slab = stats.truncnorm((lower - centre) / spread, (upper - centre) / spread, centre, spread)
    prior = stats.truncnorm(lower / width, upper / width, 0, width)
    # Bayes's rule at any one point gives the evidence.
    x = slab.mean()
    log_odds = prior.logpdf(x) - slab.logpdf(x) + (y**2 - (y - x) ** 2) / (2 * sigma**2)
    inclusion = special.expit(log_odds)

    given = {"kappa": 0.5, "sigma": sigma, "lam": lam, "bounds": (lower, upper)}
    if method == "enumeration":
        found = icrfast.reference.posterior(np.eye(6), y, **given)
    else:
        found = icrfast.posterior(np.eye(6), y, **given, method=method)
    assert_allclose(found.inclusion, inclusion, atol=1e-3)
    assert_allclose(found.mean, inclusion * x, atol=1e-3)


def test_sampling_integrates_over_the_noise_and_kappa():
    """With only lam given. Both integrals are known for each support, under the stated priors."""
    q, p, lam = 14, 8, 0.1
    rng = np.random.default_rng(0)
    A = problems.correlated(rng, q, p)
    y = A[:, [1, 5]] @ [1.0, -0.7] + 0.25 * rng.standard_normal(q)
    supports = (np.arange(2**p)[:, None] >> np.arange(p) & 1).astype(bool)
    of_size = [
        integrate.quad(lambda t, k=k: t**k * (1 - t) ** (p - k) / (t + 1 / p), 0, 1)[0]
        for k in range(p + 1)
    ]
    covariances = [np.eye(q) + A[:, S] @ A[:, S].T / lam for S in supports]
    weights = [
        of_size[S.sum()] * np.linalg.det(C) ** -0.5 * (y @ np.linalg.solve(C, y)) ** (-q / 2)
        for S, C in zip(supports, covariances, strict=True)
    ]
    found = icrfast.posterior(A, y, lam=lam, method="sampling")
    assert_allclose(found.inclusion, np.average(supports, 0, weights), atol=0.03)


@pytest.mark.numerical
@both_signs
@both_engines
@pytest.mark.parametrize("extra_rows", [0, 20])
def test_orthonormal_columns_give_the_closed_form(method, nonneg, extra_rows):
    p, kappa, sigma, lam = 40, 0.2, 0.3, 0.1
    rng = np.random.default_rng(0)
    A = problems.orthonormal(rng, p + extra_rows, p)
    y, _ = draw_from_prior(rng, A, kappa, sigma, nonneg)
    y += A[:, :2] @ [-30, 30]  # far into both tails
    b, spread = A.T @ y, sigma / np.sqrt(1 + lam)
    centre = b / (1 + lam)
    log_odds = special.logit(kappa) + np.log(lam / (1 + lam)) / 2 + (centre / spread) ** 2 / 2
    slab = stats.norm(centre, spread)
    if nonneg:
        log_odds += np.log(2) + slab.logsf(0)
        slab = stats.truncnorm(-centre / spread, np.inf, centre, spread)
    inclusion = special.expit(log_odds)
    variance = inclusion * (slab.var() + (1 - inclusion) * slab.mean() ** 2)

    found = icrfast.posterior(A, y, kappa, nonneg, sigma=sigma, lam=lam, method=method)
    assert_allclose(found.inclusion, inclusion, atol=1e-6)
    assert_allclose(found.mean, inclusion * slab.mean(), atol=1e-6)
    assert_allclose(found.std, np.sqrt(variance), atol=1e-6)


@pytest.mark.slow
@both_signs
@pytest.mark.parametrize("is_given", [True, False], ids=["given", "learnt"])
@pytest.mark.parametrize(
    ("method", "q", "p", "n"),
    [("sampling", 100, 200, 100), ("passing", 300, 600, 50), ("passing", 1100, 2200, 14)],
    ids=["sampling", "exact-cavities", "shared-cavities"],
)
def test_probabilities_and_spreads_are_calibrated(method, q, p, n, is_given, nonneg):
    """Passing gets more columns, since it takes what it has learnt from them as known."""
    rng, kappa, sigma = np.random.default_rng(0), 0.1, 0.2
    A = problems.gaussian(rng, q, p)
    Y, X0 = (
        np.transpose(part)
        for part in zip(
            *(draw_from_prior(rng, A, kappa, sigma, nonneg, not is_given) for _ in range(n)),
            strict=True,
        )
    )
    prior = {"kappa": kappa, "sigma": sigma, "lam": sigma**2} if is_given else {}
    found = icrfast.posterior(A, Y, nonneg=nonneg, **prior, method=method)
    for low, high in (0.02, 0.1), (0.35, 0.65), (0.8, 0.98), (0.98, 1):
        chosen = (found.inclusion > low) & (found.inclusion <= high)
        assert chosen.sum() > 100
        assert np.mean(X0[chosen] != 0) == pytest.approx(found.inclusion[chosen].mean(), abs=0.08)
    assert np.sum((found.mean - X0) ** 2) == pytest.approx(np.sum(found.std**2), rel=0.2)
    assert np.median(found.sigma) == pytest.approx(sigma, rel=0.15)


@pytest.mark.slow
def test_credible_sets_hold_a_non_zero_as_often_as_they_say():
    rng = np.random.default_rng(0)
    A = np.repeat(rng.standard_normal((200, 40)), 5, axis=1) + 0.2 * rng.standard_normal((200, 200))
    Y, X0 = zip(*(draw_from_prior(rng, A, 0.015, 3) for _ in range(150)), strict=True)
    found = icrfast.posterior(A, np.transpose(Y))
    for level in 0.7, 0.95:
        pairs = zip(X0, found.credible_sets(level), strict=True)
        sets = [(x0, members) for x0, sets in pairs for members in sets]
        assert sum(len(members) > 1 for _, members in sets) > 50
        assert all(len(set(members // 5)) == 1 for _, members in sets)
        assert level - 0.04 < np.mean([x0[members].any() for x0, members in sets]) < level + 0.2
