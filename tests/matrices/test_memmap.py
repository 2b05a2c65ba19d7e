"""A read-only mapped file serves as A, even if it is larger than the memory at hand."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icrfast
from problems import sparse_vector

Q, P = 400, 100_000
ROOM = 100e6  # that the child may allocate. A is 320 MB in float64, and 160 MB in float32.

CAPPED = """
import json, resource, sys
import numpy as np, psutil
import icrfast

folder, room = sys.argv[1], int(float(sys.argv[2]))
A, y = np.load(f"{folder}/A.npy", mmap_mode="r"), np.load(f"{folder}/y.npy")
np.ones((200, 200)) @ np.ones((200, 200))  # BLAS takes its buffers on first use.
cap = psutil.Process().memory_info().data + room
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
try:
    A.astype(np.float32)
    sys.exit("the cap does not hold")
except MemoryError:
    pass
result = icrfast.icr(A, y, lam=1e-6, rho=1.0, n_threads=2)
f = icrfast.objective(A, y, result.x, 1e-6, 1.0)
print(json.dumps([result.support.tolist(), result.objective, f]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_DATA")
@pytest.mark.parametrize(("dtype", "order"), [("f8", "C"), ("f4", "F"), ("i1", "C")])
def test_a_file_larger_than_the_memory_cap_is_solved(dtype, order, tmp_path):
    rng = np.random.default_rng(0)
    A = rng.integers(-5, 6, (Q, P), np.int8)
    x0 = sparse_vector(rng, P, 10)
    support = np.flatnonzero(x0)
    np.save(tmp_path / "A.npy", A.astype(dtype, order))
    np.save(tmp_path / "y.npy", A[:, support] @ x0[support] + 0.1 * rng.standard_normal(Q))
    command = [sys.executable, "-c", CAPPED, tmp_path, str(ROOM)]
    try:
        output = subprocess.check_output(command, env={**os.environ, "OMP_NUM_THREADS": "1"})
    finally:
        (tmp_path / "A.npy").unlink()
    found, objective, recomputed = json.loads(output)
    assert found == support.tolist()
    assert objective == pytest.approx(recomputed)


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_converted_file_of_several_blocks_gives_the_dense_answer(order, tmp_path):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((100, 50_000), np.float32).astype(np.float16, order)
    y = A[:, [7, 49_000]] @ [1.0, -2.0] + 0.01 * rng.standard_normal(100)
    np.save(tmp_path / "A.npy", A)
    result = icrfast.icr(np.load(tmp_path / "A.npy", mmap_mode="r"), y, 1e-4)
    assert result.support.tolist() == [7, 49_000]
    assert_allclose(result.x, icrfast.icr(A, y, 1e-4).x)


def test_signals_may_be_mapped_too(tmp_path):
    np.save(tmp_path / "y.npy", 3 * np.eye(4, dtype=np.float32))
    y = np.load(tmp_path / "y.npy", mmap_mode="r")
    assert_allclose(icrfast.icr(np.eye(4), y, lam=0, rho=0.1).x, y)
