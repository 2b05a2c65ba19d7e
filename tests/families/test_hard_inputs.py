"""Extreme but ordinary data under each family gives finite, sensible answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.likelihoods.problems import kmers, spectra, transcripts
from icrfast import Data
from likelihoods import FAMILIES, data_of, draw, error, planted

pytestmark = pytest.mark.mostly_python
either_call = pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])


@either_call
def test_separable_classes_stay_finite(call):
    A, _, x = planted("binomial", 200)
    found = np.asarray(call(data_of("binomial", A, A @ x > 0)))
    assert np.abs(found).max() < 20
    assert error(found / found.max(), x / x.max()) < 0.25


def test_a_rare_class():
    A, y, x = planted("binomial", 3000, support=(4, 70), size=0.8, level=-5.4)
    assert 0.015 < y.mean() < 0.025
    assert error(icrfast.icr(data_of("binomial", A, y)).x, x) < 0.2


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior, icrfast.icr_path])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.filterwarnings("ignore::icrfast.RoughWarning")
def test_all_zeros_give_zero(call, family):
    A, y, _ = planted(family)
    found = call(Data(A, 0 * y, family=family, intercept=family != "counts"))
    assert np.abs(found.x if call is icrfast.icr_path else found).max() < 0.02


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_pure_noise_gives_few_columns(family):
    sizes = [
        len(icrfast.icr(data_of(family, *planted(family, seed=seed, size=0)[:2])).support)
        for seed in range(8)
    ]
    assert sum(sizes) <= 2


@pytest.mark.parametrize(
    ("family", "options"), [("counts", {"size": 1e6}), ("poisson", {"level": 16})]
)
def test_counts_in_the_millions(family, options):
    A, y, x = planted(family, **options)
    found = icrfast.icr(data_of(family, A, y))
    assert_array_equal(found.support, np.flatnonzero(x))
    assert error(found.x, x) < 1e-4


@pytest.mark.parametrize("family", ["counts", "poisson"])
def test_overdispersion_brings_no_false_columns(family):
    (A, _, x), rng = planted(family), np.random.default_rng(0)
    mean = A @ x + 5 if family == "counts" else np.exp(A @ x + 3)
    found = icrfast.icr(data_of(family, A, rng.poisson(mean * rng.gamma(5, 0.2, len(A)))))
    assert_array_equal(found.support, np.flatnonzero(x))


@pytest.mark.parametrize("gain", [1e-6, 1e12])
def test_rates_in_any_units(gain):
    A, y, x = planted("poisson")
    found = icrfast.icr(data_of("poisson", A, gain * y))
    assert_array_equal(found.support, np.flatnonzero(x))
    assert error(found.x, x) < 0.1


def test_forcing_in_more_columns_than_rows_keeps_a_finite_slab():
    found = icrfast.icr(data_of("binomial", *planted("binomial", 60, 72)[:2]), kappa=1)
    assert found.x.all()
    assert np.isfinite(found.lam).all()


def test_shares_of_trials_and_rates_of_exposures():
    (A, _, x), rng = planted("poisson", size=0.3), np.random.default_rng(0)
    trials = rng.integers(20, 200, len(A))
    for family, counts in [
        ("binomial", rng.binomial(trials, 1 / (1 + np.exp(-A @ x)))),
        ("poisson", rng.poisson(trials * np.exp(A @ x))),
    ]:
        found = icrfast.icr(data_of(family, A, counts / trials, weights=trials))
        assert (error(found.x, x) < 0.15, found.sigma) == (True, 1)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_units_of_the_columns_do_not_matter(family, scale):
    A, y, _ = planted(family)
    units = scale * np.random.default_rng(0).lognormal(0, 2, A.shape[1])
    found, expected = (icrfast.icr(data_of(family, M, y)).x for M in (A * units, A))
    assert error(found * units, expected) < 0.02


@pytest.mark.parametrize("family", FAMILIES)
def test_zero_constant_and_repeated_columns(family):
    A, y, x = planted(family)
    A[:, 0], A[:, 1], A[:, 2] = 0, 1, A[:, 4]
    found = icrfast.icr(data_of(family, A, y)).x
    assert not found[:2].any()
    assert error(A @ found, A @ x) < 0.25


def l1_error(A, y, x, **options):
    found = icrfast.icr(Data(A, y, family="counts"), **options)
    return np.abs(found.x - x).sum() / x.sum(), found


@pytest.mark.parametrize("gain", [1, 1e-9, 137.3])
def test_spectra_with_unlisted_peaks_in_any_units(gain):
    A, y, x = spectra(0, 5000, 20_000, 40, 10)
    jitter = 1 + 1e-3 * np.random.default_rng(0).random(len(y)) * (gain != 1)
    miss, found = l1_error(A, gain * y * jitter, gain * x)
    assert miss < 0.04
    assert np.count_nonzero(x[found.support] == 0) <= 1
    assert len(found.outliers) > 50  # of the 200 unlisted peaks


def test_a_few_reads_for_each_genome():
    assert l1_error(*kmers(0, 10_000, 60, 15_000))[0] < 0.05


def test_genes_that_share_no_rows():
    assert l1_error(*transcripts(0, 400))[0] < 0.05


def test_forced_columns_of_counts_are_fitted():
    A, y, x = kmers(0, 1000, 10, 1e4)
    assert l1_error(A, y, x, kappa=1.0 * (x > 0))[0] < 0.04


def test_outliers_that_hide_within_the_range_of_y():
    A, _, x = planted("robust", size=5)
    y = A @ x + np.random.default_rng(0).uniform(-0.1, 0.1, len(A))
    y[::10] += 2
    found = icrfast.icr(Data(A, y, family="robust"))
    assert_array_equal(found.outliers, np.arange(0, len(A), 10))
    assert_allclose(found.x, x, atol=0.01)


def test_the_peaks_of_a_sparse_matrix_are_not_taken_for_outliers():
    A, x = sp.random_array((600, 300), density=0.02, rng=0, format="csc"), np.zeros(300)
    x[[3, 99]] = 40, 60
    y = draw("robust", A @ x, np.random.default_rng(0))
    found = icrfast.icr(Data(A, y, family="robust"))
    assert error(found.x, x) < 0.01
    assert_array_equal(found.outliers, np.arange(7, 600, 20))
