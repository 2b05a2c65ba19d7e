"""A warm start only saves time."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.operators import PartialDct, stream
from benchmarks.signals import normal
from benchmarks.workloads import relative_error
from problems import NOISE, batch, both_signs, given_and_bare, narrow_and_wide, problem
from structured import case, every_mix

every_call = pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, icrfast.posterior])


def bad_starts(x0):
    rng = np.random.default_rng(1)
    return {
        "zero": np.zeros_like(x0),
        "elsewhere": rng.permutation(x0),
        "dense": normal(rng, x0.shape, x0.dtype),
        "mirrored": -x0,
        "huge": 1e12 * rng.permutation(x0),
        "tiny": 1e-200 * x0,
        "padded": x0 + rng.permutation(x0) + rng.permutation(x0),
    }


def assert_no_start_does_harm(call, A, y, x0, **arguments):
    cold = np.asarray(call(A, y, **arguments))
    for name, start in bad_starts(x0).items():
        warm = call(A, y, warm_start=start, **arguments)
        assert np.all(warm.converged), name
        if call is icrfast.posterior:
            assert_allclose(warm.mean, cold, atol=NOISE / 2, err_msg=name)
        else:
            assert_array_equal(warm.gamma, cold != 0, name)
            assert_allclose(warm.x, cold, atol=NOISE / 20, err_msg=name)


@both_signs
@given_and_bare
@narrow_and_wide
def test_a_bad_start_does_no_harm(p, mode, nonneg):
    one = problem(80, p, 8, nonneg)
    assert_no_start_does_harm(icrfast.icr, *one, nonneg=nonneg, **one.arguments(mode))


@pytest.mark.parametrize("call", [icrfast.search, icrfast.posterior])
def test_a_bad_start_does_no_harm_to_the_slower_calls(call):
    assert_no_start_does_harm(call, *problem(50, 80, 5))


@every_mix
def test_a_bad_start_does_no_harm_to_blocks(mix):
    one = case(mix, 60, 40, 4)
    assert_no_start_does_harm(icrfast.icr, one.A, one.y, one.x0, **one.options)


def test_a_bad_start_does_no_harm_by_products_alone():
    (one,) = stream(A := PartialDct(1100, 4608), 60, 1, seed=0)
    assert_no_start_does_harm(icrfast.icr, A, one.y, one.x0, kappa=one.kappa)
    assert A.n_products < 200 * (1 + len(bad_starts(one.x0)))


@every_call
def test_a_start_gives_way_to_the_bounds_and_to_excluded_columns(call):
    A, y, x0 = problem(50, 80, 5)
    kappa = np.full(80, 0.06)
    kappa[excluded := np.flatnonzero(x0 == 0)[:3]] = 0
    start = 5 * x0
    start[excluded] = 1
    limit = 0.99 * np.abs(x0).max()
    x = np.asarray(call(A, y, kappa, bounds=(-limit, limit), warm_start=start))
    assert not x[excluded].any()
    assert np.abs(x).max() <= limit
    assert_allclose(x, x0, atol=4 * NOISE)


@pytest.mark.parametrize("form", ["result", "pickle", "x"])
def test_a_stream_takes_fewer_products_for_the_same_error(form):
    first, *frames = stream(A := PartialDct(1100, 4608), 130, 4, seed=0)
    previous, products = icrfast.icr(A, first.y, first.kappa), np.zeros(2)
    for frame in frames:
        forms = {
            "result": previous,
            "pickle": pickle.loads(pickle.dumps(previous)),
            "x": previous.x,
        }
        errors = []
        for i, start in enumerate([None, forms[form]]):
            A.n_products = 0
            previous = icrfast.icr(A, frame.y, frame.kappa, warm_start=start)
            products[i] += A.n_products
            errors.append(relative_error(previous.x, frame.x0))
        assert errors[1] < 1.05 * errors[0]
    # Only a Result carries what has been learnt of A.
    assert products[1] < (0.75 if form == "result" else 1) * products[0]


@given_and_bare
def test_a_good_start_is_kept_where_the_signal_is_too_dense_to_find(mode):
    A, y, x0 = one = problem(60, 400, 30, noise=1e-3)
    assert relative_error(icrfast.icr(A, y, **one.arguments(mode)).x, x0) > 0.1
    assert relative_error(icrfast.icr(A, y, warm_start=x0, **one.arguments(mode)).x, x0) < 0.01


@pytest.mark.parametrize("mix", ["groups", "joint", "complex", "groups-joint-complex-y"])
def test_a_good_start_is_kept_where_blocks_are_too_dense_to_find(mix):
    one = case(mix, 60, 600, 16 if "groups" in mix else 40, noise=1e-3)
    found = icrfast.icr(one.A, one.y, warm_start=one.x0, **one.options)
    assert relative_error(found.x, one.x0) < 0.01


@every_call
def test_each_signal_of_a_batch_gets_the_answer_that_its_start_gives_alone(call):
    A, Y, X0 = batch(50, 80, 5, 3)
    for starts in X0, X0[:, 0], icrfast.icr(A, Y):
        together = np.asarray(call(A, Y, warm_start=starts))
        each = np.broadcast_to(np.asarray(starts).T, X0.T.shape)
        alone = [np.asarray(call(A, y, warm_start=x)) for y, x in zip(Y.T, each, strict=True)]
        assert_allclose(together.T, alone, atol=NOISE / 2 if call is icrfast.posterior else 1e-9)


def test_the_starts_of_a_batch_are_not_mixed_up():
    A, Y, X0 = batch(60, 400, 28, 3)
    starts = X0 * [1, 0, 1]
    found = icrfast.icr(A, Y, 0.07, warm_start=starts)
    assert_allclose(found.x[:, ::2], X0[:, ::2], atol=10 * NOISE)
    assert_allclose(found.x[:, 1], icrfast.icr(A, Y[:, 1], 0.07).x, atol=1e-9)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_an_answer_under_another_matrix_is_only_a_bad_start(call):
    scales = np.random.default_rng(0).uniform(0.2, 5, 4608)
    (old,) = stream(PartialDct(1100, 4608), 30, 1, seed=0)
    (new,) = stream(PartialDct(1100, 4608, columns=scales, seed=1), 30, 1, seed=1)
    cold, warm = (call(new.A, new.y, warm_start=start) for start in (None, call(old.A, old.y)))
    assert_allclose(np.asarray(warm), np.asarray(cold), atol=NOISE)


@every_call
def test_the_callers_arrays_and_answers_are_unchanged(call):
    one = case("joint", 20, 8, 2)
    earlier = [solve(one.A, 2 * one.y, **one.options) for solve in (icrfast.icr, icrfast.posterior)]
    for start in 3 * one.x0, *earlier:
        before = pickle.dumps((one, start))
        answer = call(one.A, one.y, warm_start=start, **one.options)
        assert pickle.dumps((one, start)) == before
        assert not np.shares_memory(np.asarray(answer), np.asarray(start))


@every_call
def test_an_answer_of_another_shape_is_named(call):
    A, Y, _ = batch(20, 30, 2, 3)
    for earlier, shape in [
        (icrfast.icr(A[:, :29], Y[:, 0]), r"\(29,\)"),
        (icrfast.icr(A, Y), r"\(30, 3\)"),
        (icrfast.icr(A, Y, joint=True), r"\(30, 3\)"),
    ]:
        with pytest.raises(ValueError, match=rf"^warm_start has shape {shape}, .* for \(30,\)$"):
            call(A, Y[:, 0], warm_start=earlier)
    with pytest.raises(TypeError, match=r"^warm_start"):
        call(A, Y[:, 0], warm_start=icrfast.icr_path(A, Y[:, 0]))
