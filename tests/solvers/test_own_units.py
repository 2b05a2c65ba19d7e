"""The slab has no units, unless the data show that faint columns have no large coefficients."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from skimage.data import camera

import icrfast
from icrfast import reference
from problems import gaussian, noise, problem


def faded(seed):
    """The norms fall over four decades, and x has one size throughout."""
    rng = np.random.default_rng(seed)
    A, x0 = gaussian(rng, 100, 150) * np.geomspace(1, 1e-4, 150), np.zeros(150)
    x0[::6] = rng.choice([-1, 1], 25)
    return A, A @ x0 + 0.002 * rng.standard_normal(100), x0


@pytest.mark.parametrize("seed", range(3))
def test_faint_columns_get_no_huge_coefficients(seed):
    A, y, x0 = faded(seed)
    result = icrfast.icr(A, y)
    assert "own-units" in result.route
    for x in (result.x, icrfast.posterior(A, y).mean):
        assert np.linalg.norm(x - x0) < 0.8 * np.linalg.norm(x0)


def test_the_result_reports_the_penalties_that_it_minimised():
    A, y, _ = faded(0)
    result = icrfast.icr(A, y)
    assert np.ptp(np.log10(result.lam / np.sum(A**2, axis=0))) > 7
    assert_allclose(icrfast.objective(A, y, result.x, result.lam, result.rho), result.objective)


@pytest.mark.mostly_python
def test_the_reference_takes_the_same_slab():
    A, _, x0 = faded(0)
    y = A[:, :50] @ x0[:50] + 0.002 * noise(100)
    core, twin = icrfast.icr(A, y), reference.icr(A, y)
    assert "own-units" in core.route
    assert_array_equal(twin.support, core.support)
    assert_allclose(twin.lam, core.lam, rtol=1e-6)
    assert_allclose(twin.rho, core.rho, rtol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_columns_in_mixed_units_keep_the_slab_with_none(seed):
    A, y, _ = problem(80, 200, 8, seed=seed)
    units = 10 ** np.random.default_rng(seed).uniform(-2, 2, 200)
    assert_allclose(icrfast.icr(A * units, y).x * units, icrfast.icr(A, y).x, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icrfast.RoughWarning")
@pytest.mark.parametrize(("row", "wavelet", "width"), [(300, "db4", 3), (100, "haar", 2)])
def test_a_blurred_line_comes_back_sharper(row, wavelet, width):
    line = camera()[row] / 255
    B = np.hstack(pywt.wavedec(np.eye(512), wavelet, "periodization", 3))
    A = gaussian_filter1d(B, width, axis=0, mode="wrap")
    y = A @ (B.T @ line) + 0.01 * noise(512)
    errors = [
        np.std(B @ np.asarray(answer) - line) / np.std(y - line)
        for answer in (icrfast.icr(A, y), icrfast.posterior(A, y))
    ]
    assert errors[0] < 1.3
    assert errors[1] < 1
