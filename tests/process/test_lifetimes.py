"""Which thread calls into Python, and what happens at exit, at a fork and in a collection."""

import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest
from numpy.testing import assert_array_equal

import icrfast
from icrfast._process import host
from problems import batch, noise, problem

GIVEN = {"lam": 2e-4, "rho": 3e-3}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and counters")


def watched(A, note):
    """A as an operator that calls note() in each product."""

    def product(matrix):
        return lambda x: (note(), matrix @ x)[1]

    return SimpleNamespace(shape=A.shape, matvec=product(A), rmatvec=product(A.T))


@pytest.mark.parametrize("solve", [icrfast.icr, icrfast.search])
@pytest.mark.parametrize("shape", [(40, 90), (60, 5000), (450, 4500)], ids=["gram", "small", "big"])
def test_an_operator_is_called_from_the_callers_thread_alone(shape, solve):
    (A, Y, _), threads = batch(*shape, 3, 4), set()
    operator = icrfast.Dictionary(watched(A, lambda: threads.add(threading.get_ident())), 1.0)
    effort = {"time_limit": 0.4} if solve is icrfast.search else {}
    found = solve(operator, Y, n_threads=3, **GIVEN, **effort)
    assert_array_equal(found.gamma, solve(A, Y, **GIVEN, **effort).gamma)
    assert threads == {threading.get_ident()}


def test_the_memory_limit_is_asked_for_from_the_callers_thread_alone(monkeypatch):
    threads = set()
    monkeypatch.setattr(host, "available_memory", lambda: threads.add(threading.get_ident()) or 0)
    with pytest.raises(MemoryError):
        icrfast.icr(noise(30, 100_000), noise(30, 3), lam=1, rho=0, n_threads=2)
    assert threads == {threading.get_ident()}


@linux
def test_one_thread_means_that_none_is_started():
    (A, Y, _), process, seen = batch(450, 4500, 3, 4), psutil.Process(), set()
    A.T @ Y  # starts BLAS's own
    before = {thread.id for thread in process.threads()}
    operator = watched(A, lambda: seen.update(thread.id for thread in process.threads()))
    icrfast.icr(icrfast.Dictionary(operator, 1.0), Y, n_threads=1, **GIVEN)
    assert seen
    assert seen <= before


@linux
@pytest.mark.slow
@pytest.mark.parametrize("n_granted", [0, 2])
def test_a_batch_makes_do_with_the_threads_that_the_system_grants(n_granted):
    # Each thread's stack takes 1 GB of address space, of which there is room for so many.
    script = f"""
import resource, numpy as np, psutil, icrfast
A = np.random.default_rng(0).standard_normal((450, 4500))
cap = psutil.Process().memory_info().vms + int(({n_granted} + 0.6) * 2**30)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
print(*np.concatenate(icrfast.icr(A, A[:, :6], lam=0, rho=1, n_threads=4).support))
"""
    command = ["sh", "-c", 'ulimit -s 1048576 && exec "$0" -c "$1"', sys.executable, script]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    assert subprocess.check_output(command, text=True, env=environment).split() == list("012345")


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "icrfast.icr(A, y, callback=lambda state: busy(False))",
        "icrfast.icr(operator, y)",
        "icrfast.icr(operator, np.c_[y, y, y], n_threads=2)",
    ],
    ids=["callback", "operator", "batch"],
)
def test_python_exits_cleanly_while_a_daemon_thread_is_in_the_callers_code(call):
    script = f"""
import threading, time, types, numpy as np, icrfast
A = np.random.default_rng(0).standard_normal((100, 2000))
y = A[:, :9].sum(axis=1)
def busy(value):
    time.sleep(0.001)
    return value
operator = types.SimpleNamespace(
    shape=A.shape, matvec=lambda x: busy(A @ x), rmatvec=lambda r: busy(r @ A))
def serve():
    while True:
        {call}
for _ in range(3):
    threading.Thread(target=serve, daemon=True).start()
time.sleep(0.3)
"""
    for _ in range(4):
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


class Gated:
    """An operator whose adjoint waits in the process that made it, once the gate is armed."""

    inside, opened, pid = threading.Event(), threading.Event(), None

    def __init__(self, A):
        self.A, self.shape, self.matvec = A, A.shape, A.dot

    def rmatvec(self, r):
        if os.getpid() == Gated.pid:
            Gated.inside.set()
            Gated.opened.wait(30)
        return r @ self.A


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_a_dictionary_is_being_prepared_can_use_it(monkeypatch):
    A, y, _ = problem(30, 60, 3)
    stored = pickle.loads(pickle.dumps(icrfast.Dictionary(Gated(A))))
    monkeypatch.setattr(Gated, "pid", os.getpid())
    child = multiprocessing.get_context("fork").Process(target=icrfast.icr, args=(stored, y))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(icrfast.icr, stored, y)
        assert Gated.inside.wait(30)
        child.start()
        Gated.opened.set()
    child.join(20)
    child.kill()
    assert child.exitcode == 0


def test_an_object_that_owns_a_dictionary_of_its_own_methods_is_collected():
    class Camera:
        def __init__(self):
            self.A = noise(10, 20)
            operator = SimpleNamespace(shape=(10, 20), matvec=self.see, rmatvec=self.A.T.dot)
            self.dictionary = icrfast.Dictionary(operator)

        def see(self, x):
            return self.A @ x

    camera = Camera()
    gc.collect()
    assert icrfast.icr(camera.dictionary, camera.A[:, 3]).support.tolist() == [3]
    alive = weakref.ref(camera)
    del camera
    gc.collect()
    assert alive() is None
