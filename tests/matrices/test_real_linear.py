"""An operator that is linear only over the real numbers asks for a real x."""

import pickle

import dask.array as da
import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import fft, ifft
from scipy.sparse.linalg import LinearOperator

import icrfast
from benchmarks.signals import normal
from icrfast import reference

pytestmark = [pytest.mark.mostly_python, pytest.mark.usefixtures("unloaded")]

# Bounds that ask a stored complex matrix for a real x, and never bind.
LOOSE = -1e6, 1e6


class RealSignal:
    """A complex matrix for real vectors. Its adjoint is that of the inner product Re(uᴴv)."""

    dtype = np.dtype(float)

    def __init__(self, M):
        self.M, self.shape = M, M.shape

    def matvec(self, x):
        assert np.isrealobj(x)
        return self.M @ x

    def rmatvec(self, r):
        return (r.conj() @ self.M).real


def planted(M):
    rng, x0 = np.random.default_rng(1), np.zeros(M.shape[1])
    x0[[4, 17, 31]] = 2, -1, 1
    return M @ x0 + 0.01 * normal(rng, (len(M),), M.dtype), x0


def complex_problem(q=24, p=60):
    M = normal(np.random.default_rng(0), (q, p), complex)
    return M, *planted(M)


@pytest.mark.parametrize("prepare", [lambda A: A, icrfast.Dictionary], ids=["bare", "prepared"])
@pytest.mark.parametrize("call", [icrfast.icr, icrfast.search, reference.icr])
@pytest.mark.parametrize("options", [{}, {"groups": 2}, {"sigma": 0.01, "lam": 1e-4}])
def test_it_gets_the_answer_of_its_matrix_for_a_real_x(call, options, prepare):
    M, y, x0 = complex_problem()
    found = call(prepare(RealSignal(M)), y, **options)
    expected = call(M, y, **options, bounds=LOOSE)
    assert found.x.dtype == float
    assert_allclose(found.x, x0, atol=0.02)
    assert_allclose(found.x, expected.x, atol=1e-5)
    assert found.sigma == pytest.approx(expected.sigma, rel=0.01)


def test_the_other_calls_take_it():
    M, y, x0 = complex_problem()
    A, Y = RealSignal(M), np.column_stack([y, -y])
    assert_allclose(icrfast.posterior(A, y).mean, x0, atol=0.02)
    few = M[:, [4, 5, 17, 31]]
    exact = reference.posterior(RealSignal(few), y, 0.5, sigma=0.01, lam=1e-4)
    assert_allclose(exact.mean, x0[[4, 5, 17, 31]], atol=0.02)
    assert_allclose(icrfast.icr_path(A, y, max_nonzeros=3).best(3), x0, atol=0.02)
    assert_allclose(icrfast.icr(A, Y, joint=True).x.T, [x0, -x0], atol=0.02)
    assert_allclose(icrfast.icr(A, da.from_array(Y, (9, 1))).x.T, [x0, -x0], atol=0.02)
    assert icrfast.objective(A, y, x0, 0.1, 2) == pytest.approx(icrfast.objective(M, y, x0, 0.1, 2))
    with pytest.raises(TypeError, match="x is complex"):
        icrfast.objective(A, y, 1j * x0, 0.1, 2)
    stacked = np.vstack([M.real, M.imag]), np.concatenate([y.real, y.imag])
    for call in (icrfast.weighted_elastic_net, reference.weighted_elastic_net):
        assert_allclose(call(A, y, 0.3, 0.1), call(*stacked, 0.3, 0.1), atol=1e-8)


@pytest.mark.parametrize("p", [40, 100], ids=["by-columns", "by-rows"])
def test_its_norms_count_both_parts_of_a_column(p):
    M = complex_problem(p=p)[0]
    stored = pickle.loads(pickle.dumps(icrfast.Dictionary(RealSignal(M))))
    assert_allclose(stored.column_norms, np.linalg.norm(M, axis=0))


@pytest.mark.parametrize("ends_real", [False, True], ids=["spectrum", "filter"])
def test_pylops_says_so_by_clinear(ends_real):
    rng, F = np.random.default_rng(0), pylops.signalprocessing.FFT(80, real=True)
    A = pylops.Diagonal(normal(rng, (41,), complex), dtype=complex) @ F
    A = pylops.Restriction(80, np.arange(0, 80, 2)) @ F.H @ A if ends_real else A
    M = np.column_stack([A @ column for column in np.eye(80)])
    assert np.isrealobj(M) == ends_real
    y, x0 = planted(M)
    found, expected = icrfast.icr(A, y), icrfast.icr(M, y, bounds=LOOSE)
    assert_allclose(found.x, x0, atol=0.05)
    assert found.sigma == pytest.approx(expected.sigma, rel=0.01)


def test_an_imaginary_part_that_is_only_rounding_adds_no_measurements():
    M = complex_problem()[0].real
    y, _ = planted(M)
    A = LinearOperator(M.shape, lambda x: ifft(fft(M @ x)), lambda r: ifft(fft(r @ M)), dtype=float)
    assert icrfast.icr(A, y).sigma == pytest.approx(icrfast.icr(M, y).sigma)


@pytest.mark.parametrize("call", [icrfast.icr, icrfast.posterior])
def test_a_large_one_takes_few_products_even_if_its_columns_are_imaginary(call):
    q, p, rng, products = 2200, 4400, np.random.default_rng(0), []
    rows, signs = rng.choice(p, q, replace=False), rng.choice([-1, 1], p)

    def hartley(v):
        products.append(1)
        spectrum = fft(v, norm="ortho")
        return spectrum.real - spectrum.imag

    A = LinearOperator(
        (q, p),
        lambda x: 1j * hartley(signs * x)[rows],
        lambda r: signs * hartley(np.bincount(rows, r.imag, p)),
        dtype=float,
    )
    x0 = np.isin(np.arange(p), rows[:8]) * signs
    x = np.asarray(call(A, A @ x0 + 0.01 * normal(rng, (q,), complex)))
    assert_array_equal(x.round(), x0)
    assert len(products) < 400


def test_an_adjoint_that_is_complex_warns_that_x_is_real():
    M, y, x0 = complex_problem()
    with pytest.warns(RuntimeWarning, match="x is taken as real, since A.dtype is real"):
        found = icrfast.icr(LinearOperator(M.shape, M.dot, M.conj().T.dot, dtype=float), y)
    assert_allclose(found.x, x0, atol=0.02)


def test_a_wrong_adjoint_or_dtype_is_named():
    M, y, _ = complex_problem()
    with pytest.raises(ValueError, match=r"not the adjoint.*conjugates$"):
        icrfast.icr(LinearOperator(M.shape, M.dot, lambda r: (r @ M).real, dtype=float), y)
    with pytest.raises(ValueError, match="if x must be real, give A a real dtype"):
        icrfast.icr(LinearOperator(M.shape, M.dot, RealSignal(M).rmatvec, dtype=complex), y)
