"""Input in an unusual form gives the answer of a clean array, and is never changed."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from icrfast import icr, weighted_elastic_net
from problems import binary, gaussian, problem

# Zeros and ones in A, and whole numbers in y, which every dtype holds exactly.
A, _, X0 = problem(31, 45, 3, True, matrix=binary)
Y = A @ np.ceil(20 * X0) + np.random.default_rng(1).integers(0, 2, 31)


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def window(array):
    return np.pad(array, 3, constant_values=np.nan)[(slice(3, -3),) * array.ndim]


def fortran_window(array):
    return window(array.T.copy()).T


def reversed_rows(array):
    return array[::-1].copy()[::-1]


def reversed_columns(array):
    return np.asfortranarray(array[..., ::-1])[..., ::-1]


def read_only(array):
    return np.broadcast_to(array, array.shape)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


def record_field(array):
    records = np.zeros(array.shape, [("value", "f8"), ("flag", "i4")])
    records["value"] = array
    return records["value"]


def pandas(array):
    return pd.DataFrame(array) if array.ndim == 2 else pd.Series(array, range(len(array), 0, -1))


def nullable_pandas(array):
    return pandas(array).astype("Int64")


FORMS = [
    np.ndarray.tolist,
    np.ma.array,
    memoryview,
    strided,
    window,
    fortran_window,
    reversed_rows,
    reversed_columns,
    read_only,
    unaligned,
    record_field,
    pandas,
    nullable_pandas,
]
DTYPES = ["u1", "i4", "i8", "f2", "f4", ">f4", ">f8", "longdouble", "object"]


def assert_same_answers(odd_A, odd_y, A=A, y=Y):
    clean = icr(A, y)
    assert clean.x.any()
    assert_allclose(icr(odd_A, odd_y).x, clean.x, rtol=1e-9)
    assert_allclose(
        weighted_elastic_net(odd_A, odd_y, 5, 1), weighted_elastic_net(A, y, 5, 1), rtol=1e-9
    )
    f = icrfast.objective(odd_A, odd_y, clean, clean.lam, clean.rho)
    assert f == pytest.approx(clean.objective)


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_data_changes_nothing(form):
    assert_same_answers(form(A), form(Y))


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_dtype_of_the_data_changes_nothing(dtype):
    assert_same_answers(A.astype(dtype), Y.astype(dtype))


def test_booleans_are_zeros_and_ones():
    y = np.maximum(A[:, 0], A[:, 1])
    assert_same_answers(A.astype(bool), y.astype(bool), y=y)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_broadcast_matrix_equals_its_copy(axis):
    repeated = np.broadcast_to(np.take(A + 1, [0], axis), A.shape)
    x = weighted_elastic_net(repeated, Y, 5, 1)
    assert x.any()
    assert_allclose(x, weighted_elastic_net(repeated.copy(), Y, 5, 1))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("form", [window, fortran_window])
def test_no_shape_reads_outside_the_matrix_or_skips_an_entry(form, dtype):
    # The sizes lie around the vector widths, and NaN surrounds each window.
    rng = np.random.default_rng(0)
    for q in (1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 33):
        for p in (1, 2, 3, 5, 8, 9, 17, 33):
            B, y = gaussian(rng, q, p).astype(dtype), rng.standard_normal(q)
            exact = B.astype(float)
            ridge = np.linalg.solve(exact.T @ exact + np.eye(p), exact.T @ y)
            assert_allclose(weighted_elastic_net(form(B), y, 0, 1), ridge, atol=1e-12)


@pytest.mark.parametrize("form", [np.float32, np.array, Fraction], ids=lambda form: form.__name__)
def test_a_scalar_may_be_of_any_real_type(form):
    clean = {"kappa": 0.125, "sigma": 0.5, "lam": 0.0625, "tol": 0.25}
    odd = {name: form(value) for name, value in clean.items()}
    assert_array_equal(icr(A, Y, **odd).x, icr(A, Y, **clean).x)


@pytest.mark.parametrize("form", [list, strided, pandas, nullable_pandas])
def test_a_vector_of_penalties_may_be_in_any_form(form):
    clean = {name: np.arange(1.0, 46) for name in ("lam", "rho", "init")}
    odd = {name: form(value) for name, value in clean.items()}
    assert_array_equal(icr(A, Y, **odd).mu, icr(A, Y, **clean).mu)


def test_settings_may_be_numpy_scalars_or_beyond_any_need():
    odd = icr(A, Y, nonneg=np.True_, refine=1, max_iter=10**30, n_threads=np.int16(10_000))
    assert_array_equal(odd.x, icr(A, Y, nonneg=True).x)


def test_a_negative_rho_counts_as_zero():
    rho = np.where(np.arange(45) < 3, -1.0, 2.0)
    assert_array_equal(icr(A, Y, lam=1, rho=rho).x, icr(A, Y, lam=1, rho=rho.clip(0)).x)


@pytest.mark.parametrize("order", "CF")
def test_the_callers_arrays_are_not_changed(order):
    vectors = {name: np.linspace(0.01, 0.2, 45) for name in ("kappa", "lam", "init")}
    arguments = {"A": A.copy(order), "y": Y.copy()} | vectors
    before = {name: value.copy() for name, value in arguments.items()}
    icr(**arguments)
    weighted_elastic_net(arguments["A"], arguments["y"], vectors["kappa"], vectors["lam"])
    np.testing.assert_equal(arguments, before)
