"""Ctrl-C ends a call promptly, in each of its phases."""

import os
import signal
import sys
import threading
import time
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import icrfast
from benchmarks.instruments import traces
from problems import batch, hankel, noise, problem, sluggish

GIVEN = {"lam": 2e-4, "rho": 3e-3}


def crowded(**arguments):
    """Noise, with so low a price that thousands of columns enter."""
    return icrfast.icr, hankel(3000, 9000), noise(3000), {"lam": 1e-4, "rho": 1e-4, **arguments}


def few_norms(q, p, n):
    A, Y, _ = batch(q, p, 60, n)
    return icrfast.icr, icrfast.Dictionary(sluggish(A), 1.0), Y, GIVEN


def proof(A):
    start = icrfast.icr(A, np.zeros(len(A)), lam=1e-4, rho=4.0)
    return icrfast.certify, A, noise(len(A)), {"result": start}


def sparse_noise():
    rng = np.random.default_rng(0)
    entries = rng.integers(6000, size=400_000), rng.integers(20_000, size=400_000)
    return sp.csr_array((noise(400_000), entries))


# Each makes (function, A, y, keywords) of a call that runs for far longer than a test may.
LONG_CALLS = {
    "first pass": lambda: (icrfast.icr, hankel(300_000, 300_000), noise(300_000), {}),
    "first pass by rows": lambda: (icrfast.icr, hankel(300_000, 300_000, "C"), noise(300_000), {}),
    "gram matrix": lambda: (lambda A, _: icrfast.Dictionary(A), hankel(20_000, 4096), None, {}),
    "descent": lambda: crowded(solver="cd", init="paper"),
    "admm": lambda: crowded(solver="admm", init="paper"),
    "default": crowded,
    "message passing": lambda: (icrfast.icr, hankel(12_000, 36_000), noise(12_000), {"kappa": 0.2}),
    "endless loop": lambda: (
        icrfast.icr,
        noise(300, 600),
        noise(300, 500),
        {"lam": 1e-4, "rho": 1e-3, "tol": 0, "max_iter": 10**9, "callback": lambda _: False},
    ),
    "tiles": lambda: (icrfast.icr, *traces.point_sources(128, share=0.1)[:2], GIVEN),
    "sparse": lambda: (icrfast.icr, sparse_noise(), noise(6000), {"lam": 1e-4, "rho": 1e-4}),
    "elastic net": lambda: (
        icrfast.weighted_elastic_net,
        hankel(4000, 12_000),
        noise(4000),
        {"weights": 1e-2, "lam": 1e-4},
    ),
    "search": lambda: (icrfast.search, noise(100, 400), noise(100), {"time_limit": 60, **GIVEN}),
    "certify, in the tree": lambda: proof(noise(100, 400)),
    "certify, in one node": lambda: proof(hankel(3000, 9000)),
    "certify, at the curvature": lambda: proof(hankel(5000, 4000)),
    "path": lambda: (icrfast.icr_path, hankel(4000, 12_000), noise(4000), {}),
    "posterior by sampling": lambda: (
        icrfast.posterior,
        noise(1000, 2000),
        noise(1000),
        {"kappa": 0.4, "sigma": 1e-3, "method": "sampling"},
    ),
    "posterior in the chains": lambda: (
        icrfast.posterior,
        noise(40, 4000),
        noise(40),
        {"kappa": 0.5, "sigma": 1e-3, "lam": 1e-4, "method": "sampling"},
    ),
    "groups": lambda: crowded(groups=3),
    "joint, in the loop": lambda: (
        icrfast.icr,
        hankel(3000, 9000),
        noise(3000, 4),
        {"lam": 1e-4, "rho": 1e-4, "joint": True, "init": "paper"},
    ),
    "complex search": lambda: (icrfast.search, noise(60, 200), 1j * noise(60), {"time_limit": 60}),
    "posterior of groups": lambda: (
        icrfast.posterior,
        noise(1000, 2000),
        noise(1000),
        {"kappa": 0.4, "sigma": 1e-3, "groups": 2, "method": "sampling"},
    ),
    "posterior by passing": lambda: (icrfast.posterior, hankel(8000, 60_000), noise(8000), {}),
    "posterior of an operator": lambda: (
        icrfast.posterior,
        sluggish(noise(500, 600)),
        noise(500),
        {},
    ),
    "objective": lambda: (
        icrfast.objective,
        hankel(300_000, 300_000),
        noise(300_000),
        {"x": noise(300_000), "lam": 0, "rho": 0},
    ),
    "batch": lambda: (icrfast.icr, noise(128, 512), noise(128, 20_000), {"kappa": 0.1}),
    "batch of wide solves": lambda: (icrfast.icr, hankel(1000, 20_000), noise(1000, 200), GIVEN),
    "operator's norms": lambda: (icrfast.icr, sluggish(noise(500, 600)), noise(500), {}),
    "operator's columns": lambda: few_norms(500, 4200, 1),
    "operator by products": lambda: few_norms(1100, 4200, 4),
    "operator in a batch": lambda: few_norms(500, 4200, 12),
    "dask": lambda: (
        icrfast.icr,
        da.random.default_rng(0).standard_normal((2000, 1_000_000), chunks=(2000, 1000)),
        noise(2000),
        {},
    ),
}


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.slow
@pytest.mark.parametrize("phase", LONG_CALLS)
def test_ctrl_c_ends_a_call_within_a_second_and_the_library_works_afterwards(phase):
    function, A, y, keywords = LONG_CALLS[phase]()
    sent = []

    def press():
        sent.append(time.monotonic())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A shell has its background jobs ignore the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.4, press)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            function(A, y, **keywords)
        assert time.monotonic() - sent[0] < 1
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    task = problem(40, 90, 3)
    assert_array_equal(icrfast.icr(task.A, task.y, **GIVEN).support, task.support)


def test_ctrl_c_is_kept_when_it_lands_in_a_finaliser_under_dask():
    def interrupt():
        raise KeyboardInterrupt

    def chunk(block):
        if not pressed:
            pressed.append(weakref.finalize(np.zeros(1), interrupt))
        time.sleep(0.05)
        return block

    pressed, hook = [], sys.unraisablehook
    A = da.from_array(noise(20, 40), (20, 1)).map_blocks(chunk, meta=np.zeros((0, 0)))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
            icrfast.icr(A, noise(20))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert sys.unraisablehook is hook
