"""icr_path, against least squares, enumeration and the closed form for orthonormal columns."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import icrfast
import oracles
from benchmarks import workloads
from icrfast import icr_path
from problems import both_signs, both_solvers, every_matrix, narrow_and_wide, orthonormal, problem


@every_matrix
@both_signs
@pytest.mark.parametrize("lam", [0.0, 0.05])
def test_points_are_ordered_fits_and_report_their_own_scores(matrix, nonneg, lam):
    A, y, _ = problem(30, 60, 5, nonneg, matrix=matrix)
    path = icr_path(A, y, nonneg, lam=lam)
    rss = np.sum((y[:, None] - A @ path.x) ** 2, axis=0)
    loss = rss + lam * np.sum(path.x**2, axis=0)
    assert path.x.shape == (60, len(path))
    assert_array_equal(path.support_size, np.count_nonzero(path.x, axis=0))
    assert_allclose(path.rss, rss, rtol=1e-6)
    assert_allclose(path.objective, loss + path.rho * path.support_size, rtol=1e-6)
    assert path.support_size[0] == 0 < path.support_size[-1] <= 15
    for falling in (path.rho, -path.support_size, loss):
        assert (np.diff(falling) < 0).all()
    for x in path.x.T:
        refit = oracles.fit(A, y, np.flatnonzero(x), lam, nonneg)
        assert_allclose(A @ x, A @ refit, atol=1e-6 * np.linalg.norm(y))
    assert not nonneg or (path.x >= 0).all()


@both_signs
def test_orthonormal_columns_give_hard_thresholding(nonneg):
    rng = np.random.default_rng(0)
    A, y = orthonormal(rng, 40, 20), rng.standard_normal(40)
    b = np.maximum(A.T @ y, 0) if nonneg else A.T @ y
    path = icr_path(A, y, nonneg)
    assert path.rho[0] == pytest.approx(np.max(b**2))
    for x, rho in zip(path.x.T[1:], path.rho[1:], strict=True):
        assert_allclose(x, np.where(b**2 > rho, b, 0), atol=1e-12)
    assert path.support_size[-1] == np.count_nonzero(b)


def test_no_add_drop_or_swap_improves_an_inner_point_at_its_rho():
    A, y, _ = problem(30, 80, 8, smallest=0.05)
    lam = np.random.default_rng(1).uniform(1e-3, 1e-1, 80)
    path = icr_path(A, y, lam=lam)
    assert len(path) > 5
    for x, rho, f in zip(path.x.T[1:-1], path.rho[1:-1], path.objective[1:-1], strict=True):
        assert f <= oracles.best_neighbour(A, y, np.flatnonzero(x), lam, rho) * (1 + 1e-8)


@both_signs
def test_points_of_a_small_problem_are_the_best_subsets_of_their_size(nonneg):
    A, y, _ = problem(30, 8, 5, nonneg, noise=0.1)
    path = icr_path(A, y, nonneg)
    assert len(path) > 3
    for k, rss in zip(path.support_size, path.rss, strict=True):
        subsets = [S for S in oracles.all_supports(8) if len(S) == k]
        assert rss == pytest.approx(oracles.least_objective(A, y, subsets, 0, 0, nonneg))


@both_signs
@both_solvers
@narrow_and_wide
def test_best_with_the_true_size_has_the_true_support(nonneg, solver, p):
    A, y, x0 = problem(80, p, 8, nonneg)
    x = icr_path(A, y, nonneg, max_nonzeros=16, solver=solver).best(8)
    assert_array_equal(x != 0, x0 != 0)


def test_best_is_the_closest_fit_within_the_limit():
    A, y, _ = problem(40, 100, 10)
    path = icr_path(A, y)
    for k in range(25):
        point = np.argmin(np.where(path.support_size <= k, path.rss, np.inf))
        assert_array_equal(path.best(k), path.x[:, point])


@pytest.mark.parametrize("limit", [1, 7, 10**30])
def test_no_point_exceeds_max_nonzeros_or_the_rank(limit):
    A, y, _ = problem(20, 50, 4)
    assert icr_path(A, y, max_nonzeros=limit).support_size[-1] <= min(limit, 20)


@pytest.mark.parametrize("limit", [3, 5, 10, 15])
def test_a_step_past_max_nonzeros_is_pruned_to_it(limit):
    A, y, _ = problem(128, 512, 20, smallest=1)
    x = icr_path(A, y, max_nonzeros=limit).best(limit)
    assert np.count_nonzero(x) == limit
    assert_allclose(x, oracles.fit(A, y, np.flatnonzero(x), 0))


def test_path_ends_at_an_exact_fit():
    A, y, x0 = problem(40, 100, 5, noise=0)
    assert_allclose(icr_path(A, y).x[:, -1], x0, rtol=1e-10)


@pytest.mark.parametrize(
    ("A", "y"), [(np.eye(3), np.zeros(3)), (np.zeros((3, 3)), np.ones(3)), (np.eye(3), -np.ones(3))]
)
def test_path_is_the_empty_point_if_no_column_helps(A, y):
    path = icr_path(A, y, nonneg=True)
    assert_array_equal(path.x, np.zeros((3, 1)))
    assert_allclose(path.rss, [y @ y])
    assert repr(path) == "Path(1 point, up to 0 of 3 non-zero)"


def test_one_row_still_gets_a_non_zero():
    assert_allclose(icr_path([[2.0]], [3.0]).x, [[0, 1.5]])


def test_units_of_y_and_of_the_columns_only_rescale_the_path():
    A, y, _ = problem(40, 100, 6)
    units = 2.0 ** np.random.default_rng(0).integers(-40, 40, 100)
    path, scaled = icr_path(A, y), icr_path(A * units, y * 2.0**100)
    assert_allclose(scaled.x * units[:, None], path.x * 2.0**100, rtol=1e-9)
    assert_allclose(scaled.rho, path.rho * 2.0**200)


def test_overflowing_scores_warn_and_leave_x_right():
    with pytest.warns(RuntimeWarning, match="overflow"):
        path = icr_path(np.eye(2), [1e200, 0])
    assert_allclose(path.best(1), [1e200, 0])


@pytest.mark.parametrize("kind", [np.float32, sparse.csc_array, icrfast.Dictionary])
def test_every_kind_of_matrix_gives_the_same_path(kind):
    A, y, _ = problem(40, 100, 6)
    A = A.astype(np.float32).astype(np.float64)
    assert_allclose(icr_path(kind(A), y).x, icr_path(A, y).x, atol=1e-5)


@pytest.mark.slow
def test_x_is_not_built_until_it_is_read():
    p = 100_000
    A = sparse.hstack([sparse.eye(60), sparse.csc_array((60, p - 60))], format="csc")
    tracemalloc.start()
    try:
        path = icr_path(A, 0.5 ** np.arange(60))
        path.best(5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.x.nbytes / 5


def test_pickle_holds_no_private_name_and_refuses_a_later_format():
    A, y, _ = problem(20, 40, 3)
    path = icr_path(A, y)
    stored = pickle.dumps(path)
    assert b"icrfast._" not in stored
    copy = pickle.loads(stored)
    for field in ("x", "rho", "objective", "rss", "support_size"):
        assert_array_equal(getattr(copy, field), getattr(path, field))
    with pytest.raises(ValueError, match="later icrfast"):
        copy.__setstate__(path.__getstate__() | {"format": 99})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"y": np.ones((3, 2))}, ValueError, "one signal"),
        ({"y": np.ones(4)}, ValueError, "y has 4 rows"),
        ({"A": np.full((3, 3), np.nan)}, ValueError, "A contains NaN"),
        ({"lam": -1}, ValueError, "lam is -1"),
        ({"lam": [1, 2]}, ValueError, "lam has shape"),
        ({"nonneg": 0.1}, TypeError, "nonneg must be"),
        ({"max_nonzeros": 0}, ValueError, "max_nonzeros is 0"),
        ({"max_nonzeros": 2.5}, TypeError, "max_nonzeros must be an integer"),
        ({"solver": "lars"}, ValueError, "solver is 'lars'"),
        ({"n_threads": 0}, ValueError, "n_threads is 0"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        icr_path(**{"A": np.eye(3), "y": np.ones(3)} | arguments)


def test_best_refuses_a_negative_limit():
    with pytest.raises(ValueError, match="max_nonzeros is -1"):
        icr_path(np.eye(3), np.ones(3)).best(-1)


def test_a_path_that_ends_at_the_true_size_finds_signals_that_defeat_refinement():
    draws = [workloads.SMALL["flat"](seed) for seed in range(20)]
    ends = [icrfast.icr_path(draw.A, draw.y, max_nonzeros=40).x.T for draw in draws]
    n_found = sum(
        any(workloads.recovered(x, draw.x0) for x in points)
        for draw, points in zip(draws, ends, strict=True)
    )
    assert n_found >= 8
