"""Where A is stored changes the cost and not the quality, and the cost is a few reads."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import icrfast
from benchmarks.stores import Counted, planted
from icrfast._matrices import base

HARD = {"groups": (64, 400, 40, "f8", 4), "complex": (40, 200, 19, "c16", 1)}


def n_recovered(kind, shape, **options):
    def is_recovered(seed):
        A, y, support = planted(seed, *shape)
        data = icrfast.Data(kind(A), y, **options)
        found = icrfast.icr(data, groups=shape[-1] if shape[-1] > 1 else None)
        return np.array_equal(found.support, support)

    return sum(map(is_recovered, range(16)))


@pytest.mark.mostly_python
@pytest.mark.parametrize("options", [{}, {"intercept": True}], ids=["plain", "intercept"])
@pytest.mark.parametrize("problem", HARD)
def test_hard_problems_are_recovered_as_often_from_any_kind(problem, options, monkeypatch):
    expected = n_recovered(np.asarray, HARD[problem], **options)
    assert 4 <= expected < 16
    for kind in aslinearoperator, da.from_array:
        assert n_recovered(kind, HARD[problem], **options) >= expected - 1
    monkeypatch.setattr(base, "LOADED_ENTRIES", 0)
    assert n_recovered(Counted, HARD[problem], **options) >= expected - 1


@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
def test_a_small_operator_takes_no_products_after_its_norms(shape, dtype):
    A, y, _ = planted(0, *shape, 4, dtype)
    calls = []

    def counting(M):
        return lambda x: calls.append(None) or M @ x

    found = icrfast.icr(LinearOperator(shape, counting(A), counting(A.conj().T), dtype=dtype), y)
    assert_allclose(found.x, icrfast.icr(A, y).x)
    assert len(calls) <= 40 + 4


def test_the_rows_of_a_rough_adjoint_do_not_stand_for_the_operator():
    A, y, support = planted(0, 40, 90, 4)
    rough = A * (1 + 1e-5 * np.random.default_rng(0).standard_normal(A.shape))
    fetched = set()

    def matvec(x):
        fetched.update(np.flatnonzero(x) if np.count_nonzero(x) == 1 else [])
        return A @ x

    found = icrfast.icr(LinearOperator(A.shape, matvec, rough.T.dot), y)
    assert_array_equal(found.support, support)
    assert fetched >= set(support)


def n_reads(A, call):
    store = Counted(A, chunks=(len(A) // 4, A.shape[1]))
    return call(store), store.n_reads


@pytest.mark.mostly_python
@pytest.mark.parametrize("p", [10_000, 50_000])
def test_groups_take_a_few_reads_at_any_width(p):
    A, y, support = planted(0, 400, p, 12, "f4", 4)
    found, n = n_reads(A, lambda store: icrfast.icr(store, y, groups=4))
    assert_array_equal(found.support, support)
    assert n <= 9


@pytest.mark.mostly_python
@pytest.mark.parametrize(("q", "p", "most"), [(2500, 1100, 8), (400, 10_000, 15)])
def test_a_posterior_takes_a_few_reads(q, p, most):
    A, y, support = planted(0, q, p, 12, "f4")
    found, n = n_reads(A, lambda store: icrfast.posterior(store, y))
    assert_array_equal(np.flatnonzero(found.inclusion > 0.5), support)
    assert n <= most


@pytest.mark.parametrize("n_threads", [1, 2])
def test_the_signals_of_a_batch_share_their_reads(n_threads, unloaded):
    A = planted(0, 200, 4000, 1)[0]
    rng = np.random.default_rng(0)
    Y = A[:, :240].reshape(200, 30, 8).sum(axis=2) + 0.02 * rng.standard_normal((200, 30))
    found, n = n_reads(A, lambda store: icrfast.icr(store, Y, n_threads=n_threads))
    assert_allclose(found.x, icrfast.icr(A, Y).x, rtol=1e-6)
    assert n <= 30


def test_a_small_store_is_read_once():
    A, y, _ = planted(0, 200, 8000, 12)
    assert n_reads(A, lambda store: icrfast.icr(icrfast.Data(store, y, intercept=True)))[1] == 1
