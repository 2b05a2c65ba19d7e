"""What `posterior` takes and returns."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from problems import batch, both_signs, noise, problem

both_engines = pytest.mark.parametrize("method", ["sampling", "passing"])
VECTORS, NUMBERS = ("mean", "std", "inclusion"), ("sigma", "kappa", "method", "converged")
A, Y, X0 = problem(60, 120, 4, True, noise=0.05)


def assert_identical(found, expected):
    for field in VECTORS + NUMBERS:
        assert_array_equal(getattr(found, field), getattr(expected, field))
    assert repr(found.credible_sets(0.5)) == repr(expected.credible_sets(0.5))


@both_engines
@pytest.mark.parametrize("shape", [(60, 120), pytest.param((400, 6000), marks=pytest.mark.slow)])
def test_the_thread_count_changes_no_bit(shape, method):
    A, y, _ = problem(*shape, 8, noise=0.05)
    alone, *others = (icrfast.posterior(A, y, method=method, n_threads=n) for n in (1, 2, 5))
    for other in others:
        assert_identical(other, alone)


def test_another_seed_gives_other_draws_of_the_same_posterior():
    first, second = (icrfast.posterior(A, Y, seed=seed).inclusion for seed in (1, 2))
    assert 0 < np.abs(first - second).max() < 0.1


@both_signs
@both_engines
@pytest.mark.parametrize("y_unit", [1e-150, 1e9])
def test_units_only_rescale_the_answer(y_unit, method, nonneg):
    units = 10 ** np.random.default_rng(0).uniform(-100, 100, 120)
    plain = icrfast.posterior(A, Y, None, nonneg, method=method)
    found = icrfast.posterior(A * units, Y * y_unit, None, nonneg, method=method)
    assert_allclose(found.inclusion, plain.inclusion, atol=1e-5)
    assert_allclose(found.mean * units / y_unit, plain.mean, atol=1e-5)
    assert_allclose(found.std * units / y_unit, plain.std, atol=1e-5)
    assert found.sigma / y_unit == pytest.approx(plain.sigma, rel=1e-4)


@both_signs
@both_engines
def test_a_kappa_of_0_excludes_a_column_and_of_1_forces_it_in(method, nonneg):
    kappa, weakest = np.full(120, 0.03), np.argmin(np.where(X0, X0, np.inf))
    forced = np.flatnonzero(X0 == 0)[0]
    kappa[[weakest, forced]] = 0, 1
    found = icrfast.posterior(A, Y, kappa, nonneg, method=method)
    assert (found.inclusion[weakest], found.mean[weakest], found.std[weakest]) == (0, 0, 0)
    assert found.inclusion[forced] == 1
    assert found.std[forced] > 0
    assert_array_equal(found.kappa, kappa)


@both_engines
def test_with_every_column_forced_in_it_is_ridge_regression(method):
    covariance = np.linalg.inv(A[:, :20].T @ A[:, :20] + 0.5 * np.eye(20))
    found = icrfast.posterior(A[:, :20], Y, 1, sigma=0.3, lam=0.5, method=method)
    assert_allclose(found.mean, covariance @ A[:, :20].T @ Y, atol=0.02)
    assert_allclose(found.std, 0.3 * np.sqrt(covariance.diagonal()), rtol=0.05)


@both_engines
def test_a_zero_column_keeps_its_prior(method):
    padded = np.column_stack([A, np.zeros(60)])
    found = icrfast.posterior(padded, Y, 0.04, sigma=0.05, lam=0.01, method=method)
    assert (found.inclusion[-1], found.mean[-1]) == (0.04, 0)
    assert found.std[-1] == pytest.approx(0.2 * 0.05 / 0.1)


@pytest.mark.parametrize("method", ["auto", "sampling", "passing"])
@pytest.mark.parametrize(
    "arguments", [(A, 0 * Y), (0 * A, Y), (A, Y, 0)], ids=["zero-y", "zero-A", "zero-kappa"]
)
def test_with_nothing_to_fit_the_mean_is_zero(arguments, method):
    found = icrfast.posterior(*arguments, method=method)
    assert not found.mean.any()
    assert found.credible_sets() == []
    assert found.sigma == pytest.approx(np.sqrt(np.mean(arguments[1] ** 2)))


@both_signs
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2)])
def test_the_smallest_shapes_get_an_answer_in_doubt(shape, nonneg):
    found = icrfast.posterior(noise(*shape), noise(shape[0]), nonneg=nonneg)
    assert found.converged
    assert (found.std > 0).all()
    assert ((found.inclusion > 0) & (found.inclusion < 1)).all()


@both_engines
@pytest.mark.parametrize("form", [np.asarray, lambda Y: da.from_array(Y, (-1, 2))])
def test_each_signal_of_a_batch_gets_the_answer_of_its_own_call(form, method):
    A, Y, _ = batch(60, 120, 4, 3)
    found = icrfast.posterior(A, form(Y), method=method)
    assert repr(found).startswith("Posterior(3 signals, about 4.")
    for i, y in enumerate(Y.T):
        alone = icrfast.posterior(A, y, method=method)
        for field in (*VECTORS, "sigma", "kappa"):
            assert_allclose(getattr(found, field)[..., i], getattr(alone, field), atol=1e-6)
        assert (found.method[i], found.converged[i]) == (method, True)
        assert repr(found.credible_sets()[i]) == repr(alone.credible_sets())


def test_it_reads_as_its_mean_and_pickles_without_private_names():
    found = icrfast.posterior(A, Y, 0.03)
    assert_array_equal(np.asarray(found), found.mean)
    assert repr(found).endswith("method='sampling', converged=True)")
    stored = pickle.dumps(found)
    assert b"icrfast._" not in stored
    assert_identical(pickle.loads(stored), found)
    with pytest.raises(ValueError, match="stored by a later icrfast"):
        found.__setstate__(found.__getstate__() | {"format": 4})


@both_engines
def test_a_bar_counts_the_steps(method, capsys):
    icrfast.posterior(A, Y, method=method, progress=True)
    assert "icrfast: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"method": "gibbs"}, ValueError, "^method .*sampling"),
        ({"seed": -1}, ValueError, "^seed"),
        ({"seed": 0.5}, TypeError, "^seed"),
        ({"kappa": 1.5}, ValueError, "^kappa"),
        ({"kappa": np.full(3, 0.1)}, ValueError, "^kappa"),
        ({"sigma": 0}, ValueError, "^sigma"),
        ({"lam": 0}, ValueError, "^lam"),
        ({"y": Y[1:]}, ValueError, "^y has 59 rows"),
        ({"y": Y * np.nan}, ValueError, "^y contains NaN"),
        ({"A": A * np.inf}, ValueError, "^A contains NaN"),
        ({"A": A * 1e-200, "y": Y * 1e200}, ValueError, "range"),
    ],
)
def test_bad_input_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        icrfast.posterior(**{"A": A, "y": Y} | keywords)


@pytest.mark.parametrize("level", [0, 1, 95, np.nan])
def test_a_level_must_be_a_probability(level):
    with pytest.raises(ValueError, match=r"^level"):
        icrfast.posterior(A, Y, method="passing").credible_sets(level)


def test_the_enumeration_refuses_what_it_cannot_sum():
    with pytest.raises(ValueError, match=r"^A has 120 columns"):
        icrfast.reference.posterior(A, Y, 0.1, sigma=1, lam=1)
    with pytest.raises(ValueError, match="must all be given"):
        icrfast.reference.posterior(A[:, :3], Y, None, sigma=1, lam=1)
