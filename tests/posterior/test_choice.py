"""The answer is that of whatever predicts best, and says whether it is rough or bad."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import RidgeCV

import icrfast
from problems import batch, noise, problem


def loss_to_ridge(seed, kept):
    """In held-out R², on 40 blocks of alike columns. Ridge reaches about 0.4."""
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.standard_normal((1300, 40)), 15, 1) + 0.3 * rng.standard_normal((1300, 600))
    clean = X @ (rng.standard_normal(600) * (rng.random(600) < kept))
    y = clean / clean.std() + rng.standard_normal(1300)
    ridge = RidgeCV(np.geomspace(1, 1e5, 30), fit_intercept=False).fit(X[:300], y[:300]).coef_
    ours, theirs = (
        np.mean((X[300:] @ x - y[300:]) ** 2) for x in (icrfast.posterior(X[:300], y[:300]), ridge)
    )
    return (ours - theirs) / y.var()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icrfast.RoughWarning")
@pytest.mark.parametrize("kept", [1, 0.15])
def test_many_weak_effects_are_predicted_as_well_as_by_ridge(kept):
    assert np.mean([loss_to_ridge(seed, kept) for seed in range(3)]) < 0.03


@pytest.mark.slow
def test_where_ridge_wins_its_mean_is_given_and_called_rough():
    A, x0 = noise(60, 240), noise(240)
    with pytest.warns(icrfast.RoughWarning, match="ridge .* std and inclusion are rough"):
        found = icrfast.posterior(A, A @ x0)
    assert (found.converged, found.doubtful) == (False, False)
    least = np.linalg.norm(np.linalg.pinv(A) @ A @ x0 - x0)
    assert np.linalg.norm(found.mean - x0) < 1.05 * least
    assert np.linalg.norm(found.std) == pytest.approx(least, rel=0.3)


def test_a_mean_that_hinges_on_one_column_is_doubtful_with_no_warning():
    A, y, x0 = problem(60, 100, 4)
    assert not icrfast.posterior(A, y).doubtful
    found = icrfast.posterior(np.c_[A, A[:, np.argmax(np.abs(x0))]], y)
    assert (found.converged, found.doubtful) == (True, True)
    assert repr(found).endswith("doubtful=True)")


def test_each_signal_of_a_batch_has_its_own_doubt():
    A = noise(60, 40)
    Y = A[:, :2] + 0.01 * noise(60, 2)
    assert list(icrfast.posterior(np.c_[A, A[:, 1]], Y).doubtful) == [False, True]


def test_a_hard_signal_changes_no_other_answer_of_its_batch():
    A, Y, _ = batch(200, 300, 4, 2)
    A = np.c_[A, (noise(200, 1) + 0.05 * noise(200, 2)) / 14]
    hard = 3 * A[:, -1] + 0.05 * noise(200)
    alone, mixed = (icrfast.posterior(aslinearoperator(A), Z) for Z in (Y, np.c_[Y, hard]))
    assert list(mixed.method) == ["passing", "passing", "sampling"]
    assert_allclose(mixed.inclusion[:, :2], alone.inclusion, atol=1e-9)


@pytest.mark.filterwarnings("ignore::icrfast.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(2))
def test_a_sigma_far_under_the_noise_gives_a_mean_that_fits(seed):
    A, y, _ = problem(12, 20, 3, seed=seed, noise=0.05)
    assert_allclose(A @ icrfast.posterior(A, y, sigma=1e-7).mean, y, atol=1e-3)


@pytest.mark.parametrize("method", ["auto", "sampling", "passing"])
class TestTimeLimit:
    def test_with_no_time_the_answer_is_called_bad_and_not_rough(self, method):
        A, y, _ = problem(60, 100, 4)
        with pytest.warns(icrfast.ConvergenceWarning, match="time_limit.*far off") as caught:
            found = icrfast.posterior(A, y, method=method, time_limit=0)
        assert [one.category for one in caught] == [icrfast.ConvergenceWarning]
        assert (found.converged, found.doubtful) == (False, True)
        assert np.isfinite([found.mean, found.std, found.inclusion]).all()

    def test_a_generous_limit_changes_nothing(self, method):
        A, y, _ = problem(60, 100, 4)
        timed, free = (icrfast.posterior(A, y, method=method, time_limit=t) for t in (600, None))
        assert_array_equal(timed.mean, free.mean)


def test_a_limit_that_is_negative_is_named():
    with pytest.raises(ValueError, match="time_limit"):
        icrfast.posterior(*problem(20, 30, 2)[:2], time_limit=-1)
