"""Columns as they come in practice: with offsets, as steps and wavelets, and centred by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from icrfast.sklearn import SpikeSlabRegressor
from problems import both_twins, noise, products_taken, unit_columns

YEARS = np.arange(2015.0, 2025)


class TestLargeCoefficientsThatCancel:
    @pytest.mark.parametrize("solve", [icrfast.icr, icrfast.search, icrfast.reference.icr])
    @pytest.mark.parametrize("kappa", [None, 0.5, 1])
    @pytest.mark.parametrize("offset", [0, 1e5])
    def test_a_line_over_calendar_years(self, solve, kappa, offset):
        found = solve(np.c_[YEARS + offset, np.ones(10)], YEARS - 2010, kappa)
        assert_allclose(found.x, [1, -2010 - offset], rtol=1e-6)

    def test_a_parabola_over_calendar_years(self):
        t = np.arange(1990.0, 2025)
        found = icrfast.icr(np.c_[t**2, t, np.ones(35)], (t - 2005) ** 2 + 0.1 * noise(35))
        assert_allclose(found.x, [1, -4010, 2005**2], rtol=1e-2)

    @pytest.mark.parametrize("p", [30, 300, 3000])
    @pytest.mark.parametrize("has_ones", [False, True])
    def test_the_difference_of_two_readings_among_many(self, p, has_ones):
        A = 1000 + noise(200, p)
        A[:, -1] = 1 if has_ones else A[:, -1]
        x0 = np.zeros(p)
        x0[[3, -1]] = 1, -1000 if has_ones else -1
        assert_allclose(icrfast.icr(A, A @ x0 + 0.01 * noise(200)).x, x0, rtol=0.01, atol=0.005)

    def test_a_trend_among_features_with_no_offset(self):
        A = np.c_[np.linspace(2015, 2025, 200), np.ones(200), noise(200, 500)]
        found = icrfast.icr(A, A[:, 0] - 2020 + A[:, 7] + 0.01 * noise(200))
        assert_allclose(found.x[[0, 1, 7]], [1, -2020, 1], rtol=0.01)


class TestColumnsThatHelpOnlyTogether:
    @pytest.mark.parametrize("n", [500, 2000])
    @pytest.mark.parametrize(("width", "height"), [(2, 2), (20, -0.6)])
    def test_both_edges_of_a_pulse_are_found(self, n, width, height):
        steps, b = np.tril(np.ones((n, n)))[:, 1:], 0.2 * np.random.default_rng(0).normal(size=n)
        b[251 : 251 + width] += height
        support = np.flatnonzero(SpikeSlabRegressor().fit(steps, b).coef_)
        assert_allclose(support, [250, 250 + width], atol=width // 10)

    @both_twins
    def test_two_decoys_give_way_to_the_one_column_between_them(self, module):
        a, b = unit_columns(noise(30, 2)).T
        A = np.c_[a + 0.2 * b, a - 0.2 * b, a + 0.01 * noise(30) / 30**0.5, a - 0.3 * b]
        found = module.icr(A, a, lam=0, rho=1e-3, init=[1, 1, 0, 0])
        assert_array_equal(found.support, [2])

    @pytest.mark.parametrize("nonneg", [False, True])
    def test_spikes_under_a_ricker_wavelet_reach_the_truths_f(self, nonneg):
        t = (np.arange(500)[:, None] - np.arange(500)) / 4
        A, excesses = unit_columns((1 - t**2) * np.exp(-(t**2) / 2)), []
        for rng in map(np.random.default_rng, range(8)):
            S = rng.choice(500, 20, replace=False)
            clean = A[:, S] @ (rng.uniform(0.5, 1.5, 20) * (nonneg or rng.choice([-1, 1], 20)))
            y = clean + clean.std() * 10**-1.5 * rng.normal(size=500)
            found = icrfast.icr(A, y, 20 / 500, nonneg)
            truth = oracles.least_objective(A, y, [S], found.lam, found.rho, nonneg)
            excesses.append(found.objective / truth - 1)
        assert np.median(excesses) < 1e-9
        assert max(excesses) < 0.05


class TestFewerDimensionsThanRows:
    @staticmethod
    def data(q, p, n_removed, seed):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(q, p))
        y = X[:, :3] @ [1, -1, 2] + 0.1 * rng.normal(size=q)
        trends = np.linalg.qr(np.vander(np.linspace(-1, 1, q), n_removed))[0]
        return X - trends @ (trends.T @ X), y - trends @ (trends.T @ y)

    @pytest.mark.parametrize("solve", [icrfast.icr, icrfast.search, icrfast.reference.icr])
    @pytest.mark.parametrize("shape", [(20, 19, 1), (30, 28, 2), (30, 29, 4), (30, 60, 1)])
    def test_centred_or_detrended_data_is_not_interpolated(self, solve, shape):
        results = [solve(*self.data(*shape, seed)) for seed in range(5)]
        assert np.median([len(result.support) for result in results]) <= 4
        assert min(result.sigma for result in results) > 0.01

    def test_centring_a_large_square_matrix_adds_no_work(self):
        plain, centred = (self.data(1000, 999, n_removed, 0) for n_removed in (0, 1))
        assert icrfast.icr(*centred).support.tolist() == [0, 1, 2]
        assert products_taken(*centred) <= products_taken(*plain) + 5 <= 45

    def test_a_dense_truth_with_one_row_to_spare_is_still_exact(self):
        A, x0 = noise(20, 19), 1 + noise(19) ** 2
        assert_allclose(icrfast.icr(A, A @ x0).x, x0)
