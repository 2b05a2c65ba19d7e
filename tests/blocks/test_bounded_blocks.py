"""Blocks within bounds, against SciPy's bounded least squares on every support."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from problems import NOISE
from structured import case

LAM, RHO = 0.01, 0.15
any_mix = pytest.mark.parametrize("mix", ["groups", "joint", "groups-joint-complex"])
every_kind = pytest.mark.parametrize("kind", ["nonneg", "box", "by-column"])


def limits(kind, p):
    """Bounds that cut into the truth. By column, some are open, one-sided or hold x at zero."""
    if kind == "by-column":
        rng = np.random.default_rng(p)
        return rng.choice([-np.inf, -0.7, 0], p), rng.choice([np.inf, 0.9, 0.4, 0], p)
    lower, upper = (0.0, np.inf) if kind == "nonneg" else (-0.6, 1.0)
    return np.full(p, lower), np.full(p, upper)


def stacked(M):
    return np.concatenate([M.real, M.imag])


def bounded_fit(one, chosen, bounds):
    columns = np.flatnonzero(chosen[one.labels])
    fits = [oracles.bounded_fit(stacked(one.A), y, columns, LAM, *bounds) for y in stacked(one.Y).T]
    return np.transpose(fits).reshape(one.x0.shape)


def assert_is_the_best_on_its_groups(one, x, bounds):
    assert x.dtype == np.float64
    assert_array_equal(np.clip(x.T, *bounds), x.T)
    assert_allclose(x, bounded_fit(one, one.norms(x) > 0, bounds), atol=1e-6)


@any_mix
@every_kind
def test_search_finds_the_best_of_all_supports(mix, kind):
    one = case(mix, 14, 6, 3, noise=0.1, correlation=0.8)
    bounds = limits(kind, len(one.labels))
    found = icrfast.search(one.A, one.y, lam=LAM, rho=RHO, bounds=bounds, **one.options)
    assert_is_the_best_on_its_groups(one, found.x, bounds)
    least = min(one.objective(bounded_fit(one, S, bounds), LAM, RHO) for S in one.supports())
    assert found.objective == pytest.approx(least, rel=1e-8)
    assert found.objective == pytest.approx(one.objective(found.x, LAM, RHO), rel=1e-9)


@any_mix
@every_kind
def test_no_add_or_drop_improves_the_answer_of_icr(mix, kind):
    one = case(mix, 30, 20, 4, noise=0.1, correlation=0.5, uneven_norms=True)
    bounds = limits(kind, len(one.labels))
    found = icrfast.icr(one.A, one.y, lam=LAM, rho=RHO, bounds=bounds, **one.options)
    assert_is_the_best_on_its_groups(one, found.x, bounds)
    for chosen in (one.norms(found.x) > 0) ^ np.eye(one.n_groups, dtype=bool):
        assert found.objective <= one.objective(bounded_fit(one, chosen, bounds), LAM, RHO) + 1e-8


@any_mix
@every_kind
def test_each_point_of_a_path_is_the_bounded_fit_on_its_groups(mix, kind):
    one = case(mix, 30, 12, 4, noise=0.1)
    bounds = limits(kind, len(one.labels))
    path = icrfast.icr_path(one.A, one.y, lam=LAM, bounds=bounds, **one.options)
    assert len(path) > 2
    for x, rss in zip(np.moveaxis(path.x, -1, 0), path.rss, strict=True):
        assert_is_the_best_on_its_groups(one, x, bounds)
        assert rss == pytest.approx(one.objective(x, 0, 0))


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.icr_path, icrfast.posterior])
@pytest.mark.parametrize(
    ("mix", "limit"),
    [("complex", {"bounds": (-1, 1)}), ("groups-joint-complex", {"nonneg": True})],
    ids=["box", "groups-joint-nonneg"],
)
def test_complex_data_give_the_real_x_of_the_problem_stacked_by_hand(call, mix, limit):
    one = case(mix, 24, 12, 2)
    x0 = np.minimum(np.abs(one.x0) / 2, 1)
    y = one.y + one.A @ (x0 - one.x0)
    options = one.options | limit | ({"max_nonzeros": 10} if call is icrfast.icr_path else {})
    answers = call(one.A, y, **options), call(stacked(one.A), stacked(y), **options)
    if call is icrfast.icr_path:
        x, expected = (path.best(len(np.unique(np.nonzero(x0)[0]))) for path in answers)
    else:
        x, expected = map(np.asarray, answers)
        assert answers[0].sigma == pytest.approx(2**0.5 * answers[1].sigma, rel=1e-3)
    assert x.dtype == np.float64
    assert_allclose(x, expected, atol=NOISE / 100)
    assert_allclose(x, x0, atol=5 * NOISE)
