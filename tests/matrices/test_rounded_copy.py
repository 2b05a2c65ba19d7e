"""A large dense A gets a copy in bytes, which picks candidates and decides nothing."""

import functools
import mmap

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
import oracles
from icrfast._process import host as hosts
from icrfast._process.isa import core
from problems import batch, both_signs, given_and_bare, hankel, noise, problem

Q, P = 250, 33_003  # Just large enough, and with a part of a band and of a panel left over.
both_orders = pytest.mark.parametrize("order", ["C", "F"])


@functools.cache
def large(nonneg=False):
    return problem(Q, P, 12, nonneg)


def mapped(A):
    """The same matrix in a mapping, which gets no copy."""
    view = np.frombuffer(mmap.mmap(-1, A.nbytes), A.dtype).reshape(A.shape)
    view[:] = A
    return view


def approximate_correlations(dictionary, r):
    with hosts.Call() as host:
        return core.internals.approximate_correlations(dictionary._prepare(), r, host)


def has_copy(dictionary):
    return approximate_correlations(dictionary, np.ones(dictionary.shape[0]))[1] > 0


@pytest.mark.numerical
@both_orders
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_the_error_stays_within_its_bound_whatever_the_columns_are(order, dtype):
    A = np.tile(large().A, 1 if dtype == "f8" else 2).astype(dtype, order)
    A[:, 1] *= 1e20
    A[:, 2] *= 1e-20
    A[:, 3] = 0
    A[::64, 4] = 100
    A[:, 5] = 1
    A[:64, 6] = 0
    prepared = icrfast.Dictionary(A)
    norms = np.linalg.norm(A.astype(float), axis=0)
    assert_allclose(prepared.column_norms, norms)
    faint = np.sign(A[:, 4]) * (np.arange(Q) % 64 > 0)  # all that rounding takes from column 4
    for r in (noise(Q), np.ones(Q), 1e-100 * faint.astype(float)):
        rough, max_error = approximate_correlations(prepared, r)
        error = np.abs(rough - r @ A / np.where(norms > 0, norms, 1))
        assert 0 < error.max() <= max_error < 0.032 * np.linalg.norm(r)
        assert np.median(error) < 1e-3 * np.linalg.norm(r)


@given_and_bare
@both_signs
def test_the_copy_changes_no_answer(mode, nonneg):
    task = large(nonneg)
    solve = functools.partial(icrfast.icr, y=task.y, nonneg=nonneg, **task.arguments(mode))
    expected = solve(mapped(task.A))
    assert_array_equal(expected.support, task.support)
    for A in (task.A, np.asfortranarray(task.A), icrfast.Dictionary(task.A)):
        result = solve(A)
        assert_allclose(result.x, expected.x, rtol=1e-9)
        assert result.objective == pytest.approx(expected.objective, rel=1e-12)


@both_signs
def test_the_elastic_net_is_optimal_on_the_matrix_itself(nonneg):
    A, y, _ = large(nonneg)
    x = icrfast.weighted_elastic_net(icrfast.Dictionary(A), y, 0.06, 1e-3, nonneg)
    assert np.count_nonzero(x) > 30
    assert oracles.kkt_violation(A, y, x, np.full(P, 0.06), 1e-3, nonneg) < 1e-10


@pytest.mark.parametrize("k", [0, 3])
def test_a_column_whose_worth_is_all_rounded_away_is_found(k):
    v = np.sign(noise(Q)) * (np.arange(Q) % 64 > 0)
    A = large().A - np.outer(v, v @ large().A / (v @ v))
    A[:, 777] = (v == 0) + v * 0.45 / 127
    y = A[:, :k] @ np.full(k, 10.0) + v
    worth = (A[:, 777] @ v) ** 2 / (A[:, 777] @ A[:, 777])
    prepared = icrfast.Dictionary(A)
    assert abs(approximate_correlations(prepared, v)[0][777]) < 1e-3 * worth**0.5
    assert icrfast.icr(prepared, y, lam=0, rho=worth / 2).support.tolist() == [*range(k), 777]
    assert icrfast.weighted_elastic_net(prepared, y, A[:, 777] @ v, 0)[777] > 0


def test_a_batch_does_not_depend_on_the_threads():
    A, Y, X0 = batch(Q, P, 8, 3)
    one, *others = (icrfast.icr(A, Y, 8 / P, n_threads=n).x for n in (1, 2, 4))
    assert_array_equal(one != 0, X0 != 0)
    for other in others:
        assert_array_equal(other, one)


def test_mapped_overlapping_small_and_extreme_matrices_get_no_copy():
    A = large().A
    assert has_copy(icrfast.Dictionary(A))
    assert has_copy(icrfast.Dictionary(A[::-1]))
    for other in (mapped(A)[1:], hankel(Q, P), A[:, : P // 2], 1e30 * A):
        assert not has_copy(icrfast.Dictionary(other))


def test_nan_is_still_reported():
    A = large().A.copy()
    A[70, 9000] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity in column 9000"):
        icrfast.icr(A, large().y)


def test_no_copy_is_made_where_memory_is_short(monkeypatch):
    monkeypatch.setattr(hosts, "available_memory", lambda: 5e8)
    assert not has_copy(icrfast.Dictionary(large().A))


def test_the_copy_gives_way_to_a_solve_that_needs_its_memory(monkeypatch):
    A, y, _ = large()
    prepared = icrfast.Dictionary(A)
    monkeypatch.setattr(hosts, "available_memory", lambda: 1e6)
    with pytest.raises(MemoryError):
        icrfast.weighted_elastic_net(prepared, y, 0, 1)
    assert not has_copy(prepared)
    assert_array_equal(icrfast.icr(prepared, y, 12 / P).support, large().support)
