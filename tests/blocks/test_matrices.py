"""Every kind of A gives the answer of the same array, for complex data and for groups."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import icrfast
from benchmarks import matrices
from icrfast import reference
from structured import case

pytestmark = [pytest.mark.numerical, pytest.mark.usefixtures("unloaded")]


def single(A):
    return A.astype(np.complex64 if np.iscomplexobj(A) else np.float32)


def mapped(A, folder, order="C", offset=0):
    (folder / "A").write_bytes(bytes(offset) + A.tobytes(order))
    return np.memmap(folder / "A", A.dtype, "r", offset, A.shape, order)


def in_records(A):
    """Its strides are no whole number of entries."""
    records = np.zeros(len(A), [("row", A.dtype, A.shape[1]), ("more", "f8")])
    records["row"] = A
    return records["row"]


def doubled(A):
    """A CSR matrix that holds each entry as two halves."""
    half = sp.csr_array(A / 2)
    return sp.csr_array((half.data.repeat(2), half.indices.repeat(2), 2 * half.indptr), A.shape)


KINDS = {
    "fortran": lambda A, _: np.asfortranarray(A),
    "single": lambda A, _: single(A),
    "single-fortran": lambda A, _: np.asfortranarray(single(A)),
    "padded": lambda A, _: np.hstack([A, A])[:, : A.shape[1]],
    "strided": lambda A, _: np.repeat(A, 2, axis=1)[:, ::2],
    "records": lambda A, _: in_records(A),
    "list": lambda A, _: A.tolist(),
    "csc": lambda A, _: sp.csc_array(A),
    "csr-single": lambda A, _: sp.csr_array(single(A)),
    "csr-doubled": lambda A, _: doubled(A),
    "coo": lambda A, _: sp.coo_array(A),
    "memmap": lambda A, folder: mapped(A, folder, "F"),
    "memmap-unaligned": lambda A, folder: mapped(A, folder, offset=1),
    "operator": lambda A, _: aslinearoperator(A),
    "functions": lambda A, _: LinearOperator(A.shape, A.dot, A.conj().T.dot, dtype=A.dtype),
    "pylops": lambda A, _: pylops.MatrixMult(A, dtype=A.dtype),
    "dask": lambda A, _: da.from_array(A, (len(A) // 2 + 1, A.shape[1] // 2 + 1)),
    "dask-sparse": lambda A, _: da.from_array(A, (len(A), 700)).map_blocks(
        sp.csr_matrix, dtype=A.dtype
    ),
    "dictionary": lambda A, _: pickle.loads(pickle.dumps(icrfast.Dictionary(A))),
}


def exact_case(mix, q, n_groups):
    """A is a third zeros, and exact in single precision."""
    one = case(mix, q, n_groups, 3, uneven_norms=True)
    A = single(one.A * (np.random.default_rng(0).random(one.A.shape) < 0.7)).astype(one.A.dtype)
    return one._replace(A=A, y=one.y + (A - one.A) @ one.x0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mix", ["complex", "groups-joint-complex", "groups-joint-complex-y"])
def test_each_call_gives_the_answer_of_the_array(kind, mix, tmp_path):
    one = exact_case(mix, 45, 23)
    A = KINDS[kind](one.A, tmp_path)
    for call in (icrfast.icr, reference.icr, icrfast.icr_path):
        assert_allclose(
            call(A, one.y, **one.options).x, call(one.A, one.y, **one.options).x, atol=1e-9
        )
    found = icrfast.objective(A, one.y, one.x0, 0.1, 2, **one.options)
    assert found == pytest.approx(one.objective(one.x0, 0.1, 2))
    assert_allclose(icrfast.Dictionary(A).column_norms, np.linalg.norm(one.A, axis=0))


@pytest.mark.parametrize("kind", ["fortran", "single", "csc", "csr-single", "operator", "dask"])
@pytest.mark.parametrize("mix", ["complex", "groups-joint-complex"])
def test_passes_and_products_on_a_large_matrix_agree(kind, mix, tmp_path):
    one = exact_case(mix, 400, 5200 if mix == "complex" else 2100)
    A = KINDS[kind](one.A, tmp_path)
    assert_allclose(icrfast.icr(A, one.y, **one.options).x, one.x0, atol=0.06)
    if kind != "dask":
        assert_allclose(
            icrfast.posterior(A, one.y, **one.options, method="passing"), one.x0, atol=0.06
        )


@pytest.mark.mostly_python
@pytest.mark.parametrize("kind", ["single", "fortran", "csc"])
def test_a_complex_matrix_is_not_copied_or_changed(kind):
    one = exact_case("complex", 200, 6000)
    A = KINDS[kind](one.A, None)
    tracemalloc.start()
    icrfast.icr(A, one.y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < one.A.size
    assert_array_equal(A.toarray() if kind == "csc" else A, one.A)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1)])
@pytest.mark.parametrize("order", "CF")
def test_one_row_or_one_column(shape, order):
    A = np.asarray((np.arange(1, 1 + np.prod(shape)) * (1 + 2j)).reshape(shape), order=order)
    y = 3j * A[:, -1]
    assert_allclose(A @ icrfast.icr(A, y, lam=0, rho=0.1).x, y)


@pytest.mark.parametrize("kind", ["fortran", "single", "csc", "csr-single", "operator", "dask"])
def test_a_nan_in_an_imaginary_part_is_named(kind, tmp_path):
    A = np.ones((4, 5), complex)
    A[2, 3] = complex(1, np.nan)
    with pytest.raises(
        ValueError, match="contains NaN or infinity" + " in column 3" * (kind != "operator")
    ):
        icrfast.icr(KINDS[kind](A, tmp_path), np.ones(4))


def test_an_adjoint_that_does_not_conjugate_is_refused():
    one = case("complex", 20, 30, 2)
    with pytest.raises(ValueError, match=r"not the adjoint.*conjugates"):
        icrfast.icr(LinearOperator(one.A.shape, one.A.dot, one.A.T.dot, dtype=complex), one.y)


@pytest.mark.parametrize("mix", ["groups", "complex", "complex-y"])
@pytest.mark.parametrize("n_groups", [30, 5000])
def test_each_signal_of_a_batch_gets_the_answer_that_it_gets_alone(mix, n_groups):
    one = case(mix, 420 if n_groups > 30 else 40, n_groups, 3)
    Y = np.column_stack([one.y, 0 * one.y, one.A[:, 5] + one.y, -2 * one.y])
    for y in (Y, da.from_array(Y, (20, 3))):
        batch = icrfast.icr(one.A, y, **one.options)
        for i, alone in enumerate(icrfast.icr(one.A, signal, **one.options) for signal in Y.T):
            assert_allclose(batch.x[:, i], alone.x, atol=1e-10)
            assert_allclose(batch.rho[:, i], alone.rho)
            assert_array_equal(batch.support[i], alone.support)


@pytest.mark.parametrize("blocks", [{"groups": 5}, {"joint": True}], ids=["groups", "joint"])
def test_a_tall_sparse_matrix_needs_no_more_stages_for_blocks_than_for_columns(blocks):
    rng = np.random.default_rng(0)
    A = matrices.sparse(rng, 100_000, 10_000, 10)
    Y = A[:, :10] @ rng.uniform(0.5, 1, (10, 3)) + 0.02 * rng.standard_normal((100_000, 3))
    result = icrfast.icr(A, Y if "joint" in blocks else Y[:, 0], time_limit=60, **blocks)
    assert list(result.support) == list(range(10))
    assert result.route == icrfast.icr(A, Y[:, 0]).route
