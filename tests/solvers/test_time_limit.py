"""At its deadline `icr` gives a valid answer, and says that it is unfinished."""

import pickle
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import icrfast.reference
import oracles
from benchmarks.operators import PartialDct, stream
from icrfast._arguments.settings import Settings
from problems import NOISE, batch, given_and_bare, narrow_and_wide, problem
from structured import case, every_mix

LIMITS = {"free": (-np.inf, np.inf), "nonneg": (0, np.inf), "box": (-0.4, 0.5)}
every_limit = pytest.mark.parametrize("limits", LIMITS)


def cut_short(A, y, time_limit=0, **arguments):
    with pytest.warns(icrfast.ConvergenceWarning, match="time_limit"):
        result = icrfast.icr(A, y, time_limit=time_limit, **arguments)
    assert not np.any(result.converged)
    assert np.isfinite(result.x).all()
    assert_array_equal(pickle.loads(pickle.dumps(result)).x, result.x)
    return result


def stall(A, after, seconds):
    """Makes one product of a counting operator outlast the deadline, whatever the machine."""
    for name in "matvec", "rmatvec":

        def product(vector, multiply=getattr(A, name)):  # noqa: B008
            time.sleep(seconds if A.n_products == after else 0)
            return multiply(vector)

        setattr(A, name, product)
    A.n_products = 0
    return A


@every_limit
@given_and_bare
@narrow_and_wide
@pytest.mark.parametrize("is_warm", [False, True], ids=["cold", "warm"])
def test_with_no_time_the_answer_is_feasible_and_its_objective_is_true(is_warm, p, mode, limits):
    A, y, x0 = one = problem(60, p, 8)
    lower, upper = bounds = LIMITS[limits]
    start = 3 * x0 if is_warm else None
    result = cut_short(A, y, bounds=bounds, warm_start=start, **one.arguments(mode))
    assert lower <= result.x.min() <= result.x.max() <= upper
    assert result.objective == pytest.approx(
        oracles.objective(A, y, result.x, result.lam, result.rho)
    )
    assert result.objective <= y @ y * (1 + 1e-12)
    assert result.n_iter == len(result.history)


@every_mix
def test_with_no_time_blocks_are_whole(mix):
    one = case(mix, 40, 30, 3)
    result = cut_short(one.A, one.y, **one.options)
    assert (result.x.shape, result.x.dtype) == (one.x0.shape, one.x0.dtype)
    assert np.all((one.norms(result.x) > 0)[one.labels] == result.gamma.T)
    assert result.objective == pytest.approx(one.objective(result.x, result.lam, result.rho))


@given_and_bare
def test_with_no_time_each_signal_gets_the_fit_on_its_warm_start(mode):
    A, Y, X0 = one = batch(60, 120, 6, 3)
    result = cut_short(A, Y, warm_start=2 * X0, **one.arguments(mode))
    assert_allclose(result.x, X0, atol=5 * NOISE)


@pytest.mark.parametrize("after", [3, 20, 40])
@pytest.mark.parametrize("options", [{}, {"nonneg": True}, {"groups": 2}], ids=str)
def test_a_large_operator_gets_few_products_after_the_deadline(options, after):
    (one,) = stream(A := PartialDct(1100, 4608), 250, 1, seed=0)
    result = cut_short(stall(A, after, 0.1), one.y, 0.1, **options)
    assert A.n_products < after + 40
    assert np.linalg.norm(one.y - A.matvec(result.x)) <= np.linalg.norm(one.y)
    assert result.x.min() >= (0 if "nonneg" in options else -np.inf)


@narrow_and_wide
def test_a_deadline_within_the_loop_keeps_what_was_found(p):
    A, y, _ = one = problem(60, p, 8)
    states = []

    def dawdle(state):
        states.append(state)
        time.sleep(0.3)

    result = cut_short(A, y, 0.3, tol=0, callback=dawdle, **one.arguments("given"))
    assert len(states) <= 1
    assert all(result.objective <= state.objective * (1 + 1e-12) for state in states)


def assert_a_generous_limit_changes_nothing(A, y, **arguments):
    free, limited = (icrfast.icr(A, y, time_limit=limit, **arguments) for limit in (None, 1e300))
    for name in "x", "objective", "sigma", "n_iter", "converged", "doubtful":
        assert_array_equal(getattr(limited, name), getattr(free, name), name)


@given_and_bare
@narrow_and_wide
def test_a_generous_limit_changes_nothing(p, mode):
    A, Y, _ = one = batch(60, p, 14, 2)
    assert_a_generous_limit_changes_nothing(A, Y, **one.arguments(mode))


@every_mix
def test_a_generous_limit_changes_nothing_with_blocks(mix):
    one = case(mix, 40, 30, 3)
    assert_a_generous_limit_changes_nothing(one.A, one.y, **one.options)


@pytest.mark.parametrize("time_limit", ["1", 1j])
def test_a_limit_that_is_no_real_number_is_named(time_limit):
    with pytest.raises(TypeError, match=r"^time_limit"):
        icrfast.icr(np.eye(2), np.ones(2), time_limit=time_limit)


@pytest.mark.parametrize(
    ("call", "module", "name"),
    [
        (icrfast.icr, "icrfast._icr", "_solve"),
        (icrfast.reference.icr, "icrfast.reference._calls", "_plain"),
    ],
)
def test_the_estimate_of_a_shared_sigma_counts_toward_the_limit(call, module, name, monkeypatch):
    A, Y, _ = batch(40, 90, 3, 4)
    limits, solve = [], getattr(sys.modules[module], name)

    def slow(*arguments):
        limits.extend(one.time_limit for one in arguments if isinstance(one, Settings))
        time.sleep(0.05)
        return solve(*arguments)

    monkeypatch.setattr(sys.modules[module], name, slow)
    call(A, Y, sigma="shared", time_limit=100)
    of_estimate, of_batch = limits
    assert of_batch + 0.04 < of_estimate <= 100
