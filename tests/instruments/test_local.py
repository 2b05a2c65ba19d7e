"""Under a short kernel or in independent blocks, A is solved a tile at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator

import icrfast
import oracles
from benchmarks import matrices
from benchmarks.instruments import traces
from benchmarks.operators import Blur, Stored
from benchmarks.workloads import relative_error
from problems import noise

N = 5000


def excess_over_the_truth(trace, result):
    """f, less that of the best x on the true support, in σ²."""
    A, y, x0, sigma, nonneg = trace
    best = icrfast.icr(A, y, nonneg=nonneg, lam=result.lam, rho=np.where(x0, 0, np.inf))
    return (result.objective - icrfast.objective(A, y, best.x, result.lam, result.rho)) / sigma**2


@pytest.mark.parametrize(("make", "error"), [(traces.seismic, 0.2), (traces.calcium, 0.3)])
@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior])
def test_spikes_and_the_noise_are_found_blind(call, make, error):
    A, y, x0, sigma, nonneg = make(N)
    found = call(A, y, nonneg=nonneg)
    assert relative_error(np.asarray(found), x0) < error
    assert found.sigma == pytest.approx(sigma, rel=0.05)


def test_the_objective_is_f_and_x_is_the_best_on_its_support():
    A, y, *_ = traces.seismic(N)
    found = icrfast.icr(A, y, lam=1e-3, rho=0.02)
    assert found.objective == pytest.approx(oracles.objective(A, y, found.x, 1e-3, 0.02), rel=1e-9)
    gradient = A.T @ (y - A @ found.x) - 1e-3 * found.x
    assert np.abs(gradient[found.support]).max() < 1e-4


def test_the_storage_the_order_and_the_threads_change_nothing():
    A, y, *_ = traces.seismic(N)
    expected = icrfast.icr(A, y, n_threads=1).x
    assert_array_equal(icrfast.icr(A, y, n_threads=3).x, expected)
    for M in A.tocsr(), icrfast.Dictionary(A):
        assert_allclose(icrfast.icr(M, y).x, expected, atol=1e-6)
    rows, columns = np.random.default_rng(0).permuted([np.arange(N)] * 2, axis=1)
    assert_allclose(icrfast.icr(A[rows][:, columns], y[rows]).x, expected[columns], atol=1e-4)


@pytest.mark.parametrize("n", [N, 4 * N])
def test_an_operator_gives_the_matrixs_answer_in_products_that_do_not_grow(n):
    A, y, *_ = traces.seismic(n)
    found = icrfast.icr(operator := Stored(A), y)
    assert operator.n_products < 150
    assert_allclose(found.x, icrfast.icr(A, y).x, atol=1e-4)


def test_an_operator_too_short_for_tiles_gives_the_matrixs_answer():
    A, y, *_ = traces.calcium(2400)
    assert_allclose(*(icrfast.icr(M, y, nonneg=True).x for M in (Stored(A), A)), atol=1e-6)


def test_a_recursive_filter_is_cut_where_it_has_died_away():
    def forward(x):
        return signal.lfilter([1], [1, -0.9], x.ravel())

    x0 = traces.calcium(N).x0
    A = LinearOperator((N, N), forward, lambda r: forward(r[::-1])[::-1], dtype=float)
    found = icrfast.icr(A, forward(x0) + 0.02 * noise(N), nonneg=True)
    assert "pooling" not in found.route
    assert_allclose(found.x, x0, atol=0.06)


@pytest.mark.parametrize("form", [sparse.csc_array, Stored])
def test_a_few_dense_columns_fit_a_baseline(form):
    A, y, x0, *_ = traces.seismic(N)
    trend = np.vander(np.linspace(-1, 1, N), 3)
    found = icrfast.icr(form(sparse.hstack([A, trend], "csc")), y + trend @ [2, -1, 5])
    assert_allclose(found.x[N:], [2, -1, 5], atol=0.01)
    assert relative_error(found.x[:N], x0) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_close_spikes_end_at_the_f_of_the_true_support(seed):
    trace = traces.seismic(N, seed, share=0.03)
    assert excess_over_the_truth(trace, icrfast.icr(trace.A, trace.y)) < 30


def test_point_sources_end_at_the_f_of_the_true_support():
    trace = traces.point_sources(80, width=1, share=0.015)
    assert excess_over_the_truth(trace, icrfast.icr(trace.A, trace.y, nonneg=True)) < 30


def test_an_operator_in_two_dimensions_is_found_to_be_local():
    def blur(x):
        return ndimage.gaussian_filter(x.reshape(80, 80), 1, mode="wrap", radius=3).ravel()

    x0 = traces.point_sources(80).x0
    found = icrfast.icr(LinearOperator((6400, 6400), blur, blur), blur(x0) + noise(6400))
    assert "pooling" not in found.route
    assert relative_error(found.x, x0) < 0.01


def test_independent_blocks_get_the_answers_of_their_own_calls():
    A, y, *_ = traces.transcripts(600)
    given = {"nonneg": True, "lam": 1e-8, "rho": 16}
    parts = [
        icrfast.search(
            A[12 * i : 12 * i + 120, 5 * i : 5 * i + 50].toarray(),
            y[12 * i : 12 * i + 120],
            **given,
        )
        for i in range(0, 600, 10)
    ]
    whole = icrfast.icr(A, y, **given)
    assert whole.objective == pytest.approx(sum(part.objective for part in parts), rel=1e-3)


@pytest.mark.parametrize("kind", ["complex", "joint", "groups", "bounds"])
def test_blocks_and_bounds_work_in_tiles(kind):
    A, rng = traces.convolution(0.7 ** np.arange(12), 2400), np.random.default_rng(0)
    x0, arguments = np.repeat(rng.random(800) < 0.03, 3) * rng.uniform(0.5, 1.5, 2400), {}
    if kind == "complex":
        A, x0 = A * (1 + 1j), x0 * np.exp(1j * np.arange(2400))
    elif kind == "joint":
        x0, arguments = x0[:, None] * rng.choice([-1, 1], (2400, 2)), {"joint": True}
    elif kind == "groups":
        arguments = {"groups": 3}
    else:
        x0, arguments = np.minimum(x0, 1), {"bounds": (0, 1)}
    y = A @ x0 + 0.01 * noise(*x0.shape)
    for call in icrfast.icr, icrfast.posterior:
        x = np.asarray(call(A, y, **arguments))
        assert_allclose(x, x0, atol=0.06)
        assert kind != "bounds" or x.max() <= 1


def test_the_posteriors_sets_and_spreads_hold():
    A, y, x0, *_ = traces.calcium(N, share=0.02)
    found = icrfast.posterior(A, y, nonneg=True)
    hits = [x0[members].any() for members in found.credible_sets()]
    assert len(hits) > 0.8 * np.count_nonzero(x0)
    assert np.mean(hits) > 0.93
    assert 0.6 < np.linalg.norm(found.mean - x0) / np.linalg.norm(found.std) < 1.6


def test_spikes_too_close_to_tell_apart_are_doubtful():
    A, y, x0, *_ = traces.seismic(2400, width=6, share=0.04)
    found = icrfast.icr(A, y + 0.2 * noise(2400))
    assert relative_error(found.x, x0) > 0.5
    assert found.doubtful


def test_a_random_sparse_matrix_is_not_cut_into_tiles():
    """Noise is not significant, so it would end in pooling under a local A."""
    A = matrices.sparse(np.random.default_rng(0), 30_000, 3000, 10)
    found = icrfast.icr(A, noise(30_000), groups=5, time_limit=30)
    assert "pooling" not in found.route
    assert not found.x.any()
    assert "pooling" in icrfast.icr(traces.seismic(N).A, noise(N), groups=5).route


def test_noise_gives_nothing():
    assert not icrfast.icr(traces.seismic(N).A, noise(N)).x.any()


def test_a_blurred_signal_that_is_not_sparse_is_not_taken_for_spikes():
    x0 = 1 + ndimage.gaussian_filter1d(noise(N), 4)
    A = Blur(N)
    found = icrfast.icr(A, A.matvec(x0) + 0.01 * noise(N))
    assert found.doubt == "not sparse"
    assert relative_error(found.x, x0) < 0.2


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_deadline_gives_an_answer_and_says_so(call):
    A, y, *_ = traces.seismic(N)
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        found = call(A, y, time_limit=1e-9)
    assert found.doubtful
    assert np.linalg.norm(y - A @ np.asarray(found)) <= np.linalg.norm(y)
