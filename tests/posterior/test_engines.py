"""Which engine answers, what it does on large problems and operators, and when it warns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import icrfast
import problems
from problems import NOISE, both_signs, problem

both_engines = pytest.mark.parametrize("method", ["sampling", "passing"])


def error(found, x0):
    return np.linalg.norm(found.mean - x0) / np.linalg.norm(x0)


class Dct(LinearOperator):
    """q rows of a randomly signed DCT, with columns scaled by `gains`. It counts its products."""

    def __init__(self, q, p, gains=1.0):
        super().__init__(np.float64, (q, p))
        rng = np.random.default_rng(0)
        self.signs, self.rows = gains * rng.choice([-1, 1], p), rng.choice(p, q, replace=False)
        self.n_products = 0

    def _matvec(self, x):
        self.n_products += 1
        return fft.dct(self.signs * x.ravel(), norm="ortho")[self.rows]

    def _rmatvec(self, r):
        self.n_products += 1
        spectrum = np.zeros(self.shape[1])
        spectrum[self.rows] = r.ravel()
        return self.signs * fft.idct(spectrum, norm="ortho")


@both_signs
@both_engines
@pytest.mark.parametrize("shape", [(60, 150), (150, 40)], ids=["wide", "tall"])
def test_a_clear_signal_and_its_noise_are_found_with_nothing_given(shape, method, nonneg):
    task = problem(*shape, 5, nonneg)
    found = icrfast.posterior(task.A, task.y, nonneg=nonneg, method=method)
    assert (found.method, found.converged) == (method, True)
    assert error(found, task.x0) < 0.03
    assert_array_equal(np.concatenate(found.credible_sets()), task.support)
    assert found.sigma == pytest.approx(NOISE, rel=0.3)
    assert 3 < found.kappa * shape[1] < 10
    assert not nonneg or found.mean.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "q", "p", "method"),
    [
        (problems.gaussian, 50, 3000, "sampling"),
        (problems.gaussian, 500, 5000, "passing"),
        (problems.correlated, 500, 5000, "sampling"),
        (problems.binary, 500, 20_000, None),
    ],
)
def test_auto_samples_few_rows_or_alike_columns_and_else_passes(matrix, q, p, method):
    A, y, x0 = problem(q, p, 6, matrix=matrix)
    found = icrfast.posterior(A, y)
    assert method in (found.method, None)
    assert error(found, x0) < 0.05


@pytest.mark.slow
def test_a_pool_of_a_wide_matrix_holds_the_copy_of_a_column():
    A, _, _ = problem(300, 40_000, 1)
    A[:, 39_000] = A[:, 5]
    y = A[:, [5, 77]] @ [1, 1] + NOISE * problems.noise(300)
    found = icrfast.posterior(A, y)
    assert [list(members) for members in found.credible_sets()] == [[5, 39_000], [77]]
    assert_allclose(found.inclusion[[5, 39_000]], 0.5, atol=0.15)
    assert found.inclusion.min() > 0


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_passing_warns_of_copies_and_auto_turns_to_sampling(form):
    A, _, _ = problem(300, 400, 1)
    A[:, 9] = A[:, 5]
    y = A[:, [5, 77]] @ [1, 1] + NOISE * problems.noise(300)
    with pytest.warns(icrfast.ConvergenceWarning, match="message passing"):
        assert not icrfast.posterior(form(A), y, method="passing").converged
    found = icrfast.posterior(form(A), y)
    assert (found.method, found.converged) == ("sampling", True)
    assert [list(members) for members in found.credible_sets()] == [[5, 9], [77]]


@pytest.mark.slow
def test_chains_that_cannot_meet_are_reported():
    """Two supports of 12 fit y equally well, and no move leads from one to the other."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 192))
    blocks = A.reshape(100, 8, 2, 12)
    blocks[:, :, 1, 0] = blocks[:, :, 0].sum(axis=-1) - blocks[:, :, 1, 1:].sum(axis=-1)
    A, y = A[:, :72], blocks[:, :3, 0].sum(axis=(1, 2)) + 1e-6 * rng.standard_normal(100)
    with pytest.warns(icrfast.ConvergenceWarning, match="chains disagree"):
        found = icrfast.posterior(A, y, 1e-9, sigma=1e-6, lam=1e-12, method="sampling")
    assert not found.converged


@pytest.mark.mostly_python
@pytest.mark.parametrize("spread", [0, 1], ids=["even-norms", "uneven-norms"])
@pytest.mark.parametrize("p", [4096, 32_768])
def test_an_operator_costs_a_few_hundred_products_at_any_size(p, spread):
    rng = np.random.default_rng(1)
    gains = 10 ** (spread * rng.uniform(-1, 1, p))
    A, x0 = Dct(p // 3, p, gains), problems.sparse_vector(rng, p, p // 30)
    found = icrfast.posterior(A, A @ (x0 / gains) + 0.003 * rng.standard_normal(p // 3))
    assert found.method == "passing"
    assert np.linalg.norm(found.mean * gains - x0) < 0.02 * np.linalg.norm(x0)
    assert A.n_products < 300


@pytest.mark.mostly_python
def test_a_large_blur_is_sampled_in_windows_and_passing_on_it_is_not_trusted():
    p, rng = 5000, np.random.default_rng(0)

    def blur(x):
        return ndimage.gaussian_filter1d(x.ravel(), 3, mode="wrap")

    A, x0 = LinearOperator((p, p), blur, blur), problems.sparse_vector(rng, p, 50)
    y = blur(x0) + NOISE * rng.standard_normal(p)
    found = icrfast.posterior(A, y)
    assert (found.method, found.converged) == ("sampling", True)
    assert np.mean([x0[members].any() for members in found.credible_sets()]) > 0.9
    with pytest.warns(icrfast.ConvergenceWarning, match="message passing"):
        assert not icrfast.posterior(A, y, method="passing").converged


@both_engines
def test_pure_noise_gives_no_sure_column(method):
    y = problems.noise(150)
    found = icrfast.posterior(problems.noise(150, 200), y, method=method)
    assert found.credible_sets() == []
    assert found.sigma == pytest.approx(y.std(), rel=0.15)


@both_engines
def test_a_signal_without_noise_is_exact(method):
    task = problem(60, 150, 5, noise=0)
    found = icrfast.posterior(task.A, task.y, method=method)
    assert error(found, task.x0) < 1e-5
    assert_array_equal(np.flatnonzero(found.inclusion > 0.5), task.support)


@pytest.mark.parametrize("q", [2000, 8192])
def test_orthogonal_rows_do_not_pass_noise_off_as_many_small_non_zeros(q):
    A, noise = Dct(q, 8192), problems.noise(q)
    found = icrfast.posterior(A, noise)
    assert found.inclusion.sum() < 5
    assert found.sigma == pytest.approx(1, rel=0.05)
    x0 = problems.sparse_vector(np.random.default_rng(0), 8192, 100)
    found = icrfast.posterior(A, A @ x0 + 0.01 * noise)
    assert_array_equal(found.inclusion > 0.9, x0 != 0)
    assert found.inclusion.sum() < 150


@both_engines
def test_dependent_columns_of_a_tall_table_leave_the_noise_as_it_is(method):
    rng = np.random.default_rng(0)
    A = np.eye(4)[rng.integers(4, size=(5000, 6))].reshape(5000, 24)
    found = icrfast.posterior(A, A @ rng.standard_normal(24) + problems.noise(5000), method=method)
    assert found.sigma == pytest.approx(1, rel=0.1)


def test_a_column_that_is_a_sum_of_others_leaves_them_all_in_doubt():
    A = problems.noise(20_000, 120)
    A[:, 3] = A[:, :3].sum(axis=1)
    found = icrfast.posterior(A, A[:, :3] @ [1, 2, -1.5] + problems.noise(20_000))
    assert found.std[:4].min() > 0.3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icrfast.ConvergenceWarning")
def test_passing_does_not_vouch_for_a_mean_that_leaves_far_more_than_a_given_noise():
    A, y, _ = problem(200, 2000, 10, noise=0.05)
    found = icrfast.posterior(A, y, sigma=0.005, method="passing")
    assert not found.converged or np.std(y - A @ found.mean) < 0.02


@pytest.mark.mostly_python
def test_probing_an_operator_misses_no_column_whose_entries_could_cancel():
    p = 200_000
    A, x0 = aslinearoperator(sparse.vstack([sparse.eye(p)] * 2).tocsr()), 5 + problems.noise(p)
    found = icrfast.posterior(A, A @ x0 + NOISE * problems.noise(2 * p))
    assert np.abs(found.mean - x0).max() < 0.1
