"""Running out of memory gives the size, its cause and a remedy."""

import re
import subprocess
import sys

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_DATA"),
]

CAPPED = """
import resource, numpy as np, psutil, scipy.sparse as sp, icrfast
rng = np.random.default_rng(0)
def wide(p):
    return sp.csc_array((rng.random(p), rng.integers(0, 500, p), np.arange(p + 1)), (500, p))
{setup}
cap = psutil.Process().memory_info().data + {megabytes} * 10**6
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
try:
    {call}
except MemoryError as error:
    print(error)
print(icrfast.icr(np.eye(3), [0, 5, 0], lam=0, rho=1).support)
"""
WIDE = "A, y = wide(3_000_000), rng.random(500)", "icrfast.icr(A, y, n_threads=1)"
CASES = {
    "refused width": (*WIDE, 60, "pass fewer columns"),
    "failed width": (*WIDE, 150, "memory ran out: .*pass fewer columns"),
    "groups": (
        "A, y = wide(100_000), rng.random(500)",
        "icrfast.icr(A, y, groups=5000, n_threads=1)",
        200,
        "the groups are too wide",
    ),
    "batch": (
        "A, Y = rng.random((2, 3)), rng.random((2, 2_000_000))",
        "icrfast.icr(A, Y, n_threads=1)",
        100,
        "the batch is too long",
    ),
    "dense answers": (
        "found = icrfast.icr(wide(200_000), np.zeros((500, 200)), lam=0, rho=1)",
        "found.x",
        100,
        "200 dense answers .* read support",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_has_a_size_and_the_right_remedy_and_the_library_works_afterwards(case):
    setup, call, megabytes, remedy = CASES[case]
    script = CAPPED.format(setup=setup, call=call, megabytes=megabytes)
    message, support = subprocess.check_output(
        [sys.executable, "-c", script], text=True
    ).splitlines()
    assert re.search(remedy, message)
    assert re.search(r"\d GB", message)
    assert support == "[1]"
