"""The kernel for easy signals, a shared sigma, and moves in bulk on a large support."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from benchmarks.likelihoods.problems import kmers, transcripts
from benchmarks.matrices import chain, sparse
from benchmarks.workloads import at_snr, relative_error
from icrfast.sklearn import SpikeSlabCoder
from problems import NOISE, batch, both_signs, both_twins, problem


@pytest.mark.numerical
@both_signs
@pytest.mark.parametrize("is_uniform", [True, False])
def test_a_pursued_answer_is_exact_and_no_single_move_improves_it(nonneg, is_uniform):
    rng = np.random.default_rng(0)
    lam, rho = (value * (rng.uniform(0.5, 2, 75) ** (not is_uniform)) for value in (1e-3, 5e-4))
    n_pursued = 0
    for seed in range(4):
        A, y, _ = problem(48, 75, 4, nonneg, seed=seed)
        found = icrfast.icr(A, y, nonneg=nonneg, lam=lam, rho=rho[0] if is_uniform else rho)
        n_pursued += found.route == ("pursuit", "icr")
        assert_allclose(found.x, oracles.fit(A, y, found.support, lam, nonneg), atol=1e-10)
        supports = oracles.neighbours(found.support, 75)
        assert oracles.least_objective(A, y, supports, lam, rho, nonneg) > found.objective - 1e-12
    assert n_pursued >= 3


@pytest.mark.parametrize("options", [{"sigma": NOISE}, {"kappa": 0.03}], ids=list)
def test_a_pursued_batch_gives_each_signal_its_own_answer(options):
    A, Y, _ = batch(64, 200, 5, 40)
    together = icrfast.icr(A, Y, **options)
    assert sum("pursuit" in route for route in together.route) > 20
    for y, x, doubt in zip(Y.T, together.x.T, together.doubt, strict=True):
        alone = icrfast.icr(A, y, **options)
        assert_allclose(alone.x, x, atol=1e-10)
        assert alone.doubt == doubt


@pytest.mark.mostly_python
@both_twins
def test_a_shared_sigma_is_the_noise_and_is_used_as_if_given(module):
    A, Y, _ = batch(48, 72, 3, 24)
    shared = module.icr(A, Y, sigma="shared")
    assert_allclose(shared.sigma, NOISE, 0.08)
    assert_array_equal(shared.x, module.icr(A, Y, sigma=shared.sigma[0]).x)


@pytest.mark.mostly_python
def test_sharing_suits_the_coder_a_data_one_signal_and_silence():
    A, Y, _ = batch(48, 72, 3, 24)
    expected = icrfast.icr(A, Y, sigma="shared").x
    assert_allclose(SpikeSlabCoder(A.T, sigma="shared").transform(Y.T).T, expected, atol=1e-10)
    found = icrfast.icr(icrfast.Data(A, Y + 5, intercept=True), sigma="shared")
    assert_allclose(found.x, expected, atol=0.05)
    assert_array_equal(icrfast.icr(A, Y[:, 0], sigma="shared").x, icrfast.icr(A, Y[:, 0]).x)
    assert not icrfast.icr(A, 0 * Y, sigma="shared").x.any()
    with pytest.raises(ValueError, match="leave lam and rho out"):
        icrfast.icr(A, Y, sigma="shared", lam=1)


@pytest.mark.numerical
@both_signs
def test_moves_in_bulk_end_where_no_add_or_drop_improves(nonneg):
    A, y, _ = problem(1100, 1000, 330, nonneg, noise=0.02, matrix=chain)
    lam, rho = 1e-3, 12 * 0.02**2
    found = icrfast.icr(A, y, nonneg=nonneg, lam=lam, rho=rho)
    S, gradient = found.support, (y - A @ found.x) @ A - lam * found.x
    assert len(S) > 260
    assert_allclose(gradient[S], 0, atol=1e-8)
    C = A.T @ A[:, S]
    H = np.linalg.inv(C[S] + lam * np.eye(len(S)))
    assert (found.x[S] ** 2 / np.diag(H)).min() > rho
    pivots = 1 + lam - np.sum(C @ H * C, axis=1)
    gains = np.maximum(gradient, 0 if nonneg else -gradient) ** 2 / pivots
    assert np.delete(gains, S).max() < rho


@pytest.mark.numerical
@both_signs
@pytest.mark.parametrize("is_sparse", [True, False], ids=["sparse", "dense"])
def test_a_fit_that_is_read_off_a_large_tableau_is_exact(nonneg, is_sparse):
    rng = np.random.default_rng(0)
    A = sparse(rng, 2500, 2400, 8) if is_sparse else chain(rng, 1500, 1400, 0.5)
    drawn = at_snr(A, 640, "normal", 3000, seed=0, nonneg=nonneg)
    found = icrfast.icr(A, drawn.y, nonneg=nonneg)
    S = found.support
    assert len(S) > 520
    gradient = A.T @ (drawn.y - A @ found.x) - found.lam * found.x
    assert_allclose(gradient[S], 0, atol=1e-9)
    assert found.objective == pytest.approx(
        icrfast.objective(A, drawn.y, found.x, found.lam, found.rho)
    )
    assert relative_error(found.x, drawn.x0) < 0.07


def test_strains_that_are_exact_copies_sum_to_their_species():
    A, y, x0 = kmers(0, 2000, 12, 1e6, 100, 0.99)
    found = icrfast.icr(A, y, 0.006, True)
    by_species = (x.reshape(-1, 100).sum(axis=1) for x in (found.x, x0))
    assert_allclose(*by_species, atol=0.005 * x0.sum())


def test_a_tall_local_matrix_of_modest_width_is_fitted_to_rounding():
    A, y, _ = transcripts(0, 100)
    found = icrfast.icr(A, y, lam=0, rho=300)
    assert_allclose(found.x, oracles.fit(A.toarray(), y, found.support, 0), 1e-8)
