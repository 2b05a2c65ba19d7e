"""Every kind of A gives the answer of the same matrix in a NumPy array, through every call."""

import pickle
import subprocess
import sys
import tracemalloc

import dask.array as da
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import icrfast
import oracles
from problems import NOISE, Problem, narrow_and_wide, sparse_vector

pytestmark = [pytest.mark.numerical, pytest.mark.usefixtures("unloaded")]

Q, K = 70, 4


def mapped(A, folder, dtype=np.float64, order="C", offset=0):
    (folder / "A").write_bytes(bytes(offset) + A.astype(dtype).tobytes(order))
    return np.memmap(folder / "A", dtype, "r", offset, A.shape, order)


def long_indices(matrix):
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def untidy(A, layout):
    """Each entry as two halves, with zeros stored among them, all in random order."""
    rng = np.random.default_rng(0)
    lines = A.T if layout is sp.csc_array else A
    line, place = np.tile(np.nonzero((lines != 0) | (rng.random(lines.shape) < 0.1)), 2)
    order = np.lexsort([rng.random(len(line)), line])
    starts = np.searchsorted(line[order], np.arange(len(lines) + 1))
    return layout((lines[line, place][order] / 2, place[order], starts), shape=A.shape)


def thirds(A):
    return A.shape[0] // 2 + 1, A.shape[1] // 3 + 1


def unknown_chunks(A):
    """A filter that leaves one chunk empty."""
    padded = da.from_array(np.vstack([A, np.ones_like(A)]), chunks=thirds(A))
    return padded[da.arange(2 * len(A), chunks=padded.chunks[0]) < len(A)]


KINDS = {
    "fortran": lambda A, _: np.asfortranarray(A),
    "float32": lambda A, _: A.astype(np.float32),
    "int16": lambda A, _: A.astype(np.int16, order="F"),
    "big-endian": lambda A, _: A.astype(">f4"),
    "strided": lambda A, _: np.repeat(A, 2, axis=1)[:, ::2],
    "reversed": lambda A, _: A[::-1].copy()[::-1],
    "csc": lambda A, _: sp.csc_array(A),
    "csr": lambda A, _: sp.csr_array(A),
    "csc_matrix": lambda A, _: sp.csc_matrix(A),
    "coo": lambda A, _: sp.coo_array(A),
    "lil": lambda A, _: sp.lil_matrix(A),
    "bsr": lambda A, _: sp.bsr_array(A),
    "csc-float32": lambda A, _: sp.csc_array(A.astype(np.float32)),
    "csr-int8": lambda A, _: sp.csr_array(A.astype(np.int8)),
    "csc-long-indices": lambda A, _: long_indices(sp.csc_array(A)),
    "csr-long-indices": lambda A, _: long_indices(sp.csr_array(A.astype(np.float32))),
    "csc-untidy": lambda A, _: untidy(A, sp.csc_array),
    "csr-untidy": lambda A, _: untidy(A, sp.csr_array),
    "memmap": mapped,
    "memmap-fortran": lambda A, folder: mapped(A, folder, np.float32, "F"),
    "memmap-int8": lambda A, folder: mapped(A, folder, np.int8),
    "memmap-unaligned": lambda A, folder: mapped(A, folder, ">f8", "F", offset=3),
    "operator": lambda A, _: aslinearoperator(A),
    "operator-of-vectors": lambda A, _: LinearOperator(A.shape, A.dot, A.T.dot),
    "pylops": lambda A, _: pylops.MatrixMult(A),
    "dask": lambda A, _: da.from_array(A, chunks=thirds(A)),
    "dask-float32": lambda A, _: da.from_array(A.astype(np.float32), chunks=(-1, thirds(A)[1])),
    "dask-sparse": lambda A, _: da.from_array(A, chunks=thirds(A)).map_blocks(sp.csr_matrix),
    "dask-unknown-chunks": lambda A, _: unknown_chunks(A),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
# One of each implementation, for the calls that reach A only in ways that `icr` does too.
main_kinds = pytest.mark.parametrize("kind", ["csc", "csr", "memmap-int8", "operator", "dask"])
# The kinds that can hold any float64.
float_kinds = pytest.mark.parametrize(
    "kind", ["csc", "csr-untidy", "memmap-unaligned", "operator", "dask", "dask-sparse"]
)


def integer_problem(p, nonneg=False, n=None, q=Q):
    """A is half zeros, has one zero column, and is the same in every dtype."""
    rng = np.random.default_rng(p)
    A = (rng.integers(-9, 10, (q, p)) * (rng.random((q, p)) < 0.5)).astype(float)
    A[:, 1] = 0
    X0 = np.column_stack([sparse_vector(rng, p, K, nonneg) for _ in range(n or 1)]) / 30
    X0[1] = 0
    x0 = X0 if n else X0[:, 0]
    return Problem(A, A @ x0 + NOISE * rng.standard_normal((q, *x0.shape[1:])), x0)


GIVEN = {"lam": 1e-3, "rho": 25 * NOISE**2}


def assert_same(x, expected):
    assert np.any(expected)
    assert_array_equal(x != 0, expected != 0)
    assert_allclose(x, expected, rtol=1e-7)


@every_kind
@narrow_and_wide
def test_icr_gives_the_dense_answer(kind, p, tmp_path):
    A, y, x0 = integer_problem(p, nonneg=True)
    other = KINDS[kind](A, tmp_path)
    for arguments in (GIVEN, {"kappa": K / p, "nonneg": True}):
        result, expected = icrfast.icr(other, y, **arguments), icrfast.icr(A, y, **arguments)
        assert_array_equal(result.gamma, x0 != 0)
        assert_same(result.x, expected.x)
        assert result.objective == pytest.approx(expected.objective, rel=1e-7)


@main_kinds
@narrow_and_wide
def test_the_papers_algorithm_gives_the_dense_answer(kind, p, tmp_path):
    A, y, _ = integer_problem(p)
    paper = {**GIVEN, "init": "paper", "refine": False}
    assert_same(icrfast.icr(KINDS[kind](A, tmp_path), y, **paper).x, icrfast.icr(A, y, **paper).x)


@every_kind
def test_the_elastic_net_is_optimal(kind, tmp_path):
    A, y, _ = integer_problem(1100)
    x = icrfast.weighted_elastic_net(KINDS[kind](A, tmp_path), y, 3.0, 1e-3)
    assert x.any()
    assert oracles.kkt_violation(A, y, x, 3.0, 1e-3, nonneg=False) < 1e-9


@every_kind
def test_the_objective_is_that_of_its_formula(kind, tmp_path):
    A, Y, X = integer_problem(120, n=3)
    other = KINDS[kind](A, tmp_path)
    expected = [oracles.objective(A, y, x, 0.1, 0.2) for y, x in zip(Y.T, X.T, strict=True)]
    assert_allclose(icrfast.objective(other, Y, X, 0.1, 0.2), expected)
    assert_allclose(icrfast.objective(other, Y[:, 0], X[:, 0], 0.1, 0.2), expected[0])


@every_kind
def test_a_dictionary_and_its_pickle_give_the_dense_answer(kind, tmp_path):
    A, y, _ = integer_problem(120)
    dictionary = icrfast.Dictionary(KINDS[kind](A, tmp_path))
    for prepared in (dictionary, pickle.loads(pickle.dumps(dictionary))):
        assert_allclose(prepared.column_norms, np.linalg.norm(A, axis=0))
        assert_same(icrfast.icr(prepared, y, **GIVEN).x, icrfast.icr(A, y, **GIVEN).x)


@main_kinds
@pytest.mark.parametrize(
    ("q", "p", "n"), [(Q, 120, 9), (Q, 4200, 3), (500, 4200, 3)], ids=["gram", "blocks", "lanes"]
)
def test_a_batch_gives_the_dense_answers(kind, q, p, n, tmp_path):
    A, Y, _ = integer_problem(p, n=n, q=q)
    result = icrfast.icr(KINDS[kind](A, tmp_path), Y, n_threads=3, **GIVEN)
    assert_same(result.x, icrfast.icr(A, Y, **GIVEN).x)


@main_kinds
@narrow_and_wide
def test_a_path_has_the_dense_points(kind, p, tmp_path):
    A, y, _ = integer_problem(p)
    path = icrfast.icr_path(KINDS[kind](A, tmp_path), y, max_nonzeros=K)
    assert_same(path.x, icrfast.icr_path(A, y, max_nonzeros=K).x)


@main_kinds
@narrow_and_wide
@pytest.mark.parametrize("method", ["auto", "sampling", "passing"])
def test_a_posterior_is_close_to_the_dense_one(kind, p, method, tmp_path):
    A, y, x0 = integer_problem(p, q=2 * Q)
    expected, other = icrfast.posterior(A, y), KINDS[kind](A, tmp_path)
    for form in other, icrfast.Dictionary(other):
        found = icrfast.posterior(form, y, method=method)
        assert_array_equal(np.concatenate(found.credible_sets()), np.flatnonzero(x0))
        assert np.linalg.norm(found.mean - expected.mean) < np.linalg.norm(expected.std)


@pytest.mark.parametrize(
    ("kind", "p"),
    [("csc", 120), ("csr", 120), ("memmap-int8", 120), ("dask", 120), ("operator", 1100)],
)
def test_a_search_gives_the_dense_answer(kind, p, tmp_path):
    A, y, _ = integer_problem(p)
    result = icrfast.search(KINDS[kind](A, tmp_path), y, **GIVEN)
    assert_same(result.x, icrfast.search(A, y, **GIVEN).x)


@float_kinds
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_entries_whose_squares_are_out_of_range_only_rescale_x(kind, unit, tmp_path):
    A, y, _ = integer_problem(120)
    x = icrfast.icr(KINDS[kind](A * unit, tmp_path), y, K / 120).x
    assert_same(x * unit, icrfast.icr(A, y, K / 120).x)


@float_kinds
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:scipy")
def test_an_entry_that_is_not_finite_is_refused(kind, bad, tmp_path):
    A, y, x0 = integer_problem(120)
    A[3, 100] = bad
    other = KINDS[kind](A, tmp_path)
    with pytest.raises(ValueError, match="NaN or infinity"):
        icrfast.icr(other, y)
    with pytest.raises(ValueError, match="NaN or infinity"):
        icrfast.objective(other, y, x0, 0.1, 0.1)


@main_kinds
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1)])
def test_a_single_row_or_column_is_solved(kind, shape, tmp_path):
    A = np.arange(1.0, np.prod(shape) + 1).reshape(shape)
    x = icrfast.icr(KINDS[kind](A, tmp_path), 2 * A[:, -1], lam=1e-9, rho=0.1).x
    assert np.count_nonzero(x) == 1
    assert_allclose(A @ x, 2 * A[:, -1], rtol=1e-6)


@main_kinds
def test_a_matrix_of_zeros_gives_zero(kind, tmp_path):
    assert not icrfast.icr(KINDS[kind](np.zeros((6, 9)), tmp_path), np.ones(6)).x.any()


@main_kinds
@pytest.mark.parametrize("level", [0, -1])
def test_a_wide_matrix_of_which_no_column_helps_gives_zero(kind, level, tmp_path):
    A = KINDS[kind](np.abs(integer_problem(1100).A), tmp_path)
    assert not icrfast.icr(A, np.full(Q, level), nonneg=True, **GIVEN).x.any()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "pylops" not in kind])
def test_the_callers_arrays_are_unchanged(kind, tmp_path):
    """PyLops is left out because it counts its own products."""
    A, y, x0 = integer_problem(120)
    other = KINDS[kind](A, tmp_path)
    if isinstance(other, da.Array):
        state = lambda: pickle.dumps((A, y, other.name, str(other.chunks)))  # noqa: E731
    else:
        parts = [getattr(other, part, None) for part in ("data", "indices", "indptr")]
        state = lambda: pickle.dumps((A, y, parts if sp.issparse(other) else None))  # noqa: E731
    before = state()
    icrfast.icr(other, y)
    icrfast.objective(other, y, x0, 0.1, 0.1)
    assert state() == before


@pytest.mark.parametrize("layout", [sp.csc_array, sp.csr_array])
def test_a_compressed_matrix_is_neither_copied_nor_made_dense(layout):
    q, p = 50_000, 200_000  # 80 GB if dense
    rng = np.random.default_rng(0)
    entries = rng.integers(q, size=8 * p), np.repeat(np.arange(p), 8)
    A = layout((rng.choice([-1.0, 1.0], 8 * p), entries), shape=(q, p))
    x0 = sparse_vector(rng, p, 5)
    y = A @ x0
    tracemalloc.start()
    try:
        result = icrfast.icr(A, y, lam=1e-6, rho=1e-3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(result.support, np.flatnonzero(x0))
    assert peak < A.indices.nbytes / 2


def test_repeated_integer_entries_add_up_beyond_their_own_type():
    A = sp.coo_array((np.full(2, 100, np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert icrfast.Dictionary(A).column_norms == [200]


@pytest.mark.parametrize("layout", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(("part", "value"), [("indices", 7), ("indices", -1), ("indptr", 99)])
def test_a_corrupt_sparse_matrix_is_refused(layout, part, value):
    A = layout(np.eye(4))
    getattr(A, part)[2] = value
    with pytest.raises(ValueError, match=f"not a valid sparse matrix: A.{part}"):
        icrfast.icr(A, np.ones(4))


@pytest.mark.slow
def test_a_dense_solve_imports_no_optional_library():
    script = """
import sys, icrfast
icrfast.icr(icrfast.Dictionary([[1.0, 0.0], [0.0, 2.0]]), [[1.0], [0.0]])
print(*{name.partition(".")[0] for name in sys.modules})
"""
    imported = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numpy" in imported
    assert not imported & {"scipy", "dask", "distributed", "pylops", "tqdm"}
