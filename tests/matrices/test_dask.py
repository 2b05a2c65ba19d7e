"""Dask arrays as A and as y, with local threads and on a cluster of worker processes."""

import os
import pickle
import signal
import time
import uuid

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from dask import delayed
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import icrfast
from benchmarks.stores import Traffic
from icrfast._process.isa import core
from problems import batch, given_and_bare, problem

pytestmark = [pytest.mark.mostly_python, pytest.mark.usefixtures("unloaded")]

GIVEN = {"lam": 2e-4, "rho": 3e-3}
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def assert_same_result(result, expected):
    for field in ("x", "mu", "ratio", "objective", "n_iter", "converged", "lam", "rho"):
        assert_allclose(getattr(result, field), getattr(expected, field), rtol=1e-6, err_msg=field)
    for field in ("support", "history"):
        assert list(map(len, getattr(result, field))) == list(map(len, getattr(expected, field)))
    assert_allclose(result.history[-1].objective, expected.history[-1].objective, rtol=1e-6)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(expected)


@given_and_bare
@pytest.mark.parametrize("chunks", [(-1, 4), (15, (1, 0, 7, 3)), (-1, -1)])
def test_a_dask_y_gives_the_result_of_the_same_batch(mode, chunks):
    task = batch(40, 90, 3, 11)
    result = icrfast.icr(task.A, da.from_array(task.y, chunks), **task.arguments(mode))
    assert_same_result(result, icrfast.icr(task.A, task.y, **task.arguments(mode)))


@pytest.mark.parametrize(
    "kind", [sp.csr_array, aslinearoperator, icrfast.Dictionary, lambda A: da.from_array(A, 50)]
)
def test_a_dask_y_goes_with_any_kind_of_a(kind):
    A, Y, _ = batch(40, 90, 3, 7)
    result = icrfast.icr(kind(A), da.from_array(Y, (-1, 3)), **GIVEN)
    assert_same_result(result, icrfast.icr(A, Y, **GIVEN))


def test_a_search_takes_a_dask_y():
    A, Y, _ = batch(40, 90, 3, 5)
    result = icrfast.search(A, da.from_array(Y, (-1, 2)), **GIVEN)
    expected = icrfast.search(A, Y, **GIVEN)
    assert_same_result(result, expected)
    assert_array_equal(result.start, expected.start)


def test_the_blocks_of_a_search_share_its_time_limit(monkeypatch):
    A, Y, _ = batch(40, 90, 3, 5)
    limits, search = [], core.search
    monkeypatch.setattr(core, "search", lambda *given: limits.append(given[4]) or search(*given))
    icrfast.search(A, da.from_array(Y, (-1, 2)), time_limit=0.05, **GIVEN)
    assert_allclose(sorted(limits), [0.01, 0.02, 0.02])


def test_a_dask_y_may_have_unknown_chunks_and_keeps_them():
    A, Y, _ = batch(40, 90, 3, 9)
    lazy = da.from_array(Y, (-1, 3))[:, da.arange(9, chunks=3) > 3]
    assert_same_result(icrfast.icr(A, lazy, **GIVEN), icrfast.icr(A, Y[:, 4:], **GIVEN))
    assert np.isnan(lazy.shape[1])


def test_one_dask_signal_is_one_signal_and_other_calls_take_a_dask_y_too():
    A, y, x0 = problem(40, 90, 3)
    lazy = da.from_array(y, 15)
    assert_array_equal(icrfast.icr(A, lazy).x, icrfast.icr(A, y).x)
    assert icrfast.icr(A, lazy[:, None]).x.shape == (90, 1)
    assert icrfast.objective(A, lazy, x0, 0.1, 0.1) == icrfast.objective(A, y, x0, 0.1, 0.1)
    assert_array_equal(*(icrfast.weighted_elastic_net(A, v, 0.1, 0.01) for v in (lazy, y)))


def test_callbacks_warnings_and_progress_speak_of_the_whole_batch(capsys):
    A, Y, _ = batch(40, 90, 3, 10)
    seen = set()
    with pytest.warns(icrfast.ConvergenceWarning, match="10 of 10 signals") as caught:
        icrfast.icr(
            A,
            da.from_array(Y, (-1, 3)),
            max_iter=1,
            callback=lambda state: seen.add(state.signal),
            progress=True,
            **GIVEN,
        )
    assert [warning.filename for warning in caught] == [__file__]
    assert seen == set(range(10))
    assert "10/10" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("y", "error", "message"),
    [
        (np.ones((4, 2)), ValueError, "y has 4 rows but A has 3"),
        (np.ones((3, 0)), ValueError, "y is empty"),
        (np.ones((3, 2, 2)), ValueError, "y has 3 dimensions"),
        (np.full((3, 2), complex(0, np.inf)), ValueError, "y contains NaN"),
        (np.ones((3, 2)) * [1, np.nan], ValueError, "y contains NaN"),
    ],
)
def test_a_bad_dask_y_is_named(y, error, message):
    with pytest.raises(error, match=message):
        icrfast.icr(np.eye(3), da.from_array(y, 1))


@pytest.mark.parametrize("first", [1, 1j], ids=["later-chunks", "all-chunks"])
def test_complex_chunks_of_a_y_that_is_declared_real_are_kept_or_refused(first):
    A, Y, _ = batch(40, 90, 3, 2)
    parts = first * Y[:20], 1j * Y[20:]
    y = da.vstack([da.from_delayed(delayed(part), part.shape, float) for part in parts])
    with pytest.raises(TypeError, match="y has complex chunks but a real dtype"):
        icrfast.icr(A, y)
    for M, joint in ((A, True), (1j * A, False)):
        expected = icrfast.icr(M, np.vstack(parts), joint=joint, **GIVEN).x
        assert_allclose(icrfast.icr(M, y, joint=joint, **GIVEN).x, expected, atol=1e-8)


@pytest.mark.parametrize(("shape", "message"), [((3,), "2 dimensions"), ((3, 0), "A is empty")])
def test_a_bad_dask_a_is_named(shape, message):
    with pytest.raises(ValueError, match=message):
        icrfast.icr(da.ones(shape), np.ones(3))


def test_an_a_of_many_row_chunks_gives_the_dense_answer():
    A, y, _ = problem(60, 30, 3)
    assert_allclose(icrfast.icr(da.from_array(A, (3, -1)), y).x, icrfast.icr(A, y).x)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def on_workers(q, p, chunks, k=5):
    """A lazy A, a signal, and the same A in memory."""
    A = da.random.default_rng(0).standard_normal((q, p), chunks=chunks) / q**0.5
    dense = A.compute(scheduler="synchronous")
    y = dense[:, :: p // k].sum(axis=1) + 0.01 * np.random.default_rng(0).standard_normal(q)
    return A, y, dense


@pytest.mark.slow
@given_and_bare
@pytest.mark.parametrize(
    ("q", "p", "chunks"), [(150, 60_000, (75, 30_000)), (10_000, 400, (5000, 200))]
)
def test_a_stays_on_the_workers(client, mode, q, p, chunks):
    A, y, dense = on_workers(q, p, chunks)
    arguments = GIVEN if mode == "given" else {"kappa": 5 / p}
    with Traffic() as traffic:
        result = icrfast.icr(A, y, **arguments)
    assert_allclose(result.x, icrfast.icr(dense, y, **arguments).x)
    assert y.nbytes < traffic.sent + traffic.received < dense.nbytes / 4


@pytest.mark.slow
def test_an_a_that_starts_in_the_client_is_sent_once(client):
    A, y, _ = problem(100, 10_000, 5)
    with Traffic() as traffic:
        result = icrfast.icr(da.from_array(A, (-1, 2500)), y, **GIVEN)
    assert_allclose(result.x, icrfast.icr(A, y, **GIVEN).x)
    assert A.nbytes < traffic.sent < 1.2 * A.nbytes


@pytest.mark.slow
def test_a_dictionary_of_a_dask_a_serves_a_batch_and_lets_go_of_the_workers(client):
    A, y, dense = on_workers(500, 5000, (-1, 2500))
    Y = np.column_stack([y, -y, 2 * y])
    dictionary = icrfast.Dictionary(A)
    assert_allclose(icrfast.icr(dictionary, Y, **GIVEN).x, icrfast.icr(dense, Y, **GIVEN).x)
    assert any(client.has_what().values())
    del dictionary
    deadline = time.monotonic() + 20
    while any(client.has_what().values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
def test_each_worker_gets_a_once_however_many_blocks_it_solves(client, tmp_path):
    A, Y, _ = batch(40, 90, 3, 48)

    class Announced:
        shape, matvec, rmatvec = A.shape, A.dot, A.T.dot

        def __getstate__(self):
            return True

        def __setstate__(self, _):
            (tmp_path / f"arrived {os.getpid()} {uuid.uuid4()}").touch()

    def note(state):
        (tmp_path / f"solved {os.getpid()}").touch()
        time.sleep(0.002)  # Long enough for the scheduler to use both workers.

    result = icrfast.icr(Announced(), da.from_array(Y, (-1, 2)), callback=note, **GIVEN)
    assert_same_result(result, icrfast.icr(A, Y, **GIVEN))
    for pid in client.run(os.getpid).values():
        assert (tmp_path / f"solved {pid}").exists()
        assert len(list(tmp_path.glob(f"arrived {pid} *"))) == 1


@pytest.mark.slow
def test_an_error_on_a_worker_reaches_the_caller_and_the_bar_counts_signals(client, capsys):
    A, Y, _ = batch(40, 90, 3, 6)
    with pytest.raises(ValueError, match="y contains NaN"):
        icrfast.icr(A, da.from_array(Y * [1, 1, 1, np.nan, 1, 1], (-1, 2)))
    icrfast.icr(A, da.from_array(Y, (-1, 2)), progress=True)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.slow
def test_a_batch_on_a_large_dask_a_runs_inside_tasks_and_under_the_current_client(cluster):
    def solve():
        A = da.random.default_rng(0).standard_normal((450, 4500), chunks=(450, 2250))
        found = icrfast.icr(A, A[:, :3].compute(), lam=0, rho=1, n_threads=2)
        return np.concatenate(found.support).tolist()

    with Client(cluster, set_as_default=False) as client, client.as_current():
        tasks = [client.submit(solve, pure=False) for _ in range(2)]
        assert [task.result(timeout=90) for task in tasks] == [[0, 1, 2]] * 2
        assert solve() == [0, 1, 2]


@pytest.mark.slow
def test_tasks_that_fill_every_worker_may_themselves_solve_with_dask_arrays(client):
    A, Y, _ = batch(40, 90, 3, 4)

    def solve(_):
        by_blocks = icrfast.icr(A, da.from_array(Y, (-1, 2), name=False), **GIVEN).x
        return by_blocks, icrfast.icr(da.from_array(A, (-1, 45), name=False), Y, **GIVEN).x

    for future in client.map(solve, range(2)):
        assert_allclose(future.result(timeout=60), [icrfast.icr(A, Y, **GIVEN).x] * 2)


@pytest.mark.slow
def test_a_worker_that_holds_part_of_a_may_die_in_mid_solve(client):
    A, y, dense = on_workers(200, 8000, (100, 2000))
    pids = client.run(os.getpid)

    def kill_a_worker(state):
        if state.n_iter == 1:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            os.kill(pids[holder], KILL)

    result = icrfast.icr(A, y, callback=kill_a_worker, **GIVEN)
    assert_allclose(result.x, icrfast.icr(dense, y, **GIVEN).x)
    assert set(pids.values()) - set(client.run(os.getpid, on_error="ignore").values())


@pytest.mark.slow
def test_a_worker_may_die_in_the_middle_of_a_block_of_signals(client, tmp_path):
    A, Y, _ = batch(40, 90, 3, 24)
    caller = os.getpid()

    def die_at_signal_13(state):
        if state.signal == 13 and os.getpid() != caller and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), KILL)

    result = icrfast.icr(A, da.from_array(Y, (-1, 4)), callback=die_at_signal_13, **GIVEN)
    assert (tmp_path / "died").exists()
    assert_same_result(result, icrfast.icr(A, Y, **GIVEN))


def mapped_batch(folder):
    A, Y, _ = batch(100, 5000, 3, 4)
    np.save(folder / "A.npy", np.pad(A, [(0, 0), (3, 0)]))
    return np.load(folder / "A.npy", mmap_mode="c")[:, 3:], A, Y


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"intercept": True}])
def test_a_mapped_file_goes_to_the_workers_by_its_name(client, tmp_path, options):
    mapped, A, Y = mapped_batch(tmp_path)
    with Traffic() as traffic:
        result = icrfast.icr(icrfast.Data(mapped, da.from_array(Y, (-1, 1)), **options), **GIVEN)
    assert_same_result(result, icrfast.icr(icrfast.Data(A, Y, **options), **GIVEN))
    assert traffic.sent < A.nbytes / 10


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["deleted", "changed here"])
def test_a_file_that_the_workers_cannot_see_goes_by_value(client, tmp_path, fate, capsys):
    mapped, A, Y = mapped_batch(tmp_path)
    if fate == "deleted":
        (tmp_path / "A.npy").unlink()
    else:
        mapped[:, 2500] = A[:, 2500] = Y[:, 0]
    result = icrfast.icr(mapped, da.from_array(Y, (-1, 1)), progress=True, **GIVEN)
    assert_same_result(result, icrfast.icr(A, Y, **GIVEN))
    assert "4/4" in capsys.readouterr().err


@pytest.mark.slow
def test_a_dask_y_takes_one_round_and_sends_a_once(client):
    A, Y, _ = batch(128, 512, 3, 40)
    y = da.from_array(Y, (-1, 2)).persist()
    y.compute()
    with Traffic() as traffic:
        result = icrfast.icr(A, y, **GIVEN)
    assert_same_result(result, icrfast.icr(A, Y, **GIVEN))
    assert traffic.rounds == 1
    assert 1 < traffic.sent / A.nbytes < 1.2


def test_a_shared_sigma_takes_a_dask_y_with_unknown_chunks():
    A, Y, _ = batch(40, 90, 3, 9)
    lazy = da.from_array(Y, (-1, 3))[:, da.arange(9, chunks=3) > 3]
    assert_same_result(*(icrfast.icr(A, y, sigma="shared") for y in (lazy, Y[:, 4:])))


def test_a_shared_sigma_sees_the_imaginary_part_of_chunks_of_mixed_dtypes():
    A, Y, _ = batch(40, 90, 3, 6)
    Y = Y * np.where(np.arange(6) < 2, 1, 1j)
    lazy = da.from_array(Y, (-1, 2)).map_blocks(np.real_if_close, dtype=complex)
    assert_same_result(*(icrfast.icr(A, y, sigma="shared") for y in (lazy, Y)))
