"""A Gram matrix gives the answer from A and y, and z-scores are fine-mapped."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.posterior import loci
from benchmarks.signals import normal
from icrfast import Data

SUPPORT = [2, 11, 20]


def problem(q, p, n=None, dtype=float, noise=0.1):
    rng = np.random.default_rng(0)
    A = normal(rng, (q, p), dtype) * 10 ** rng.uniform(-0.2, 0.2, p)
    shape = () if n is None else (n,)
    return A, A[:, SUPPORT] @ rng.uniform(1, 2, (3, *shape)) + noise * normal(
        rng, (q, *shape), dtype
    )


def summed(A, y, form=np.asarray):
    return Data.from_gram(form(A.conj().T @ A), A.conj().T @ y, np.sum(abs(y) ** 2, 0), len(A))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("shape", [(400, 30), (45, 30), (40, 100)], ids=str)
def test_a_gram_matrix_gives_the_answer_in_every_call(shape, form):
    A, y = problem(*shape)
    A[:, 5], A[:, 7] = 0, A[:, 6]
    data, expected = summed(A, y, form), icrfast.icr(A, y)
    for call in (icrfast.icr, icrfast.search, icrfast.reference.icr):
        found = call(data)
        assert_allclose(found.x, expected.x, atol=1e-7)
        assert_allclose([found.sigma, found.objective], [expected.sigma, expected.objective], 1e-6)
        assert not found.doubtful
    paths = (icrfast.icr_path(*given, max_nonzeros=3) for given in ([data], [A, y]))
    assert_allclose(*(path.x for path in paths), atol=1e-7)
    one, other = icrfast.posterior(data), icrfast.posterior(A, y)
    assert_allclose(one.inclusion, other.inclusion, atol=0.03)
    assert_allclose(one.std[SUPPORT], other.std[SUPPORT], 0.1)
    start = icrfast.icr(A, y, lam=10.0, rho=3.0)
    proof = icrfast.certify(data, result=start)
    assert proof.optimal
    assert_allclose(proof.objective, icrfast.certify(A, y, start).objective)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_several_signals_and_complex_sums(dtype, joint, form):
    A, Y = problem(200, 70, 3, dtype)
    found, expected = icrfast.icr(summed(A, Y, form), joint=joint), icrfast.icr(A, Y, joint=joint)
    assert_allclose(found.x, expected.x, atol=1e-8)
    assert_allclose(found.sigma, expected.sigma)


@pytest.mark.parametrize("shape", [(200, 30), (40, 100)], ids=str)
def test_sums_without_noise_are_fitted_exactly(shape):
    A, y = problem(*shape, noise=0)
    found = icrfast.icr(summed(A, y))
    assert_array_equal(found.support, SUPPORT)
    assert_allclose(A @ found.x, y, atol=1e-6)


@pytest.mark.parametrize("rounded", [np.float32, lambda G: G.round(1)], ids=["float32", "decimals"])
@pytest.mark.parametrize("shape", [(300, 60), (50, 100)], ids=str)
def test_a_singular_matrix_may_be_indefinite_from_rounding(shape, rounded):
    A, y = problem(*shape, noise=0.5)
    A[:, 30:50] = A[:, 50:60] @ np.random.default_rng(1).standard_normal((10, 20))
    assert np.linalg.eigvalsh(rounded(A.T @ A).astype(float))[0] < -1e-9
    assert_allclose(icrfast.icr(summed(A, y, rounded)).x, icrfast.icr(A, y).x, atol=0.03)


def test_a_shuffled_band_is_factored_as_a_band():
    study = loci.banded(3000, seed=0)
    order = np.random.default_rng(0).permutation(3000)
    data = Data.from_z_scores(study.z[order], study.R[order][:, order], study.n)
    assert data._A.nnz < 2 * study.R.nnz
    expected = icrfast.icr(Data.from_z_scores(study.z, study.R.toarray(), study.n))
    assert_allclose(icrfast.icr(data).x, expected.x[order], atol=1e-7)


def hits(studies):
    """Whether each credible set holds an effect."""
    found = [loci.by_posterior(study)[1] for study in studies]
    return [study.x0[own].any() for study, sets in zip(studies, found, strict=True) for own in sets]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_panel", "share"), [(None, 0.9), (400, 0.85)])
@pytest.mark.parametrize("strength", [200, 1500])
def test_credible_sets_hold_an_effect(n_panel, share, strength):
    genotypes = loci.haplotypes(np.random.default_rng(0), 2000, 300)
    held = hits(list(loci.studies(genotypes, 40, 0, n_panel, strength)))
    assert len(held) >= 40
    assert np.mean(held) >= share


@pytest.mark.slow
def test_a_long_band_is_fine_mapped():
    held = hits([loci.banded(30_000, seed=0)])
    assert 27 <= sum(held) <= len(held) <= 32


@pytest.fixture(scope="module")
def locus():
    genotypes = loci.haplotypes(np.random.default_rng(0), 600, 120)
    return next(loci.studies(genotypes, 1, 0)), genotypes


def test_z_scores_give_the_standardised_effect(locus):
    A = locus[1][:, ::20]
    y = 0.8 * A[:, 2] + np.random.default_rng(1).standard_normal(len(A))
    r = np.corrcoef(A.T, y)[-1, :-1]
    data = Data.from_z_scores(r * np.sqrt(598 / (1 - r**2)), np.corrcoef(A.T), 600)
    assert_allclose(icrfast.icr(data).x, r * (np.arange(6) == 2), 0.03)


def test_the_scores_of_a_score_test_are_taken_as_they_are(locus):
    A = locus[1] - locus[1].mean(axis=0)
    A /= np.linalg.norm(A, axis=0)
    z = A.T @ (18 * A[:, 50] + np.random.default_rng(0).standard_normal(600))
    (found,) = icrfast.posterior(Data.from_z_scores(z, A.T @ A, 600)).credible_sets()
    assert 50 in found


@pytest.mark.parametrize("form", [pd.DataFrame, sp.csr_array])
@pytest.mark.parametrize("n_panel", [None, 600])
def test_a_flipped_allele_is_named(locus, n_panel, form):
    study, names = locus[0], [f"rs{j}" for j in range(120)]
    z, j = pd.Series(study.z.copy(), names), np.argsort(-abs(study.z))[2]
    z.iloc[j] *= -1
    with pytest.warns(UserWarning, match=rf"contradict z\['rs{j}'\], as a flipped") as caught:
        data = Data.from_z_scores(z, form(study.R), study.n, n_panel=n_panel)
    assert caught[0].filename == __file__
    assert list(icrfast.icr(pickle.loads(pickle.dumps(data))).names) == names


def test_a_panel_that_is_not_declared_is_noticed(locus):
    study = next(loci.studies(locus[1], 1, 0, n_panel=100, strength=400))
    with pytest.warns(UserWarning, match="pass n_panel"):
        Data.from_z_scores(study.z, study.R, study.n)


def test_each_trait_is_fine_mapped_as_if_alone(locus):
    first, second = loci.studies(locus[1], 2, 0)
    Z = np.column_stack([first.z, 0.6 * second.z])
    batch = icrfast.icr(Data.from_z_scores(Z, first.R, 600, n_panel=500))
    for z, x in zip(Z.T, batch.x.T, strict=True):
        assert_allclose(icrfast.icr(Data.from_z_scores(z, first.R, 600, n_panel=500)).x, x, 1e-6)


GOOD = np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
INDEFINITE = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
LABELLED = pd.DataFrame(GOOD, list("abc"), list("abc"))


@pytest.mark.parametrize(
    ("M", "b", "message"),
    [
        (np.triu(GOOD), np.ones(3), r"{M} is not symmetric: its entry \[0, 1\] is 0.5"),
        (sp.csr_array(np.triu(GOOD)), np.ones(3), "{M} is not symmetric"),
        (INDEFINITE, np.ones(3), "{M} is far from positive semi-definite"),
        (sp.csr_array(INDEFINITE), np.ones(3), "{M} is far from positive semi-definite"),
        (GOOD - np.diag([1, 0, 0]), np.ones(3), "{M} is far from positive semi-definite"),
        (-GOOD, np.ones(3), r"{M}'s diagonal\[0\] is -1"),
        (GOOD[:2], np.ones(3), "{M} has shape .* must be square"),
        (np.where(GOOD, GOOD, np.nan), np.ones(3), "{M} contains NaN"),
        (GOOD, [1, np.nan, 1], r"{b}\[1\] is NaN"),
        (GOOD, np.ones(4), "{b} has shape .* but {M} has 3 columns"),
        (LABELLED, pd.Series(1.0, list("acb")), "labels of {M}'s columns and of {b} disagree"),
        (LABELLED.set_axis(list("cba")), np.ones(3), "labels of {M}'s rows and of {M}'s columns"),
    ],
)
def test_bad_summaries_are_named(M, b, message):
    with pytest.raises(ValueError, match=message.format(M="AtA", b="Aty")):
        Data.from_gram(M, b, 100, 50)
    with pytest.raises(ValueError, match=message.format(M="R", b="z")):
        Data.from_z_scores(b, M, 50)


def test_sums_that_no_data_could_give_are_refused():
    with pytest.raises(ValueError, match="yty is 1, but AtA and Aty explain"):
        Data.from_gram(GOOD, np.ones(3), 1, 50)
    with pytest.raises(ValueError, match="yty has shape"):
        Data.from_gram(GOOD, np.ones((3, 2)), 100, 50)
    with pytest.raises(ValueError, match="n_observations is 0"):
        Data.from_gram(GOOD, np.ones(3), 100, 0)
