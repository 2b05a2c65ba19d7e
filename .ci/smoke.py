"""Check an installed wheel with NumPy alone: what it holds, and one answer from each call."""

import os
import platform
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path

import numpy as np

import icrfast
from icrfast._process.isa import SUPPORTED


def check_contents() -> None:
    held = {file.name: file for file in files("icrfast") or ()}
    assert {"py.typed", "_core_baseline.pyi"} <= held.keys()
    assert "Redistribution and use" in held["pybind11.txt"].read_text(encoding="utf-8")
    assert "Mozilla\n// Public License" in held["Eigen.txt"].read_text(encoding="utf-8")
    if platform.machine() == "x86_64":  # Windows says AMD64, and has the baseline module alone.
        assert {"_core_avx2", "_core_avx512"} <= {name.partition(".")[0] for name in held}


def check_instruction_sets() -> None:
    """A probe that finds none would leave a wheel right, and half as fast."""
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        flags = cpuinfo.read_text().split()
        assert ("avx2" in SUPPORTED) == ("avx2" in flags)
        assert ("avx512" in SUPPORTED) == ("avx512vl" in flags)


def check_answers() -> None:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 120))
    y = A[:, :4].sum(axis=1) + 0.1 * rng.standard_normal(300)
    result = icrfast.icr(A, np.column_stack([y] * 8), 0.01, n_threads=2)
    answers = [
        result.x[:, 7],
        icrfast.icr(A, y, groups=2).x,
        icrfast.icr(1j * A, 1j * y).x,
        icrfast.icr_path(A, y, max_nonzeros=4).best(4),
        icrfast.posterior(A, y).mean,
        icrfast.certify(A, y, icrfast.search(A, y), n_threads=2).x,
    ]
    for x in answers:
        np.testing.assert_allclose(x, np.arange(120) < 4, atol=0.05)
    try:
        icrfast.icr(A * np.nan, y)
    except ValueError:  # An exception has come out of the core.
        return
    sys.exit("a matrix of NaN was accepted")


if __name__ == "__main__":
    if "ICRFAST_ISA" in os.environ:
        check_answers()
    else:
        check_contents()
        check_instruction_sets()
        for isa in SUPPORTED:
            subprocess.run(
                [sys.executable, __file__], env=os.environ | {"ICRFAST_ISA": isa}, check=True
            )
        print(f"icrfast {icrfast.__version__} works with {', '.join(SUPPORTED)}")
