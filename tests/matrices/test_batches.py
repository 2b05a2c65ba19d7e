"""Each column of a batch equals its own single solve, however the batch shares its work."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from icrfast import ConvergenceWarning, icr, weighted_elastic_net
from problems import batch, both_signs, given_and_bare

shared_batch = functools.cache(batch)

# (q, p, k, n). A batch forms the Gram matrix if p ≤ 4096 and n ≥ p / 32. Failing that, its signals
# share their passes if A has over 2e6 entries.
PATHS = {
    "shared Gram": (40, 100, 4, 35),
    "shared Gram, wide": (50, 1056, 3, 33),
    "no Gram": (50, 400, 4, 5),
    "no Gram, wide": (60, 1500, 4, 5),
    "shared passes": (490, 4100, 8, 5),
}
every_path = pytest.mark.parametrize("shape", PATHS.values(), ids=PATHS)


@both_signs
@given_and_bare
@every_path
def test_each_column_equals_its_single_solve(shape, mode, nonneg):
    A, Y, _ = made = shared_batch(*shape, True)
    arguments = {"nonneg": nonneg} | made.arguments(mode)
    together = icr(A, Y, n_threads=2, **arguments)
    for i, y in enumerate(Y.T):
        alone = icr(A, y, **arguments)
        for field in ("x", "mu", "ratio", "objective", "n_iter", "converged"):
            assert_allclose(getattr(together, field)[..., i], getattr(alone, field), rtol=1e-6)
        assert_array_equal(together.support[i], alone.support)
        assert_allclose(together.history[i].objective, alone.history.objective)
        if mode == "bare":
            assert together.sigma[i] == pytest.approx(alone.sigma)
            assert_allclose(together.lam[:, i], alone.lam)
            assert_allclose(together.rho[:, i], alone.rho)


@every_path
def test_each_column_of_the_elastic_net_equals_its_single_solve(shape):
    A, Y, _ = shared_batch(*shape, True)
    alone = [weighted_elastic_net(A, y, 0.1, 1e-3) for y in Y.T]
    assert_allclose(weighted_elastic_net(A, Y, 0.1, 1e-3).T, alone, rtol=1e-7)


@every_path
def test_the_thread_count_changes_no_bit(shape):
    A, Y, _ = made = shared_batch(*shape, True)
    one, three = (icr(A, Y, n_threads=n, **made.arguments("bare")) for n in (1, 3))
    assert_array_equal(three.x, one.x)


@every_path
def test_signals_of_any_size_may_share_a_batch(shape):
    A, Y, _ = made = shared_batch(*shape, True)
    scales = np.resize([0, 1e-100, 1, 1e100], Y.shape[1])
    arguments = made.arguments("bare")
    assert_allclose(icr(A, Y * scales, **arguments).x, icr(A, Y, **arguments).x * scales, rtol=1e-7)


@pytest.mark.parametrize(
    "layout", [np.asfortranarray, lambda Y: np.repeat(Y, 2, axis=1)[:, ::2], np.ndarray.tolist]
)
def test_the_layout_of_the_signals_changes_nothing(layout):
    A, Y, _ = batch(30, 50, 3, 4)
    assert_array_equal(icr(A, layout(Y)).x, icr(A, Y).x)


@pytest.mark.parametrize("n", [1, 3])
def test_every_field_gains_an_axis_for_the_signals(n):
    A, Y, _ = batch(30, 50, 3, n)
    result = icr(A, Y)
    for field in ("x", "gamma", "mu", "ratio", "lam", "rho"):
        assert getattr(result, field).shape == (50, n)
    for field in ("objective", "n_iter", "converged", "sigma", "kappa"):
        assert getattr(result, field).shape == (n,)
    assert len(result.support) == len(result.history) == n
    assert weighted_elastic_net(A, Y, 0.1, 0).shape == (50, n)
    assert_allclose(icrfast.objective(A, Y, result.x, result.lam, result.rho), result.objective)


def test_the_callback_takes_the_signals_in_order_and_stops_only_its_own():
    A, Y, _ = batch(30, 50, 3, 4)
    seen = []

    def stop_signal_2(state):
        seen.append(state.signal)
        return state.signal == 2

    result = icr(A, Y, n_threads=2, callback=stop_signal_2)
    assert_array_equal(seen, np.repeat(range(4), result.n_iter))
    assert_array_equal(result.converged, [True, True, False, True])


def test_one_warning_counts_the_signals_that_did_not_converge():
    A, Y, _ = batch(30, 50, 3, 4)
    with pytest.warns(ConvergenceWarning, match="2 of 4 signals") as caught:
        result = icr(A, Y * [1, 0, 0, 1], tol=0, max_iter=2)
    assert len(caught) == 1
    assert_array_equal(result.converged, [False, True, True, False])
