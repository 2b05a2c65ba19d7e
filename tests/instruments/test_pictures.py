"""Operators that are far from random give a good picture, or a sparse x, in few products."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal
from scipy.sparse.linalg import LinearOperator

import icrfast
from benchmarks.instruments.scenes import INSTRUMENTS, Scene
from benchmarks.operators import PartialDct
from benchmarks.posterior.fista import best_lasso
from benchmarks.workloads import relative_error
from problems import noise, sparse_vector

pytestmark = pytest.mark.filterwarnings("ignore::icrfast.RoughWarning")


@pytest.mark.slow
@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_picture_is_as_good_as_that_of_tuned_fista(name):
    A = Scene(name, 128, seed=1)
    bar, b = A.psnr(best_lasso(A, A.y, A.x0, A.bands > 0)), A.rmatvec(A.y)
    for call, arguments, least in (
        (icrfast.posterior, {"strata": A.bands, "connectivity": A.grid}, bar - 0.3),
        (icrfast.posterior, {}, bar - 1),
        (icrfast.icr, {}, A.psnr(b * np.vdot(b, A.x0) / np.vdot(b, b))),
    ):
        A.n_products = 0
        found = call(A, A.y, **arguments)
        assert A.n_products <= 1000
        assert A.psnr(np.asarray(found)) > least


def test_pooling_finds_the_noise_and_says_that_its_spread_is_rough():
    A = Scene("blur", 128)
    with pytest.warns(icrfast.RoughWarning, match="pooled weights"):
        found = icrfast.posterior(A, 1e6 * A.y, strata=A.bands, connectivity=A.grid)
    assert (found.method, found.doubtful) == ("pooling", False)
    assert found.sigma == pytest.approx(1e6 * A.sigma, rel=0.1)
    assert A.psnr(found.mean / 1e6) > 25
    assert found.strata.kappa[0] > 5 * found.strata.kappa[-1]


def test_icr_keeps_a_picture_within_bounds_and_says_that_it_is_not_sparse():
    A = Scene("mask", 128)
    upper = np.where(A.bands > 0, 0.5, np.inf)
    found = icrfast.icr(A, A.y, bounds=(None, upper))
    assert found.doubt == "not sparse"
    assert (found.x - upper).max() == 0
    assert found.objective == pytest.approx(
        icrfast.objective(A, A.y, found.x, found.lam, found.rho)
    )


def test_a_warm_start_does_a_picture_no_harm():
    A = Scene("blur", 64)
    found = icrfast.icr(A, A.y, warm_start=A.x0 * (np.abs(A.x0) > 0.1))
    assert_array_equal(found.x, icrfast.icr(A, A.y).x)


def test_a_given_prior_in_small_units_still_favours_a_sparse_picture():
    A = Scene("mri", 64)
    given = icrfast.posterior(A, A.y, 0.1, sigma=A.sigma, lam=1e-3)
    assert A.psnr(given.mean) > A.psnr(icrfast.posterior(A, A.y).mean) - 0.5


@pytest.mark.parametrize("name", ["mri", "mask", pytest.param("ct", marks=pytest.mark.slow)])
def test_a_sparse_x_under_an_instrument_gets_its_exact_support(name):
    A, x0 = Scene(name, 128), np.zeros(128**2)
    x0[:4096] = sparse_vector(np.random.default_rng(0), 4096, 20, False, 0.5)
    y = A.matvec(x0)
    found = icrfast.icr(A, y + 1e-4 * np.linalg.norm(y) * noise(len(y)))
    assert A.n_products < 2000
    assert_array_equal(found.gamma, x0 != 0)


def smoothed(D):
    def smooth(x):
        return signal.lfilter([0.19**0.5], [1, -0.9], x.ravel())

    return lambda x: D.matvec(smooth(x)), lambda r: smooth(D.rmatvec(r.ravel())[::-1])[::-1]


def with_a_mean(D):
    return (
        lambda x: D.matvec(x.ravel()) + x.sum() / 30,
        lambda r: D.rmatvec(r.ravel()) + r.sum() / 30,
    )


@pytest.mark.parametrize("kind", [smoothed, with_a_mean])
@pytest.mark.parametrize(
    "call", [icrfast.icr, pytest.param(icrfast.posterior, marks=pytest.mark.slow)]
)
def test_alike_columns_of_even_norms_are_told_apart(call, kind):
    A = LinearOperator((1100, 4608), *kind(PartialDct(1100, 4608)), dtype=float)
    x0 = sparse_vector(np.random.default_rng(0), 4608, 60, False, 0.3)
    assert relative_error(np.asarray(call(A, A @ x0 + 0.003 * noise(1100))), x0) < 0.03


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_deadline_ends_the_pooling(call):
    A = Scene("mask", 128)
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        assert call(A, A.y, time_limit=1e-9).doubtful
    assert A.n_products < 150
