"""A Dictionary stands wherever A does."""

import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.signals import normal
from problems import batch, given_and_bare, problem, uneven

# With the whole Gram matrix, narrow and wide, and without it.
every_width = pytest.mark.parametrize("p", [120, 1100, 4200])


@every_width
@given_and_bare
def test_it_gives_the_answer_of_its_matrix(p, mode):
    task = problem(80, p, 4)
    result = icrfast.icr(icrfast.Dictionary(task.A), task.y, **task.arguments(mode))
    expected = icrfast.icr(task.A, task.y, **task.arguments(mode))
    assert_array_equal(result.support, task.support)
    assert_allclose(result.x, expected.x, rtol=1e-8)
    assert_allclose(result.lam, expected.lam, rtol=1e-6)


def test_it_stands_for_its_matrix_in_the_other_calls():
    A, y, x0 = problem(40, 90, 3)
    dictionary = icrfast.Dictionary(A)
    assert icrfast.objective(dictionary, y, x0, 0.1, 0.2) == icrfast.objective(A, y, x0, 0.1, 0.2)
    assert_allclose(*(icrfast.weighted_elastic_net(M, y, 0.1, 0.01) for M in (dictionary, A)))
    assert_allclose(*(icrfast.icr_path(M, y, max_nonzeros=3).x for M in (dictionary, A)))


def test_it_reports_its_shape_and_norms_and_lets_nobody_change_them():
    A = uneven(np.random.default_rng(0), 7, 12)
    dictionary = icrfast.Dictionary(A)
    assert dictionary.shape == (7, 12)
    assert repr(dictionary) == "Dictionary(shape=(7, 12))"
    assert_allclose(dictionary.column_norms, np.linalg.norm(A, axis=0))
    with pytest.raises(ValueError, match="read-only"):
        dictionary.column_norms[0] = 1


def test_a_solve_leaves_no_trace_on_the_next():
    A, Y, _ = batch(40, 90, 3, 2)
    dictionary = icrfast.Dictionary(A)
    first = icrfast.icr(dictionary, Y[:, 0]).x
    icrfast.icr(dictionary, Y[:, 1], 0.3, nonneg=True)
    assert_array_equal(icrfast.icr(dictionary, Y[:, 0]).x, first)


@pytest.mark.parametrize(
    "clone",
    [lambda d: pickle.loads(pickle.dumps(d)), copy.copy, copy.deepcopy, icrfast.Dictionary],
    ids=["pickle", "copy", "deepcopy", "wrap"],
)
def test_a_copy_serves_many_threads_from_its_first_use(clone):
    A, Y, _ = batch(60, 600, 3, 16)
    dictionary = icrfast.Dictionary(A)
    other = clone(dictionary)
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda y: icrfast.icr(other, y, 0.005).x, Y.T))
    assert_array_equal(found, [icrfast.icr(dictionary, y, 0.005).x for y in Y.T])


def test_a_pickle_holds_neither_the_gram_matrix_nor_a_private_name():
    A = problem(10, 1000, 1).A
    stored = pickle.dumps(icrfast.Dictionary(A))
    assert len(stored) < 1.2 * A.nbytes
    assert b"icrfast._" not in stored


def test_it_keeps_its_matrix_alive_and_no_longer_than_itself():
    A, y, x0 = problem(40, 90, 3)
    dictionary, watched = icrfast.Dictionary(A), weakref.ref(A)
    del A
    gc.collect()
    assert_array_equal(icrfast.icr(dictionary, y, 0.03).gamma, x0 != 0)
    del dictionary
    assert watched() is None


def test_a_bad_matrix_is_refused_at_once():
    with pytest.raises(ValueError, match="NaN or infinity in column 1"):
        icrfast.Dictionary([[1.0, np.nan]])


def test_norms_that_were_computed_in_float32_are_accepted():
    A = uneven(np.random.default_rng(0), 500, 12)
    dictionary = icrfast.Dictionary(A, np.linalg.norm(A.astype(np.float32), axis=0))
    assert_allclose(dictionary.column_norms, np.linalg.norm(A, axis=0), rtol=1e-12)


@pytest.mark.parametrize(
    ("norms", "message"),
    [
        ([1, 1], r"column_norms has shape \(2,\) but A has 3 columns"),
        ([1, -1, 1], r"column_norms\[1\] is -1"),
        (np.nan, "column_norms is NaN"),
        (np.inf, "column_norms is infinity"),
        (2, "column_norms gives 2 for column 0 of A, whose norm is 1"),
        ([1, 1, 0], "column_norms gives 0 for column 2 of A, whose norm is 1"),
    ],
)
def test_bad_norms_are_named(norms, message):
    with pytest.raises(ValueError, match=message):
        icrfast.Dictionary(np.eye(3), norms)


class Inexact:
    """An operator whose adjoint is a little off, as that of an interpolating transform is."""

    def __init__(self, A):
        self.shape, self.matvec, self.rmatvec = A.shape, A.dot, (1.0003 * A.T).dot


@pytest.mark.parametrize("has_origin", [True, False], ids=["current", "first-release"])
def test_measured_norms_do_not_come_back_as_claims(has_origin):
    A, y, _ = problem(40, 90, 3)
    dictionary = icrfast.Dictionary(Inexact(A))
    state = pickle.loads(pickle.dumps(dictionary)).__getstate__()
    stored = icrfast.Dictionary.__new__(icrfast.Dictionary)
    stored.__setstate__({name: state[name] for name in state if has_origin or name != "origin"})
    for other in (stored, icrfast.Dictionary(stored)):
        assert_array_equal(icrfast.icr(other, y).x, icrfast.icr(dictionary, y).x)


def test_claimed_norms_are_still_checked_after_pickling():
    A, norms = problem(40, 90, 3).A, np.where(np.arange(90) == 7, 1.001, 1)
    stored = pickle.loads(pickle.dumps(icrfast.Dictionary(Inexact(A), norms)))
    with pytest.raises(ValueError, match="for column 7"):
        icrfast.icr(stored, A[:, 7])


@pytest.mark.parametrize("strided", ["data", "indices"])
@pytest.mark.parametrize("form", [scipy.sparse.csc_array, scipy.sparse.csr_array])
def test_scipy_may_sort_a_sparse_matrix_that_was_only_partly_readable_in_place(form, strided):
    A, y, x0 = problem(40, 90, 3)
    sparse = form(A)
    for name in ("data", "indices"):
        backward = getattr(sparse, name).reshape(len(sparse.indptr) - 1, -1)[:, ::-1].ravel()
        setattr(sparse, name, np.repeat(backward, 2)[::2] if name == strided else backward)
    sparse.has_sorted_indices = False
    dictionary = icrfast.Dictionary(sparse)
    sparse.sort_indices()
    assert_allclose(icrfast.icr(dictionary, y, 0.03).x, x0, atol=0.05)


def untidy(form, n_repeats, dtype=float):
    """(A, dense A, y), where A stores each entry in so many parts, and half of them are zeros."""
    rng = np.random.default_rng(0)
    dense = normal(rng, (30, 50), dtype)
    A, kept = form(dense), rng.random(dense.size) < 0.5
    parts = np.repeat(A.data * kept / n_repeats, n_repeats), np.repeat(A.indices, n_repeats)
    A = form((*parts, A.indptr * n_repeats), A.shape)
    dense = A.toarray()
    return A, dense, dense[:, [3, 20, 41]] @ [1, -2, 1] + 0.01 * normal(rng, (30,), dtype)


@pytest.mark.parametrize("n_repeats", [1, 2, 5])  # At 5, SciPy moves what is left to new arrays.
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", [scipy.sparse.csc_array, scipy.sparse.csr_array])
def test_scipy_may_merge_and_drop_entries_between_calls(form, dtype, n_repeats):
    A, dense, y = untidy(form, n_repeats, dtype)
    dictionary, expected = icrfast.Dictionary(A), icrfast.icr(dense, y).x
    its_A, stored = pickle.loads(pickle.dumps((A, dictionary)))
    for tidy in (form.sort_indices, form.sum, form.eliminate_zeros):
        tidy(A), tidy(its_A)
        for one in (dictionary, stored, pickle.loads(pickle.dumps(dictionary))):
            assert_allclose(icrfast.icr(one, y).x, expected, atol=1e-8)


def test_a_bound_holds_after_scipy_has_merged_entries():
    A, dense, y = untidy(scipy.sparse.csr_array, 2)
    dictionary, best = icrfast.Dictionary(A), icrfast.icr(dense, y, lam=1, rho=3)
    A.sum()
    proof = icrfast.certify(dictionary, y, best)
    assert proof.lower_bound == pytest.approx(best.objective, rel=2e-4)


@pytest.mark.parametrize(("n_repeats", "tidy"), [(1, "eliminate_zeros"), (2, "sum")])
def test_scipy_may_merge_or_drop_entries_between_the_signals_of_a_call(n_repeats, tidy):
    A, dense, y = untidy(scipy.sparse.csr_array, n_repeats)
    Y = np.column_stack([y, dense[:, 7] - y])

    def watch(_):
        getattr(A, tidy)()

    found = icrfast.icr(icrfast.Dictionary(A), Y, callback=watch, n_threads=1)
    assert A.nnz < n_repeats * dense.size
    assert_allclose(found.x, icrfast.icr(dense, Y).x, atol=1e-8)


def test_a_sparse_matrix_that_stays_as_it_is_is_prepared_once():
    A = untidy(scipy.sparse.csr_array, 1)[0]
    dictionary = icrfast.Dictionary(A)
    prepared = dictionary._prepare()
    A.sum(), A.prune()
    assert dictionary._prepare() is prepared
