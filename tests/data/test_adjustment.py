"""Weights and covariates give the answer of the problem that is projected by hand."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast
from benchmarks.operators import Stored
from icrfast import Data
from icrfast.sklearn import SpikeSlabRegressor
from problems import both_twins

pytestmark = pytest.mark.usefixtures("unloaded")

Q, P, SUPPORT = 60, 90, [3, 40, 77]


def mapped(A, folder, dtype):
    A.astype(dtype).tofile(folder / "A")
    return np.memmap(folder / "A", dtype, "r", shape=A.shape)


KINDS = {
    "float64": lambda A, _: A.astype(float),
    "float32": lambda A, _: A.astype(np.float32, order="F"),
    "int8": lambda A, _: A,
    "uint8": lambda A, _: A.astype(np.uint8, order="F"),
    "csc": lambda A, _: sp.csc_array(A),
    "csr": lambda A, _: sp.csr_array(A),
    "operator": lambda A, _: aslinearoperator(A.astype(float)),
    "dask": lambda A, _: da.from_array(A, chunks=(35, 50)),
    "dask-sparse": lambda A, _: da.from_array(A, chunks=(35, 50)).map_blocks(sp.csr_array),
    "memmap": lambda A, folder: mapped(A, folder, np.int8),
    "streamed": lambda A, folder: mapped(A, folder, np.int16),
    "Dictionary": lambda A, _: icrfast.Dictionary(A),
    "DataFrame": lambda A, _: pd.DataFrame(A),
}


def study(q=Q, p=P, seed=0):
    """Genotypes, a trait, covariates and weights. Columns 0 and 1 are in the covariates' span."""
    rng = np.random.default_rng(seed)
    A, C = rng.binomial(2, 0.3, (q, p)).astype(np.int8), rng.standard_normal((q, 2))
    A[:, 0], C[:, 1] = 2, A[:, 1]
    weights = rng.uniform(0.2, 5, q)
    y = A[:, SUPPORT] @ [1, 2, 1.5] + 7 + C @ [3, -2] + 0.05 * rng.standard_normal(q) / weights**0.5
    weights[[0, 9]] = 0
    return A, y, C, weights


def by_hand(A, y, C, weights):
    kept = weights > 0
    d = np.sqrt(weights[kept])[:, None]
    E = scipy.linalg.null_space((d * C[kept]).conj().T).conj().T * d.T
    projected = E @ A[kept]
    projected[:, np.linalg.norm(projected, axis=0) < 1e-10] = 0
    return projected, E @ y[kept]


def with_ones(C):
    return np.column_stack([np.ones(len(C)), C])


def assert_residual_is_orthogonal(A, y, C, weights, x, answer):
    coef = np.concatenate([np.asarray(answer.intercept)[None], answer.covariate_coef])
    residual = y - np.tensordot(A, x, 1) - np.tensordot(with_ones(C), coef, 1)
    assert_allclose(np.tensordot(with_ones(C).conj().T * weights, residual, 1), 0, atol=1e-8)


@pytest.mark.numerical
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_matrix_gives_the_projected_answer(kind, tmp_path):
    A, y, C, weights = study()
    data = Data(KINDS[kind](A, tmp_path), y, intercept=True, covariates=C, weights=weights)
    found, expected = icrfast.icr(data), icrfast.icr(*by_hand(A, y, with_ones(C), weights))
    assert_array_equal(found.support, SUPPORT)
    assert_allclose(found.x, expected.x, atol=1e-9)
    assert_allclose([found.sigma, found.objective], [expected.sigma, expected.objective], 1e-7)
    assert_allclose(
        icrfast.objective(data, x=found.x, lam=found.lam, rho=found.rho), found.objective
    )
    assert_residual_is_orthogonal(A, y, C, weights, found.x, found)
    forced = icrfast.icr(data, lam=0, rho=np.where(np.arange(P) < 2, 0, 1.0))
    assert_array_equal(forced.support, SUPPORT)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_every_call_gives_the_projected_answer(form, is_weighted):
    A, y, C, weights = study(60, 80)
    weights = weights if is_weighted else np.ones(60)
    data = Data(form(A), y, intercept=True, covariates=C, weights=weights)
    plain = by_hand(A, y, with_ones(C), weights)
    assert_allclose(icrfast.search(data).x, icrfast.search(*plain).x, atol=1e-9)
    assert_allclose(icrfast.reference.icr(data).x, icrfast.icr(*plain).x, atol=1e-7)
    net = {"weights": 1.0, "lam": 0.1}
    for module in (icrfast, icrfast.reference):
        x = module.weighted_elastic_net(data, **net)
        assert_allclose(x, icrfast.weighted_elastic_net(*plain, **net), atol=1e-8)

    path = icrfast.icr_path(data, max_nonzeros=4)
    assert_allclose(path.x, icrfast.icr_path(*plain, max_nonzeros=4).x, atol=1e-8)
    assert_residual_is_orthogonal(A, y[:, None], C, weights, path.x, path)
    posterior = icrfast.posterior(data)
    assert_allclose(posterior.mean, icrfast.icr(*plain).x, atol=0.01)
    assert_residual_is_orthogonal(A, y, C, weights, posterior.mean, posterior)
    result = icrfast.icr(data, lam=20.0, rho=5.0)
    proofs = icrfast.certify(data, result=result), icrfast.certify(*plain, result)
    assert proofs[0].optimal
    assert_allclose(proofs[0].objective, proofs[1].objective)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, Stored])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("part", ["A", "y"])
def test_complex_data_have_complex_unpenalised_terms(form, real, part):
    A, _, C, weights = study()
    rng = np.random.default_rng(1)
    if part == "A":
        A, C = (
            A * np.exp(1j * rng.uniform(0, 6, A.shape)),
            C * np.exp(1j * rng.uniform(0, 6, C.shape)),
        )
    x0 = np.zeros(P, float if real else complex)
    x0[SUPPORT] = [1, -2, 1] if real else [1j, 2, 1 - 1j]
    y = A @ x0 + 3 - 4j + C @ [1j, 2] + 0.01 * rng.standard_normal((Q, 2)) @ [1, 1j]
    data = Data(form(1.0 * A), y, intercept=True, covariates=C, weights=weights, real=real)
    found = icrfast.icr(data)
    assert found.x.dtype == x0.dtype
    assert_allclose(found.x, x0, atol=0.02)
    assert_allclose(found.intercept, 3 - 4j, atol=0.05)
    assert_residual_is_orthogonal(A, y, C, weights, found.x, found)


@pytest.mark.parametrize("signals", ["batch", "joint", "dask"])
def test_each_signal_has_its_own_unpenalised_terms(signals):
    A, y, C, weights = study()
    Y = np.column_stack([y, 5 - y, 2 * y + C[:, 0]])
    given = da.from_array(Y, chunks=(25, 2)) if signals == "dask" else Y
    data = Data(A, given, intercept=True, covariates=C, weights=weights)
    for call in (icrfast.icr, icrfast.posterior):
        found = call(data, joint=signals == "joint")
        assert_allclose(found.intercept, [7, -2, 14], atol=0.1)
        assert_residual_is_orthogonal(A, Y, C, weights, np.asarray(found), found)
    path = icrfast.icr_path(data, joint=True, max_nonzeros=3)
    assert_residual_is_orthogonal(A, Y[:, :, None], C, weights, path.x, path)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_collinear_covariates_cost_only_their_rank(dtype):
    A, y, C, _ = study()
    levels = np.eye(3)[np.arange(Q) % 3]
    many = np.column_stack([C, 0.3 * C[:, 0] - C[:, 1], levels, np.zeros(Q), np.full(Q, 0.1)])
    found = icrfast.icr(Data(A[:, 2:], y, intercept=True, covariates=many.astype(dtype)))
    expected = icrfast.icr(Data(A[:, 2:], y, covariates=np.column_stack([C, levels])))
    assert_allclose(found.sigma, expected.sigma, 1e-4)
    assert_allclose(found.x, expected.x, atol=1e-5)
    assert expected.intercept is None
    fitted = A[:, 2:] @ found.x + found.intercept + many @ found.covariate_coef
    assert np.abs(y - fitted).max() < 0.3


def test_a_large_offset_loses_no_column_or_covariate():
    A, y, _, _ = study()
    clock = 1.7e9 + np.arange(Q)
    found = icrfast.icr(
        Data(
            A + 1e7,
            y + 0.5 * np.arange(Q) + 1e9,
            intercept=True,
            covariates=np.column_stack([clock, study()[2]]),
        )
    )
    assert_array_equal(found.support, SUPPORT)
    assert_allclose(found.covariate_coef[0], 0.5, atol=0.01)


@both_twins
def test_a_y_that_the_covariates_explain_gives_zero(module):
    A, _, C, _ = study()
    found = module.icr(Data(A, 0.1 + C @ [0.3, 0.7], intercept=True, covariates=C))
    assert not found.x.any()
    assert_allclose([found.intercept, *found.covariate_coef], [0.1, 0.3, 0.7])


def test_the_scale_of_the_weights_changes_only_sigma():
    A, y, C, weights = study()
    one, other = (
        icrfast.icr(Data(A, y, intercept=True, covariates=C, weights=factor * weights))
        for factor in (1, 1e-40)
    )
    assert_allclose(other.x, one.x, atol=1e-9)
    assert_allclose(other.sigma, 1e-20 * one.sigma)


@both_twins
def test_integer_weights_count_repeats_under_a_tall_matrix(module):
    A, y, C, _ = study(100, 80)
    counts = np.arange(100) % 5 + (np.arange(100) % 20 != 0)
    rows = np.repeat(np.arange(100), counts)
    found = module.icr(Data(A, y, intercept=True, covariates=C, weights=counts))
    expected = module.icr(Data(A[rows], y[rows], intercept=True, covariates=C[rows]))
    assert_allclose(found.x, expected.x, atol=1e-8)
    assert_allclose(found.sigma, expected.sigma)


@pytest.mark.numerical
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, bool])
def test_bytes_give_the_answer_of_floats(order, dtype):
    rng = np.random.default_rng(0)
    A = rng.integers(-128, 128, (403, 1077))
    A = (A > 0 if dtype is bool else A).astype(dtype, order=order)
    Y = A[:, SUPPORT] @ rng.uniform(1, 2, (3, 5)) + 0.1 * rng.standard_normal((403, 5))
    for y in (Y, Y[:, 0]):
        assert_allclose(icrfast.icr(A, y).x, icrfast.icr(A.astype(float), y).x, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["icr", "posterior"])
def test_the_regressor_makes_no_copy_of_bytes(method):
    A, y, C, weights = study(4000, 20_000)
    y -= C @ [3, -2]
    tracemalloc.start()
    model = SpikeSlabRegressor(method=method).fit(A, y, weights)
    model.predict(A, return_std=method == "posterior")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.7 * A.nbytes
    assert set(SUPPORT) <= set(np.flatnonzero(model.support_))


@pytest.mark.slow
@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
def test_a_long_trace_with_a_drift_stays_local(form):
    rng, p = np.random.default_rng(0), 30_000
    A = sp.diags(list(0.8 ** np.arange(20)), -np.arange(20), (p, p), format="csc")
    x0 = (rng.random(p) < 0.02) * rng.uniform(1, 2, p)
    drift = np.linspace(0, 1, p)
    y = A @ x0 + 5 + 3 * drift + 0.05 * rng.standard_normal(p)
    found = icrfast.icr(Data(form(A), y, intercept=True, covariates=drift), nonneg=True)
    assert np.linalg.norm(found.x - x0) < 0.03 * np.linalg.norm(x0)
    assert_allclose([found.intercept, *found.covariate_coef], [5, 3], atol=0.01)


@pytest.mark.parametrize("kind", ["int8", "csr", "Dictionary", "DataFrame"])
def test_data_and_its_answers_pickle(kind):
    A, y, C, weights = study()
    data = Data(KINDS[kind](A, None), y, intercept=True, covariates=C, weights=weights)
    stored = pickle.dumps(data)
    assert b"icrfast._" not in stored
    for call in (icrfast.icr, icrfast.posterior, icrfast.icr_path):
        answer = call(data)
        assert b"icrfast._" not in pickle.dumps(answer)
        for other in (call(pickle.loads(stored)), pickle.loads(pickle.dumps(answer))):
            for name in ("intercept", "covariate_coef", "names"):
                assert_array_equal(getattr(other, name), getattr(answer, name))
    with pytest.raises(ValueError, match="later icrfast"):
        Data.__new__(Data).__setstate__(data.__getstate__() | {"format": 2})


def spoilt(values, place, value):
    values = np.array(values, float)
    values[place] = value
    return values


A0, Y0, C0, W0 = study()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"weights": spoilt(W0, 4, -1)}, ValueError, r"weights\[4\] is -1"),
        ({"weights": spoilt(W0, 4, np.nan)}, ValueError, r"weights\[4\] is NaN"),
        ({"weights": spoilt(W0, 4, np.inf)}, ValueError, r"weights\[4\] is infinity"),
        ({"weights": W0[1:]}, ValueError, "weights has shape"),
        ({"weights": 0 * W0}, ValueError, "weights is all zero"),
        ({"weights": 1j * W0}, TypeError, "weights is complex"),
        ({"covariates": C0.T}, ValueError, "covariates has shape"),
        ({"covariates": spoilt(C0, (2, 1), np.nan)}, ValueError, r"covariates\[2, 1\] is NaN"),
        ({"covariates": 1j * C0}, TypeError, "covariates is complex"),
        ({"covariates": np.eye(Q)}, ValueError, "covariates span all 60 rows"),
        ({"intercept": "yes"}, TypeError, "intercept must be True or False"),
        ({"y": Y0[1:]}, ValueError, "y has 59 rows"),
        ({"y": spoilt(Y0, 0, np.nan), "weights": W0}, ValueError, "y contains NaN"),
        ({"A": spoilt(A0, (0, 5), np.nan), "weights": W0}, ValueError, "A contains NaN"),
        ({"A": pd.DataFrame(A0), "y": pd.Series(Y0)[::-1]}, ValueError, "labels of y's rows"),
    ],
)
@both_twins
def test_bad_input_is_named(module, changes, error, message):
    with pytest.raises(error, match=message):
        module.icr(Data(**{"A": A0, "y": Y0} | changes))


def test_data_stands_for_both_a_and_y():
    with pytest.raises(TypeError, match="pass what follows it by keyword"):
        icrfast.icr(Data(A0, Y0), 0.01)
    with pytest.raises(TypeError, match="y must be numeric, but is missing"):
        icrfast.posterior(A0)
    with pytest.raises(TypeError, match="x is missing"):
        icrfast.objective(Data(A0, Y0), lam=0, rho=1)
    with pytest.raises(TypeError, match="A must be numeric, but is Data"):
        icrfast.Dictionary(Data(A0, Y0))
