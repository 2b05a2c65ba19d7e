"""The posterior on blocks, against the sum over supports and against draws from the prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import icrfast
from benchmarks.structure import problems
from icrfast import reference
from structured import Case, case, every_mix, one_hot

either_engine = pytest.mark.parametrize("method", ["sampling", "passing"])
both_bounds = pytest.mark.parametrize("kind", ["nonneg", "intervals"])
bounded_mixes = pytest.mark.parametrize(
    "mix", ["groups", "joint", "groups-joint", "groups-joint-complex"]
)


def prior_of(one):
    lam = np.linspace(0.3, 1, len(one.labels))
    return {"kappa": np.linspace(0.15, 0.4, one.n_groups), "sigma": 0.7, "lam": lam}


def assert_close(found, one, prior, tolerance):
    mean, std, inclusion = one.posterior(**prior)
    assert_allclose(found.mean, mean, atol=2 * tolerance)
    assert_allclose(found.std, std, atol=2 * tolerance)
    assert_allclose(
        found.inclusion.T, np.broadcast_to(inclusion[one.labels], mean.T.shape), atol=tolerance
    )


@every_mix
@pytest.mark.numerical
def test_sampling_and_the_reference_give_the_sum_over_supports(mix):
    one = case(mix, 12, 8, 2, noise=0.7, correlation=0.6, uneven_norms=True)
    prior = prior_of(one)
    assert_close(reference.posterior(one.A, one.y, **prior, **one.options), one, prior, 1e-7)
    assert_close(icrfast.posterior(one.A, one.y, **prior, **one.options), one, prior, 0.03)


@every_mix
@pytest.mark.numerical
def test_passing_is_exact_if_the_groups_are_orthogonal_to_each_other(mix):
    one = case(mix, 40, 7, 2, noise=0.7)
    mixing = np.eye(len(one.labels)) + 0.6 * (one.labels == one.labels[:, None])
    A = np.linalg.qr(one.A)[0] @ mixing
    one = one._replace(A=A, y=one.y + (A - one.A) @ one.x0)
    found = icrfast.posterior(one.A, one.y, **prior_of(one), **one.options, method="passing")
    assert_close(found, one, prior_of(one), 1e-6)


def bounded(one, kind):
    """The case for a real x that reaches its bounds, and those bounds."""
    rng, p = np.random.default_rng(0), len(one.labels)
    if kind == "nonneg":
        lower, upper, x0 = np.zeros(p), np.full(p, np.inf), np.maximum(one.x0.real + 0.5, 0)
    else:
        lower, upper = rng.choice([-np.inf, -0.8, 0], p), rng.choice([0, 1, 1, np.inf], p)
        x0 = np.clip(one.x0.real.T, lower, upper).T
    x0 = x0 * (one.x0 != 0)
    return one._replace(y=one.y + one.A @ (x0 - one.x0), x0=x0), (lower, upper)


@pytest.mark.numerical
@bounded_mixes
@both_bounds
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_sampling_within_bounds_gives_the_sum_over_supports(mix, kind, correlation):
    one, bounds = bounded(case(mix, 12, 5, 2, noise=0.5, correlation=correlation), kind)
    given = {**prior_of(one), "sigma": 0.5, "bounds": bounds, **one.options}
    exact = reference.posterior(one.A, one.y, **given)
    found = icrfast.posterior(one.A, one.y, **given, method="sampling")
    assert_allclose(found.inclusion, exact.inclusion, atol=0.03)
    assert_allclose(found.mean, exact.mean, atol=0.04)
    assert_allclose(found.std, exact.std, atol=0.04)


@bounded_mixes
@both_bounds
def test_passing_within_bounds_is_exact_on_orthogonal_columns(mix, kind):
    one = case(mix, 30, 5, 2, noise=0.7)
    A = np.linalg.qr(one.A)[0] * np.linspace(0.5, 2, len(one.labels))
    one, bounds = bounded(one._replace(A=A, y=one.y + (A - one.A) @ one.x0), kind)
    given = {**prior_of(one), "bounds": bounds, **one.options}
    exact = reference.posterior(one.A, one.y, **given)
    found = icrfast.posterior(one.A, one.y, **given, method="passing")
    assert_allclose(found.inclusion, exact.inclusion, atol=1e-6)
    assert_allclose(found.mean, exact.mean, atol=5e-3)  # The enumeration's moments are from draws.
    assert_allclose(found.std, exact.std, atol=1e-2)


@bounded_mixes
@both_bounds
@either_engine
def test_it_learns_the_noise_within_bounds(mix, kind, method):
    one, (lower, upper) = bounded(case(mix, 90, 120, 6, noise=0.05), kind)
    found = icrfast.posterior(one.A, one.y, bounds=(lower, upper), **one.options, method=method)
    assert ((lower <= found.mean.T) & (upper >= found.mean.T)).all()
    assert np.linalg.norm(found.mean - one.x0) < 0.1 * np.linalg.norm(one.x0)
    assert found.sigma == pytest.approx(0.05, rel=0.25)


def test_nonnegative_copies_share_a_credible_set():
    one, _ = bounded(case("joint", 40, 60, 0, noise=0.05), "nonneg")
    A = np.abs(one.A)
    A[:, 30] = A[:, 6]
    y = one.y + A[:, [6, 50]] @ [[1, 0, 2], [0, 1, 1]]
    found = icrfast.posterior(A, y, nonneg=True, joint=True)
    assert [list(s) for s in found.credible_sets()] == [[6, 30], [50]]
    assert_allclose(found.inclusion[[6, 30]], 0.5, atol=0.1)


@either_engine
def test_a_zero_column_keeps_the_prior_of_its_group(method):
    one = case("groups", 40, 8, 2, noise=0.1)
    j = np.flatnonzero(one.labels == np.argmax(np.bincount(one.labels, one.x0 != 0)))[0]
    one = one._replace(
        A=one.A * (np.arange(len(one.labels)) != j), y=one.y - one.A[:, j] * one.x0[j]
    )
    prior = {**prior_of(one), "sigma": 0.1, "lam": np.full(len(one.labels), 0.01)}
    found = icrfast.posterior(one.A, one.y, **prior, **one.options, method=method)
    assert_close(found, one, prior, 0.03)


@every_mix
@either_engine
def test_it_learns_the_noise_and_the_support(mix, method):
    one = case(mix, 90, 120, 6, noise=0.05, uneven_norms=True)
    found = icrfast.posterior(one.A, one.y, **one.options, method=method)
    assert_array_equal(found.inclusion > 0.5, one.x0 != 0)
    assert found.sigma == pytest.approx(0.05, rel=0.2)
    assert found.kappa == pytest.approx(0.05, rel=0.4)
    errors = np.abs(found.mean - one.x0)[one.x0 != 0] / found.std[one.x0 != 0]
    assert 0.4 < np.sqrt(np.mean(errors**2)) < 1.7
    columns = [np.flatnonzero(one.labels == g) for g in np.flatnonzero(one.norms(one.x0))]
    assert [list(s) for s in found.credible_sets()] == sorted(map(list, columns))


@pytest.mark.slow
@either_engine
def test_inclusion_is_calibrated_on_draws_from_the_prior(method):
    rng = np.random.default_rng(0)
    q, p, n = (120, 300, 40) if method == "passing" else (30, 60, 150)
    A = rng.standard_normal((q, p)) / q**0.5
    is_used = np.repeat(rng.random((p // 3, n)) < 0.1, 3, axis=0)
    Y = A @ (is_used * rng.standard_normal((p, n))) + 0.35 * rng.standard_normal((q, n))
    found = icrfast.posterior(A, Y, 0.1, sigma=0.35, lam=0.35**2, groups=3, method=method).inclusion
    for low, high in (0.01, 0.1), (0.1, 0.6), (0.6, 0.99):
        chances, hits = (one[(found > low) & (found < high)] for one in (found, is_used))
        error = np.sqrt(3 * np.sum(chances * (1 - chances)))
        assert len(hits) > 150
        assert abs(hits.sum() - chances.sum()) < 3 * error


def test_copies_of_a_group_share_a_credible_set_and_passing_warns_of_them():
    one = case("joint", 80, 120, 0, noise=0.05)
    A = one.A.copy()
    A[:, 30:33] = A[:, 6:9] @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    y = one.y + A[:, 6:9] @ np.eye(3) + A[:, 60:63] @ np.ones((3, 3))
    found = icrfast.posterior(A, y, groups=3, joint=True)
    assert [list(s) for s in found.credible_sets()] == [[6, 7, 8, 30, 31, 32], [60, 61, 62]]
    assert_allclose(found.inclusion[[6, 30]], 0.5, atol=0.1)
    with pytest.warns(icrfast.ConvergenceWarning):
        icrfast.posterior(A, y, groups=3, joint=True, method="passing")


def test_factors_with_all_their_levels_give_the_sum_over_supports():
    (A, labels), rng = one_hot(20, 6), np.random.default_rng(0)
    one = Case(A, 1 + A[:, 4] + 0.7 * rng.standard_normal(20), np.zeros(18), labels, {})
    assert_close(icrfast.posterior(A, one.y, **prior_of(one), groups=3), one, prior_of(one), 0.03)


@either_engine
@pytest.mark.parametrize("noise", [0, 0.1])
def test_factors_that_share_the_constant_are_selected_surely(method, noise):
    (A, labels), rng = one_hot(200, 20), np.random.default_rng(0)
    y = A[:, 3:9] @ [1, -1, 0.5, 2, 0, 1] + noise * rng.standard_normal(200)
    found = icrfast.posterior(A, y, groups=3, method=method)
    assert_allclose(found.inclusion, np.isin(labels, [1, 2]), atol=0.1)


def test_rounding_never_hands_a_noiseless_signal_to_ridge():
    for seed in range(40):
        A = np.eye(3)[np.random.default_rng(seed).integers(0, 3, (200, 20))].reshape(200, 60)
        found = icrfast.posterior(A, A[:, 3:9] @ [1, -1, 0.5, 2, 0, 1], groups=3, method="passing")
        assert_array_equal(np.flatnonzero(found.inclusion > 0.9), np.arange(3, 9))


def test_a_wide_matrix_is_sampled_on_a_pool():
    one = case("groups-joint", 80, 2000, 3, noise=0.05)
    found = icrfast.posterior(one.A, one.y, **one.options, method="sampling")
    assert_array_equal(found.inclusion > 0.5, one.x0 != 0)
    assert (found.std > 0).all()


@pytest.mark.slow
def test_a_pool_holds_the_copy_of_a_group():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 30_000))
    A[:, 27_000:27_003] = A[:, 6:9] @ [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    y = A[:, 6:9] @ [1, 2, -1] + 0.1 * rng.standard_normal(300)
    found = icrfast.posterior(A, y, groups=3)
    assert [list(s) for s in found.credible_sets()] == [[6, 7, 8, 27_000, 27_001, 27_002]]


@pytest.mark.parametrize("nonneg", [False, True])
@pytest.mark.parametrize(("width", "n"), [(4, 1), (1, 3), (4, 3)])
def test_blocks_on_an_operator_need_no_columns(width, n, nonneg):
    rng, p, products = np.random.default_rng(0), 2**13, []
    rows, signs = rng.choice(p, p // 4, replace=False), rng.choice([-1, 1], p)

    def forward(x):
        products.append(1)
        return fft.dct(signs * x.ravel(), norm="ortho")[rows]

    def backward(r):
        products.append(1)
        return signs * fft.idct(np.bincount(rows, r.ravel(), p), norm="ortho")

    A = LinearOperator((len(rows), p), forward, backward, dtype=float)
    X = np.repeat(rng.random((p // width, 1)) < 0.08, width, axis=0) * rng.standard_normal((p, n))
    X = np.abs(X) if nonneg else X
    Y = A @ X + 0.003 * rng.standard_normal((len(rows), n))
    found = icrfast.posterior(A, Y, nonneg=nonneg, groups=width, joint=True)
    assert np.linalg.norm(found.mean - X) < 0.02 * np.linalg.norm(X)
    assert len(products) < 250 * n


def test_a_complex_operator_needs_no_columns_and_no_norms():
    rng, p, products = np.random.default_rng(0), 2**14, []
    rows, x0 = rng.choice(p, p // 4, replace=False), np.zeros(p, complex)
    x0[rng.choice(p, 800, replace=False)] = problems.normal(rng, (800,), complex)

    def backward(r):
        products.append(1)
        spectrum = np.zeros(p, complex)
        spectrum[rows] = r
        return fft.ifft(spectrum, norm="ortho")

    A = LinearOperator(
        (len(rows), p), lambda x: fft.fft(x, norm="ortho")[rows], backward, dtype=complex
    )
    found = icrfast.posterior(A, A @ x0 + 0.01 * problems.normal(rng, (len(rows),), complex))
    assert np.linalg.norm(found.mean - x0) < 0.04 * np.linalg.norm(x0)
    assert found.sigma == pytest.approx(0.01, rel=0.3)
    assert len(products) < 150


@either_engine
def test_it_is_repeatable_on_any_threads_and_free_of_units(method):
    one = case("groups-joint-complex", 50, 40, 3, noise=0.2)
    options = {**one.options, "method": method, "seed": 3}
    plain = icrfast.posterior(one.A, one.y, **options, n_threads=1)
    assert_array_equal(icrfast.posterior(one.A, one.y, **options, n_threads=3), plain)
    scaled = icrfast.posterior(one.A * 2.0**40, one.y * 2.0**-50, **options)
    assert_allclose(scaled.mean * 2.0**90, plain.mean, atol=1e-9)
