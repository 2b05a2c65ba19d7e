"""x sums to the total exactly, and is the best x that does."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.posterior.problems import market
from problems import both_signs, both_twins


def mixture(q=50, p=80, seed=0, noise=0.01):
    rng = np.random.default_rng(seed)
    A, x0 = rng.random((q, p)) * rng.uniform(0.7, 1.4, p), np.zeros(p)
    x0[[1, 4, 7]] = 0.5, 0.3, 0.2
    return A, A @ x0 + noise * rng.standard_normal(q), x0


def constrained_fit(A, y, lam, S, total):
    """By Lagrange's equations."""
    ones = np.ones((len(S), 1))
    K = np.block([[A[:, S].T @ A[:, S] + np.diag(lam[S]), ones], [ones.T, np.zeros((1, 1))]])
    x = np.zeros(A.shape[1])
    x[S] = np.linalg.solve(K, np.append(A[:, S].T @ y, total))[:-1]
    return x


@both_twins
@both_signs
def test_x_is_the_constrained_fit_on_the_true_support(module, nonneg):
    A, y, x0 = mixture()
    found = module.icr(A, y, nonneg=nonneg, total=1)
    assert_array_equal(found.support, np.flatnonzero(x0))
    assert_allclose(found.x, constrained_fit(A, y, found.lam, found.support, 1), atol=1e-9)
    assert_allclose(found.x, icrfast.icr(A, y, nonneg=nonneg, total=1).x, atol=1e-8)
    assert_allclose(found.objective, icrfast.objective(A, y, found.x, found.lam, found.rho))
    assert abs(found.x.sum() - 1) < 1e-12
    assert not found.doubtful


@pytest.mark.parametrize("total", [1, 0, -0.4, 3])
@pytest.mark.parametrize("seed", range(3))
def test_search_finds_the_optimum_of_enumeration(seed, total):
    A, y, _ = mixture(15, 8, seed, noise=0.1)
    lam, rho = np.full(8, 0.01), 0.05
    supports = [list(S) for k in range(1, 9) for S in itertools.combinations(range(8), k)]
    fits = np.column_stack([constrained_fit(A, y, lam, S, total) for S in supports])
    best = icrfast.objective(A, np.tile(y[:, None], len(supports)), fits, lam, rho).min()
    assert_allclose(icrfast.search(A, y, lam=lam, rho=rho, total=total).objective, best, 1e-9)


@pytest.mark.filterwarnings("ignore::icrfast.ConvergenceWarning")
@pytest.mark.parametrize(
    "call", [icrfast.icr, icrfast.reference.icr, icrfast.search, icrfast.posterior]
)
@pytest.mark.parametrize(
    ("total", "upper", "gain"), [(1, 0.15, 1), (3, 0.1, 1), (1, np.inf, 0), (0, 1, 1), (0.1, 1, 1)]
)
def test_the_sum_holds_within_bounds_whatever_the_data_say(call, total, upper, gain):
    A, y, _ = mixture(25, 30)
    found = call(A, gain * y, nonneg=True, bounds=(None, upper), total=total)
    X = np.vstack([found.mean, found.sample(50)]) if call is icrfast.posterior else found.x[None]
    assert_allclose(X.sum(axis=1), total, atol=1e-11)
    assert 0 <= X.min() <= X.max() <= upper


@both_twins
def test_a_total_that_the_fit_misses_is_a_reason_for_doubt(module):
    A, y, _ = mixture()
    assert module.icr(A, y, nonneg=True, total=1.2).doubt == "the fit misses the total"


def test_each_point_of_a_path_has_the_total():
    A, y, x0 = mixture()
    path = icrfast.icr_path(A, y, nonneg=True, bounds=(0, 0.6), total=1, max_nonzeros=6)
    assert_allclose(path.x.sum(axis=0), 1, 1e-12)
    assert_allclose(path.best(3), x0, atol=0.01)
    with pytest.raises(ValueError, match="max_nonzeros is 1, but the first point uses"):
        path.best(1)
    with pytest.raises(ValueError, match="max_nonzeros is too few columns to reach total"):
        icrfast.icr_path(A, y, bounds=(0, 0.3), total=1, max_nonzeros=3)


@pytest.mark.parametrize("method", ["sampling", "passing"])
@pytest.mark.parametrize("joint", [False, True])
def test_the_mean_and_every_draw_have_the_total(method, joint):
    rng = np.random.default_rng(0)
    A, X0 = rng.standard_normal((60, 80)), np.zeros((80, 2))
    X0[:3] = [[0.5, 0.2], [0.3, 0.2], [0.2, 0.6]]
    Y = A @ X0 + 0.05 * rng.standard_normal((60, 2))
    found = icrfast.posterior(A, Y, nonneg=True, joint=joint, total=1, method=method)
    draws = pickle.loads(pickle.dumps(found)).sample(200)
    assert_allclose(found.mean.sum(axis=0), 1, 1e-12)
    assert_allclose(draws.sum(axis=1), 1, 1e-12)
    assert_allclose(draws.mean(axis=0), X0, atol=0.03)


@pytest.mark.slow
def test_an_index_is_tracked_no_worse_than_without_the_total():
    errors = np.zeros(2)
    for seed in range(4):
        R, y, later, truth = market(seed)
        fits = [icrfast.icr(R, y, nonneg=True, total=total).x for total in (None, 1)]
        errors += [np.std(later @ x - truth) for x in fits]
    assert errors[1] < errors[0]


@both_twins
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"total": -1, "nonneg": True}, "total is -1, but .* between 0 and inf"),
        ({"total": 1, "bounds": (0, 0.01)}, "total is 1, but .* between 0 and 0.8"),
        ({"total": 1, "bounds": (0, 0.3), "kappa": 0.1 * (np.arange(80) < 3)}, "and 0.9"),
        ({"total": np.nan}, "total is NaN"),
        ({"total": np.inf}, "total is infinity"),
        ({"total": [1, 1]}, "total has shape"),
        ({"total": 1, "bounds": (0, 1.0 * (np.arange(80) == 0))}, "total is out of reach"),
    ],
)
def test_a_total_out_of_reach_is_an_error(module, arguments, message):
    A, y, _ = mixture()
    A[:, 0] = 0
    with pytest.raises(ValueError, match=message):
        module.icr(A, y, **arguments)


def test_certify_refuses_a_total():
    A, y, _ = mixture()
    with pytest.raises(ValueError, match="result was made with total"):
        icrfast.certify(A, y, icrfast.icr(A, y, total=1))
