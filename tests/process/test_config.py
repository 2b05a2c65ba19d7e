"""The package says how it was built, picks its instruction set, and runs its demonstration."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import icrfast
from icrfast._process.isa import ISA, SUPPORTED

pytestmark = pytest.mark.mostly_python


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )


def table(text):
    """The rows of a report in which two spaces or more follow each label."""
    return dict(re.findall(r"^(.+?)  +(.+)$", text, re.MULTILINE))


def config(capsys):
    icrfast.show_config()
    return table(capsys.readouterr().out)


def test_show_config_names_the_instruction_set_and_the_versions(capsys):
    rows = config(capsys)
    assert rows["instruction set"].split()[0] == (os.environ.get("ICRFAST_ISA") or SUPPORTED[-1])
    assert (rows["icrfast"], rows["NumPy"]) == (icrfast.__version__, np.__version__)
    assert re.fullmatch(r"3\.\d+\.\d+", rows["Eigen"])


@pytest.mark.parametrize(
    ("value", "cap"), [("1", 1), ("1,4", 1), ("9999", None), ("0", None), ("many", None)]
)
def test_omp_num_threads_caps_the_default_threads(value, cap, capsys, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = int(config(capsys)["threads"])
    assert 1 <= cores <= os.cpu_count()
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert int(config(capsys)["threads"]) == (cap or cores)


@pytest.mark.slow
@pytest.mark.parametrize("isa", SUPPORTED)
def test_icrfast_isa_chooses_the_module_that_solves(isa):
    script = (
        "import icrfast; icrfast.show_config();"
        "print('module ', icrfast._process.isa.core.__name__);"
        "print('x ', icrfast.icr([[2.0]], [6.0], lam=0, rho=1).x)"
    )
    rows = table(python("-c", script, ICRFAST_ISA=isa).stdout)
    assert rows["instruction set"].split()[0] == isa
    assert (rows["module"], rows["x"]) == (f"icrfast._core_{isa}", "[3.]")


@pytest.mark.slow
def test_an_unknown_icrfast_isa_fails_the_import_with_the_choices():
    error = python("-c", "import icrfast", ICRFAST_ISA="mmx").stderr
    assert re.search(f"ImportError: ICRFAST_ISA is 'mmx'.*{', '.join(SUPPORTED)}", error)


@pytest.mark.slow
def test_the_demonstration_recovers_its_problem():
    finished = python("-m", "icrfast")
    assert (finished.returncode, finished.stderr) == (0, "")
    rows = table(finished.stdout)
    assert re.fullmatch("100 of 100, and [0-2] false", rows["support found"])
    assert float(rows["relative error"].rstrip("%")) < 3
    assert float(rows["estimated noise"].split()[0]) == pytest.approx(0.01, rel=0.1)
    assert rows["instruction set"] == ISA
