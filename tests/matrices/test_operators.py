"""Matrix-free operators: what they need to provide, and what happens when they misbehave."""

import pickle
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dct, idct, irfft, rfft
from scipy.sparse.linalg import LinearOperator

import icrfast
from icrfast._matrices.operator import _N_LOCKS
from problems import batch, given_and_bare, problem, uneven

pytestmark = pytest.mark.usefixtures("unloaded")

GIVEN = {"lam": 2e-4, "rho": 3e-3}


def bare(A, **replaced):
    """The least that counts as an operator."""
    return SimpleNamespace(**{"shape": A.shape, "matvec": A.dot, "rmatvec": A.T.dot, **replaced})


class Counted(LinearOperator):
    """Counts its products, and raises `error` in place of the one numbered `fails_at`."""

    def __init__(self, A, fails_at=None, error=None):
        super().__init__(A.dtype, A.shape)
        self.A, self.fails_at, self.error, self.n_products = A, fails_at, error, 0

    def _product(self, A, x):
        self.n_products += 1
        if self.n_products == self.fails_at:
            raise self.error
        return A @ x

    def _matvec(self, x):
        return self._product(self.A, x)

    def _rmatvec(self, r):
        return self._product(self.A.T, r)


def assert_solves_like(operator, A, y, **arguments):
    expected = icrfast.icr(A, y, **(arguments or GIVEN)).x
    assert expected.any()
    assert_allclose(icrfast.icr(operator, y, **(arguments or GIVEN)).x, expected, rtol=1e-5)


def test_shape_matvec_and_rmatvec_are_all_that_is_needed():
    A, y, _ = problem(40, 90, 3)
    assert_solves_like(bare(A), A, y)


@pytest.mark.parametrize("wrap", [lambda A: A, lambda A: 2 * A.T.T / 2], ids=["plain", "composed"])
def test_functions_that_are_right_only_for_flat_vectors_work(wrap):
    q, p = 40, 128
    rows = np.random.default_rng(0).permutation(p)[:q]
    operator = LinearOperator(
        (q, p),
        matvec=lambda x: dct(x, norm="ortho")[rows],
        rmatvec=lambda r: idct(np.bincount(rows, r, p), norm="ortho"),
        dtype=float,
    )
    A = dct(np.eye(p), norm="ortho", axis=0)[rows]
    assert_solves_like(wrap(operator), A, A[:, 5] - A[:, 77])


def test_block_products_are_used_where_the_operator_has_them():
    A, y, _ = problem(60, 300, 3)
    by_vectors = Counted(A)
    operator = LinearOperator(A.shape, by_vectors.matvec, by_vectors.rmatvec, A.dot, float, A.T.dot)
    assert_solves_like(operator, A, y)
    assert by_vectors.n_products < 20


def test_a_pylops_operator_may_have_several_dimensions():
    transform = pylops.signalprocessing.DCT((16, 12))
    operator = pylops.Restriction((16, 12), [0, 2, 3, 7, 8, 9, 12, 15], axis=0) @ transform
    A = operator.todense()
    assert_solves_like(operator, A, A[:, 5] - A[:, 77])
    for shape in (operator.dimsd, (2, 4, 12)):
        with pytest.raises(ValueError, match=r"^y has .*; pass y.ravel\(\)"):
            icrfast.icr(operator, np.ones(shape))


def test_an_operator_that_computes_in_float32_recovers_the_signal():
    A, y, x0 = problem(100, 1500, 5)
    single = A.astype(np.float32)
    operator = bare(
        A,
        matvec=lambda x: single @ x.astype(np.float32),
        rmatvec=lambda r: r.astype(np.float32) @ single,
    )
    prepared = icrfast.Dictionary(operator, column_norms=1.0)
    assert_array_equal(icrfast.icr(prepared, y, 5 / 1500).gamma, x0 != 0)


def test_an_operator_may_spoil_its_input_and_reuse_its_output():
    A, Y, _ = batch(40, 90, 3, 4)

    def careless(matrix):
        out = np.empty(len(matrix))

        def product(x):
            np.dot(matrix, x, out=out)
            x[:] = np.nan
            return out

        return product

    operator = bare(A, matvec=careless(A), rmatvec=careless(A.T))
    assert_solves_like(operator, A, Y)
    x = np.ones(90)
    icrfast.objective(operator, Y[:, 0], x, 0, 0)
    assert (x == 1).all()


def test_only_one_thread_at_a_time_is_inside_an_operator():
    A, Y, _ = batch(30, 60, 2, 24)
    inside, threads = threading.Lock(), set()

    def matvec(x):
        assert inside.acquire(blocking=False), "two threads are inside the operator"
        threads.add(threading.get_ident())
        time.sleep(1e-4)
        inside.release()
        return A @ x

    def solve(_):
        assert_solves_like(operator, A, Y, n_threads=3, **GIVEN)

    operator = bare(A, matvec=matvec)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(solve, range(2)))
    assert len(threads) > 1


@pytest.mark.parametrize("stalls_at", [1, 5], ids=["first-product", "norms"])
def test_an_operator_that_stalls_holds_up_no_other(stalls_at):
    A, y, _ = problem(40, 90, 3)
    inside, released = threading.Event(), threading.Event()

    class Stalling(Counted):
        def _product(self, A, x):
            if self.n_products + 1 == stalls_at:
                inside.set()
                assert released.wait(20)
            return super()._product(A, x)

    stalling, spares = Stalling(A), [bare(A) for _ in range(8)]
    other = next(one for one in spares if (id(one) - id(stalling)) % _N_LOCKS)
    with ThreadPoolExecutor(1) as pool:
        stalled = pool.submit(icrfast.posterior, stalling, y)
        assert inside.wait(20)
        mean = icrfast.posterior(other, y).mean
        released.set()
    assert_allclose(stalled.result().mean, mean)


@pytest.mark.parametrize("shape", [(30, 5000), (5000, 30)])
def test_norms_take_as_many_products_as_the_shorter_side(shape):
    A = uneven(np.random.default_rng(0), *shape)
    operator = Counted(A)
    result = icrfast.icr(operator, np.zeros(len(A)), **GIVEN)
    assert not result.x.any()
    assert 30 <= operator.n_products < 50
    assert_allclose(icrfast.Dictionary(operator).column_norms, np.linalg.norm(A, axis=0))


def test_norms_are_measured_in_blocks_of_bounded_size():
    q, p = 200, 100_000
    operator = pylops.Restriction(p, np.arange(q))
    tracemalloc.start()
    try:
        norms = icrfast.Dictionary(operator).column_norms
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(norms, np.arange(p) < q)
    assert peak < 8 * q * p / 2


def test_given_norms_save_the_products_also_after_a_pickle():
    A, y, _ = problem(100, 5000, 3)
    operator = Counted(A)
    prepared = icrfast.Dictionary(operator, column_norms=1.0)
    assert operator.n_products < 10
    assert_solves_like(prepared, A, y)

    measured = icrfast.Dictionary(operator)
    for copy in (pickle.loads(pickle.dumps((operator, measured))), (operator, measured)):
        its_operator, its_dictionary = copy
        its_operator.n_products = 0
        assert_allclose(icrfast.Dictionary(its_dictionary).column_norms, 1)
        assert its_operator.n_products < 10


@pytest.mark.parametrize("factor", [0, 0.99, 2])
def test_a_wrong_norm_of_a_column_that_matters_is_reported(factor):
    A, y, x0 = problem(100, 5000, 3)
    j = np.abs(x0).argmax()
    norms = np.ones(5000)
    norms[j] = factor
    with pytest.raises(ValueError, match=f"column_norms gives {factor} for column {j} .* is 1;"):
        icrfast.icr(icrfast.Dictionary(bare(A), norms), y, **GIVEN)


def test_columns_that_are_only_rounding_count_as_zero():
    """A blur by FFT, seen through a window: most columns are zero, but come out as 1e-17."""
    q, p = 64, 256
    kernel = np.zeros(p)
    kernel[:3] = 1, 0.5, 0.25
    spectrum = rfft(kernel)
    A = np.column_stack([np.roll(kernel, j)[:q] for j in range(p)])
    operator = bare(
        A,
        matvec=lambda x: irfft(spectrum * rfft(x))[:q],
        rmatvec=lambda r: irfft(spectrum.conj() * rfft(r, p)),
    )
    assert_array_equal(icrfast.Dictionary(operator).column_norms > 0, A.any(axis=0))
    y = A[:, 9] - A[:, 40] + 0.01 * np.random.default_rng(0).standard_normal(q)
    assert_solves_like(operator, A, y, kappa=0.01)


def test_columns_that_are_small_but_real_are_kept():
    A, y, _ = problem(40, 90, 3)
    A = A * np.geomspace(1e-30, 1, 90)
    assert_solves_like(bare(A), A, y, kappa=0.03)


class Unplugged(Exception):
    pass


@pytest.mark.parametrize("error", [Unplugged("the scanner"), NotImplementedError("this case")])
@pytest.mark.parametrize(("q", "p", "n"), [(40, 1100, 1), (40, 90, 20), (500, 4200, 3)])
def test_an_exception_in_the_operator_reaches_the_caller_intact(error, q, p, n):
    A, Y, _ = batch(q, p, 3, n)
    whole = Counted(A)
    icrfast.icr(icrfast.Dictionary(whole, 1.0), Y, n_threads=1, **GIVEN)
    for fails_at in (1, 2, 5, whole.n_products // 2, whole.n_products - 1):
        operator = Counted(A, fails_at, error.with_traceback(None))
        with pytest.raises(type(error)) as caught:
            icrfast.icr(icrfast.Dictionary(operator, 1.0), Y, n_threads=2, **GIVEN)
        assert caught.value is error
        assert caught.traceback[-1].name == "_product"


class Forward(LinearOperator):
    def _matvec(self, x):
        return x


@pytest.mark.parametrize(
    "operator",
    [
        LinearOperator((3, 3), lambda x: x),
        Forward(float, (3, 3)),
        SimpleNamespace(shape=(3, 3), matvec=lambda x: x),
    ],
    ids=["function", "subclass", "look-alike"],
)
def test_a_missing_adjoint_is_named_and_the_objective_needs_none(operator):
    with pytest.raises(TypeError, match=r"no adjoint.*rmatvec"):
        icrfast.icr(operator, np.ones(3))
    assert icrfast.objective(operator, np.ones(3), np.zeros(3), 0, 0) == 3


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda v: v * np.nan, ValueError, "A.{} contains NaN"),
        (lambda v: v[1:], ValueError, r"A.{} has shape \(.9,\), but must have"),
        (lambda v: None, TypeError, "A.{} must be numeric"),
        (lambda v: 1.05 * v, ValueError, "not the adjoint"),
        (lambda v: v[::-1], ValueError, "not the adjoint"),
    ],
    ids=["nan", "short", "none", "scaled", "reversed"],
)
@pytest.mark.parametrize("method", ["matvec", "rmatvec"])
def test_a_bad_product_is_named(method, spoil, error, message):
    A, y, _ = problem(40, 90, 3)
    product = getattr(bare(A), method)
    with pytest.raises(error, match=message.format(method)):
        icrfast.icr(bare(A, **{method: lambda v: spoil(product(v))}), y)


def test_a_square_operator_whose_adjoint_is_itself_by_mistake_is_refused():
    A = np.random.default_rng(0).standard_normal((50, 50))
    with pytest.raises(ValueError, match="not the adjoint"):
        icrfast.Dictionary(bare(A, rmatvec=A.dot))


@given_and_bare
@pytest.mark.parametrize("p", [2000, 8000])
def test_a_wide_solve_takes_far_fewer_products_than_there_are_columns(mode, p):
    task = problem(200, p, 10)
    operator = Counted(task.A)
    result = icrfast.icr(icrfast.Dictionary(operator, 1.0), task.y, **task.arguments(mode))
    assert_array_equal(result.support, task.support)
    assert operator.n_products < 400
