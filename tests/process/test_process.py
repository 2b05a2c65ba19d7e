"""A good citizen in a long-running process: fork, threads, memory and progress bars."""

import contextlib
import gc
import multiprocessing
import os
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import icrfast
from icrfast._process import host as _host
from icrfast._process import limits as _limits
from problems import batch, hankel, noise, problem

GIVEN = {"lam": 2e-4, "rho": 3e-3}
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and counters")


@posix
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_in_the_middle_of_another_threads_solve_can_solve():
    A, Y, _ = batch(100, 4200, 4, 4)
    expected = icrfast.icr(A, Y, n_threads=2, **GIVEN).x
    parent, inside, forked = os.getpid(), threading.Event(), threading.Event()

    def rmatvec(r):
        if os.getpid() == parent:
            inside.set()
            forked.wait()
        return r @ A

    operator = SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=rmatvec)

    def solve():
        assert_array_equal(icrfast.icr(A, Y, n_threads=2, **GIVEN).x, expected)
        assert_array_equal(icrfast.icr(operator, Y[:, 0], **GIVEN).gamma, expected[:, 0] != 0)

    child = multiprocessing.get_context("fork").Process(target=solve)
    with ThreadPoolExecutor(1) as pool:
        busy = pool.submit(icrfast.icr, operator, Y[:, 0], **GIVEN)
        inside.wait(30)
        child.start()
        forked.set()
        busy.result()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_joblib_gives_the_serial_answers(backend):
    A, Y, _ = batch(100, 2000, 4, 8)  # Large enough for joblib to map it read-only.
    for operand in (A, icrfast.Dictionary(A)):
        jobs = (joblib.delayed(icrfast.icr)(operand, y, 0.002) for y in Y.T)
        results = joblib.Parallel(2, backend=backend)(jobs)
        assert_array_equal(results, [icrfast.icr(operand, y, 0.002).x for y in Y.T])


@pytest.mark.slow
def test_joblibs_processes_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    jobs = [joblib.delayed(_host.default_threads)()] * 2
    assert max(joblib.Parallel(2)(jobs)) <= max(1, joblib.cpu_count() // 2)


@pytest.fixture
def granted(monkeypatch):
    """The thread counts that calls hand to the core, on a machine of 12 cores."""
    counts, host = [], _host.core.Host
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(_host, "available_cores", lambda: 12)
    monkeypatch.setattr(_host.core, "Host", lambda n, *rest: counts.append(n) or host(n, *rest))
    return counts


@pytest.mark.parametrize(("cap", "count"), [("3", 3), ("2,1", 2), ("99", 12), ("0", 12), ("x", 12)])
def test_the_default_thread_count_follows_omp_num_threads(granted, monkeypatch, cap, count):
    monkeypatch.setenv("OMP_NUM_THREADS", cap)
    icrfast.icr(np.eye(3), np.ones(3), **GIVEN)
    icrfast.icr(np.eye(3), np.ones(3), n_threads=5, **GIVEN)
    assert granted == [count, 5]


def test_calls_that_overlap_take_fewer_threads_and_give_them_back(granted):
    A, y, _ = problem(40, 90, 3)
    all_inside = threading.Barrier(4, timeout=30)

    def solve(callback=None):
        icrfast.icr(A, y, callback=callback, **GIVEN)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(solve, [lambda _: all_inside.wait() >= 0] * 4))
    with pytest.raises(ZeroDivisionError):
        solve(lambda _: 1 / 0)
    solve()
    assert sorted(granted[:4]) == [3, 4, 6, 12]
    assert granted[4:] == [12, 12]


def test_many_python_threads_get_the_serial_answers_from_shared_matrices():
    A, Y, _ = batch(100, 4200, 4, 8)
    operands = A, sp.csr_array(A), icrfast.Dictionary(A)
    calls = [(operand, y) for y in Y.T for operand in operands]

    def solve(call):
        return icrfast.icr(*call, 0.001, n_threads=2).x

    with ThreadPoolExecutor(12) as pool:
        assert_array_equal(list(pool.map(solve, calls)), list(map(solve, calls)))


@linux
@pytest.mark.slow
def test_a_hundred_thousand_calls_leak_nothing():
    A, y, _ = problem(4, 6, 1)
    operator = SimpleNamespace(shape=A.shape, matvec=A.dot, rmatvec=A.T.dot)
    sparse, broken, Y = sp.csc_array(A), A * np.nan, np.column_stack([y, y])

    def hundred_calls():
        for _ in range(92):
            icrfast.icr(A, y, n_threads=1, **GIVEN)
        icrfast.icr(sparse, y)
        icrfast.icr(operator, y, callback=lambda _: True)
        icrfast.icr(icrfast.Dictionary(A), Y, n_threads=2, **GIVEN)
        icrfast.weighted_elastic_net(A, y, 0.1, 0.1)
        icrfast.icr_path(A, y)
        icrfast.search(A, y, time_limit=1e-4, n_threads=1, **GIVEN)
        with contextlib.suppress(ValueError):
            icrfast.icr(broken, y)
        with contextlib.suppress(ZeroDivisionError):
            icrfast.icr(A, y, callback=lambda _: 1 / 0)

    def usage():
        gc.collect()
        references = [sys.getrefcount(held) for held in (A, y, operator, sparse.data, broken)]
        return psutil.Process().memory_info().rss, sys.getallocatedblocks(), references

    for _ in range(50):
        hundred_calls()
    resident, blocks, references = usage()
    for _ in range(1000):
        hundred_calls()
    after = usage()
    assert after[0] - resident < 2e6  # 20 bytes a call
    assert after[1] - blocks < 500  # Each kind of call is made 1,000 times or more.
    assert after[2] == references


@linux
def test_no_thread_outlives_a_call():
    A, Y, _ = batch(500, 4200, 3, 4)
    before = {thread.id for thread in psutil.Process().threads()}
    icrfast.icr(A, Y, n_threads=4, **GIVEN)
    deadline = time.monotonic() + 5  # A joined thread is listed for a moment longer.
    while {thread.id for thread in psutil.Process().threads()} - before:
        assert time.monotonic() < deadline


@pytest.mark.slow
def test_python_exits_cleanly_while_a_daemon_thread_solves():
    script = """
import threading, time, numpy as np, icrfast
A = np.random.default_rng(0).standard_normal((100, 2000))
def serve():
    while True:
        icrfast.icr(A, A[:, :9].sum(axis=1))
for _ in range(3):
    threading.Thread(target=serve, daemon=True).start()
time.sleep(0.2)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


TOO_DENSE = r"working set of \d+ columns of A needs [\d.]+ GB, but [\d.]+ GB is available.*rho"


def test_a_working_set_that_no_machine_could_hold_is_refused_before_it_grows():
    A, y = hankel(5, 2_000_000), noise(5)
    with pytest.raises(MemoryError, match=TOO_DENSE):
        icrfast.icr(A, y, lam=1.0, rho=0.0)
    with pytest.raises(MemoryError, match=TOO_DENSE):
        icrfast.weighted_elastic_net(A, y, 0.0, 1.0)


@pytest.mark.parametrize("joint", [False, True])
def test_a_refusal_of_too_many_signals_says_so(joint):
    with pytest.raises(MemoryError, match="pass fewer signals at a time"):
        icrfast.posterior(hankel(2, 1_000_000), np.ones((2, 1_000_000)), joint=joint)


@linux
@pytest.mark.slow
def test_a_working_set_that_outgrows_the_processs_cap_is_refused_with_its_size():
    script = """
import resource, numpy as np, psutil, icrfast
rng = np.random.default_rng(0)
A, y = rng.standard_normal((10, 50_000)), rng.standard_normal(10)
cap = psutil.Process().memory_info().data + 150_000_000
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
try:
    icrfast.weighted_elastic_net(A, y, 1e-6, 1e3)
except MemoryError as error:
    print(error)
print(icrfast.icr(A, A[:, 7], lam=0, rho=0.1, n_threads=1).support)
"""
    message, support = subprocess.check_output([sys.executable, "-c", script], text=True).split(
        "\n", 1
    )
    assert re.search(TOO_DENSE, message)
    assert support.strip() == "[7]"


@linux
@pytest.mark.slow
def test_a_tall_sparse_matrix_is_solved_under_a_cap_that_its_dense_form_exceeds():
    script = """
import resource, numpy as np, psutil, scipy.sparse as sp, icrfast
q, p, rng = 1_000_000, 400, np.random.default_rng(0)
A = sp.csc_array((np.ones(50 * p), (rng.integers(q, size=50 * p), np.arange(50 * p) % p)), (q, p))
y = A @ (np.arange(p) % 100 == 7)
cap = psutil.Process().memory_info().data + 8 * q * p // 4
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
print(icrfast.icr(icrfast.Dictionary(A), y, lam=0, rho=0.1, n_threads=1).support)
"""
    support = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert support.strip() == "[  7 107 207 307]"


VERSION_1 = {
    "proc/self/cgroup": "4:memory:/jobs/7\n2:cpu,cpuacct:/jobs/7\n0::/\n",
    "cgroup/memory/jobs/7/memory.limit_in_bytes": "9223372036854771712\n",
    "cgroup/memory/jobs/memory.limit_in_bytes": "5000\n",
    "cgroup/memory/jobs/memory.stat": "rss 1\ntotal_rss_huge 1\ntotal_cache 3000\ntotal_rss 600\n"
    "shmem 1\ntotal_shmem 400\n",
    "cgroup/cpu/jobs/cpu.cfs_quota_us": "-1\n",
    "cgroup/cpu/jobs/cpu.cfs_period_us": "100000\n",
    "cgroup/cpu/jobs/7/cpu.cfs_quota_us": "250000\n",
    "cgroup/cpu/jobs/7/cpu.cfs_period_us": "100000\n",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/7\n",
    "cgroup/jobs/7/memory.max": "max\n",
    "cgroup/jobs/7/cpu.max": "max 100000\n",
    "cgroup/memory.max": "5000\n",
    "cgroup/memory.stat": "anon 600\nfile 3000\nshmem 400\nanon_thp 1\nshmem_thp 1\n",
    "cgroup/cpu.max": "250000 100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version-1", "version-2"])
def test_a_containers_limits_are_found(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(_limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(_limits, "_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(_limits, "_cpu_quota", _limits._cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert _limits.available_memory() == 4000
    assert _limits.available_cores() == 3


def test_a_bar_counts_a_batchs_signals_or_a_solves_steps_and_only_on_request(capsys):
    A, Y, _ = batch(40, 90, 3, 25)
    quiet = icrfast.icr(A, Y, **GIVEN)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(icrfast.icr(A, Y, progress=True, **GIVEN).x, quiet.x)
    assert "25/25" in capsys.readouterr().err
    icrfast.icr(A, Y[:, 0], progress=True, **GIVEN)
    assert re.search(r"icrfast: [1-9]\d*step", capsys.readouterr().err)


def test_a_bar_moves_while_the_call_runs(capsys):
    A, Y, _ = batch(40, 90, 3, 5)
    icrfast.icr(A, Y, progress=True, callback=lambda _: time.sleep(0.11) or True, **GIVEN)
    assert re.search("[1-4]/5", capsys.readouterr().err)


def test_a_bar_without_tqdm_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"progress=True needs tqdm.*\[progress\]"):
        icrfast.icr(np.eye(3), np.ones(3), progress=True)
