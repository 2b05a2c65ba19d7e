"""Zarr, HDF5, xarray and any other array that can be sliced: the same answer, and never loaded."""

import pickle
import tracemalloc

import dask.array as da
import h5py
import numpy as np
import pytest
import scipy.sparse as sp
import xarray
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import icrfast
from benchmarks.stores import Counted, planted
from icrfast._matrices import as_matrix, blockwise, sliced
from icrfast.sklearn import SpikeSlabClassifier, SpikeSlabCoder, SpikeSlabRegressor

pytestmark = pytest.mark.mostly_python


def in_zarr(A, folder):
    chunks = len(A) // 2 + 1, A.shape[1] // 7 + 1
    store = zarr.open_array(folder / "A", mode="w", shape=A.shape, chunks=chunks, dtype=A.dtype)
    store[:] = A
    return store


def in_hdf5(A, folder, **layout):
    return h5py.File(folder / "A.h5", "w").create_dataset("A", data=A, **layout)


def lazy_xarray(A, folder):
    xarray.Dataset({"A": (("sample", "feature"), A)}).to_zarr(folder / "A", consolidated=False)
    return xarray.open_zarr(folder / "A", chunks=None, consolidated=False)["A"]


def mapped(A, folder):
    np.save(folder / "A.npy", A.astype(A.dtype.newbyteorder(), "F"))
    return np.load(folder / "A.npy", mmap_mode="r")


STORES = {
    "zarr": in_zarr,
    "hdf5": in_hdf5,
    "hdf5-chunked": lambda A, folder: in_hdf5(A, folder, chunks=(len(A), 50)),
    "xarray": lazy_xarray,
    "xarray-dask": lambda A, _: xarray.DataArray(da.from_array(A, (-1, len(A.T) // 8), name=False)),
    "dask": lambda A, _: da.from_array(A, (len(A) // 3, len(A.T) // 5), name=False),
    "mapped": mapped,
}
every_store = pytest.mark.parametrize("store", STORES)


@pytest.fixture
def small_blocks(monkeypatch, unloaded):
    monkeypatch.setattr(sliced, "_ENTRIES", 20_000)
    monkeypatch.setattr(sliced, "_RUN", 333)
    monkeypatch.setattr(blockwise, "_PANEL", 40)


def calls(y, groups):
    weights = 1 + np.arange(len(y)) % 3 / 2
    return {
        "icr": lambda A: icrfast.icr(A, y).x,
        "groups": lambda A: icrfast.icr(A, y, groups=groups).x,
        "batch": lambda A: icrfast.icr(A, np.column_stack([y, -y, 2 * y]), groups=groups).x,
        "data": lambda A: (
            icrfast.icr(icrfast.Data(A, y + 3, intercept=True, weights=weights), groups=groups).x
        ),
        "real": lambda A: icrfast.icr(icrfast.Data(A, y + 0j, real=True), groups=groups).x,
        "path": lambda A: icrfast.icr_path(A, y, max_nonzeros=4).x[:, -1],
        "objective": lambda A: icrfast.objective(A, y, np.ones(len(groups)), 0.1, 0.1),
    }


@pytest.mark.parametrize("call", calls([], None))
@pytest.mark.parametrize("shape", [(60, 1200), (400, 120)], ids=["wide", "tall"])
@pytest.mark.parametrize("dtype", ["f4", "c16"])
@pytest.mark.parametrize("kind", ["sliced", "dask", "small"])
def test_each_call_gives_the_answer_of_the_array(call, shape, dtype, kind, request):
    if kind != "small":
        request.getfixturevalue("small_blocks")
    A, y, support = planted(0, *shape, 4, dtype, group=2)
    groups = np.random.default_rng(0).permutation(shape[1]) // 3  # uneven, and scattered
    groups[support] = [-1, -1, -2, -2]
    if call == "real":
        y = A[:, support].sum(axis=1) + 0.01 * np.sin(np.arange(shape[0]) ** 2)
    solve = calls(y, groups)[call]
    store = STORES["dask"](A, None) if kind == "dask" else Counted(A)
    assert_allclose(solve(store), expected := solve(A), rtol=1e-6)
    assert np.any(expected)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize("options", [{}, {"intercept": True}, {"weights": np.arange(90.0)}])
def test_gram_matrices_by_blocks_are_those_of_the_columns(is_sparse, dtype, options):
    A, y, _ = planted(0, 90, 100, 4, dtype)
    store = da.from_array(A + 5, (40, 30))
    store = store.map_blocks(sp.csr_matrix) if is_sparse else store
    matrix = icrfast.Data(store, y, **options)._matrix
    scales = 1 / matrix.survey(y[: matrix.q])[1]
    unit = matrix.fetch(np.arange(100)) * scales
    expected = unit.conj().T @ unit
    assert_allclose(matrix.gram(scales), expected, atol=1e-12)
    runs = [[70, 3, 99], [5], [31, 29], [0, 60]]
    chosen = np.concatenate(runs)
    found = matrix.gram_of_runs(scales[chosen], chosen, np.array([len(run) for run in runs]))
    squares = [expected[np.ix_(run, run)].real.ravel() for run in runs]
    assert_allclose(found, np.concatenate(squares), atol=1e-12)


@pytest.mark.usefixtures("small_blocks")
@every_store
def test_each_store_serves_the_calls_and_the_estimators(store, tmp_path):
    A, y, _ = planted(0, 80, 1100, 3, "f4")
    A[1], y[1] = A[0], y[0]  # a repeated sample
    X = STORES[store](A, tmp_path)
    assert_allclose(icrfast.icr(X, y).x, icrfast.icr(A, y).x, rtol=1e-6)
    assert_allclose(icrfast.posterior(X, y).mean, icrfast.posterior(A, y).mean, atol=1e-3)
    for model, target in (SpikeSlabRegressor(), y), (SpikeSlabClassifier(), A[:, 7] > 0):
        expected = model.fit(A, target).predict(A)
        coef = model.coef_
        assert_allclose(1.0 * model.fit(X, target).predict(X), expected, atol=1e-4)
        assert_allclose(model.coef_, coef, rtol=1e-3)
        assert (model.coef_.dtype, model.n_features_in_) == (np.float32, 1100)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("store", ["hdf5", "xarray", "dask", "mapped"])
def test_a_store_may_be_a_coders_dictionary(store, tmp_path):
    A, y, _ = planted(0, 60, 1100, 3)
    coder = SpikeSlabCoder(STORES[store](A.T.copy(), tmp_path))
    code = coder.transform(y[None])
    assert_allclose(code[0], icrfast.icr(A, y).x, rtol=1e-6)
    assert_allclose(coder.inverse_transform(code), code @ A.T)


@pytest.mark.usefixtures("small_blocks")
def test_spreads_counts_and_certificates_come_from_a_store():
    A, y, support = planted(0, 60, 90, 3)
    model = SpikeSlabRegressor(method="posterior", random_state=0)
    found, expected = (model.fit(X, y).predict(X, return_std=True) for X in (Counted(A), A))
    assert_allclose(found, expected, rtol=0.05, atol=1e-2)
    assert icrfast.certify(Counted(A), y, icrfast.icr(A, y)).optimal
    counts = np.random.default_rng(0).poisson(300 * np.abs(A[:, support]).sum(axis=1))
    answers = (
        icrfast.icr(icrfast.Data(X, counts, family="counts")) for X in (Counted(abs(A)), abs(A))
    )
    assert_allclose(*(answer.x for answer in answers), rtol=1e-3)


@pytest.mark.slow
@every_store
def test_a_large_store_is_never_loaded(store, tmp_path):
    A, y, support = planted(0, 400, 100_000, 4, "f4")
    X = STORES[store](A, tmp_path)
    tracemalloc.start()
    try:
        found = SpikeSlabRegressor().fit(X, y).support_
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(np.flatnonzero(found), support)
    assert peak < 0.6 * A.nbytes


@pytest.mark.parametrize("store", ["zarr", "hdf5", "xarray", "mapped"])
def test_a_pickle_does_not_depend_on_the_file(store, tmp_path):
    A, y, _ = planted(0, 30, 100, 3)
    X = STORES[store](A, tmp_path)
    stored = pickle.dumps((icrfast.Dictionary(X), icrfast.Data(X, y, intercept=True)))
    if store == "hdf5":
        X.file.close()
    del X
    for path in tmp_path.rglob("*"):
        if path.is_file():
            path.unlink()
    dictionary, data = pickle.loads(stored)
    assert_allclose(icrfast.icr(dictionary, y).x, icrfast.icr(A, y).x)
    assert_allclose(icrfast.icr(data).x, icrfast.icr(icrfast.Data(A, y, intercept=True)).x)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("n_signals", [1, 5])
@pytest.mark.parametrize("n_reads", [0.5, 1.5, 2.5, 3.5])
def test_a_store_that_fails_in_mid_call_gives_its_own_error(n_reads, n_signals):
    class Failing(Counted):
        def __getitem__(self, index):
            if self.n_reads > n_reads:
                raise OSError("the disk is gone")
            return super().__getitem__(index)

    A, y, _ = planted(0, 100, 3000, 12)
    with pytest.raises(OSError, match="the disk is gone"):
        icrfast.icr(Failing(A), np.column_stack([y] * n_signals), groups=2)


def test_a_closed_file_and_bad_entries_are_refused(tmp_path, unloaded):
    A, y, _ = planted(0, 30, 100, 3)
    dictionary = icrfast.Dictionary(X := in_hdf5(A, tmp_path))
    X.file.close()
    with pytest.raises((OSError, RuntimeError, ValueError), match=r"identifier|closed|dataset"):
        icrfast.icr(dictionary, y)
    model = SpikeSlabRegressor().fit(A, y)
    A[3, 98] = np.nan
    with pytest.raises(ValueError, match="A contains NaN or infinity in column 98"):
        icrfast.icr(Counted(A), y)
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(Counted(A))
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        model.fit(Counted(A), y[1:])


def test_an_xarray_in_memory_is_read_in_place():
    A = np.eye(3)
    assert as_matrix(xarray.DataArray(A))._array is A
