"""A row that is zero, or that other rows determine, is no observation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import icrfast
from benchmarks.operators import Stored
from problems import NOISE, orthonormal, problem
from structured import case


def zero_rows(q):
    return np.random.default_rng(0).permutation(np.eye(2 * q, q))


def repeated_rows(q):
    return np.vstack([np.eye(q), np.eye(q)]) / 2**0.5


def residualised(q):
    return orthonormal(np.random.default_rng(0), q + q // 2, q)


# Each maps q rows isometrically into more, so A and y say just what they did.
EMBEDDINGS = zero_rows, repeated_rows, residualised
every_embedding = pytest.mark.parametrize("embedding", EMBEDDINGS)


def assert_agree(found, expected, x0):
    assert found.sigma == pytest.approx(expected.sigma, rel=0.1)
    assert_allclose(np.asarray(found), np.asarray(expected), atol=NOISE)
    assert_allclose(np.asarray(found), x0, atol=6 * NOISE)


# The rank of a tall A is p whatever its rows are, so only its zero rows are discounted.
@pytest.mark.parametrize(
    ("embedding", "q", "p"),
    [(zero_rows, 60, 30)]
    + [(embedding, *shape) for embedding in EMBEDDINGS for shape in [(60, 200), (80, 1200)]],
)
@pytest.mark.parametrize("mode", ["bare", "blind"])
def test_icr_finds_the_support_and_sigma_of_the_observations_alone(embedding, mode, q, p):
    for seed in range(4):
        A, y, x0 = one = problem(q, p, 6, seed=seed)
        prior, E = one.arguments(mode) if mode == "bare" else {}, embedding(q)
        found, expected = icrfast.icr(E @ A, E @ y, **prior), icrfast.icr(A, y, **prior)
        assert_agree(found, expected, x0)
        assert np.array_equal(found.support, expected.support)
        assert found.doubtful == expected.doubtful


@every_embedding
@pytest.mark.parametrize("call", [icrfast.search, icrfast.posterior])
def test_so_do_the_slower_calls(embedding, call):
    A, y, x0 = problem(50, 120, 5)
    assert_agree(call(embedding(50) @ A, embedding(50) @ y), call(A, y), x0)


@every_embedding
@pytest.mark.parametrize("mix", ["groups", "joint", "complex"])
def test_so_do_blocks(embedding, mix):
    one, E = case(mix, 50, 80, 3), embedding(50)
    found, expected = (icrfast.icr(M @ one.A, M @ one.y, **one.options) for M in (E, np.eye(50)))
    assert_agree(found, expected, one.x0)


@every_embedding
@pytest.mark.parametrize("form", [sparse.csr_array, Stored, icrfast.Dictionary])
def test_so_does_any_kind_of_matrix(embedding, form):
    A, y, x0 = problem(50, 120, 5)
    assert_agree(icrfast.icr(form(embedding(50) @ A), embedding(50) @ y), icrfast.icr(A, y), x0)


@every_embedding
def test_noise_is_not_fitted_exactly(embedding):
    for seed in range(4):
        A, y, _ = problem(50, 200, 0, seed=seed)
        found = icrfast.icr(embedding(50) @ A, embedding(50) @ y)
        assert len(found.support) <= 2
        assert found.sigma == pytest.approx(np.std(y), rel=0.2)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_row_that_is_measured_twice_is_two_observations(call):
    A, y, x0 = problem(50, 120, 5)
    again = A @ x0 + NOISE * np.random.default_rng(1).standard_normal(50)
    found = call(np.vstack([A, A]), np.r_[y, again])
    assert found.sigma == pytest.approx(NOISE, rel=0.2)
    assert_allclose(np.asarray(found), x0, atol=3 * NOISE)


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, Stored])
def test_the_rank_of_a_large_matrix_is_estimated_by_products(form):
    A, y, x0 = problem(400, 2400, 10)
    E = residualised(400)
    assert_agree(icrfast.posterior(form(E @ A), E @ y), icrfast.posterior(A, y), x0)
