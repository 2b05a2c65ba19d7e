"""The benchmarks of the default call run, on small copies of their problems."""

import re

import numpy as np
import pytest
import scipy.sparse

from benchmarks import cliffs, default_call, workloads
from benchmarks.__main__ import main

pytestmark = pytest.mark.mostly_python


@pytest.mark.parametrize("kind", cliffs.KINDS)
@pytest.mark.parametrize("shape", [(30, 90), (90, 30)], ids=["wide", "tall"])
def test_each_kind_has_unit_columns_and_gets_the_noise_asked_for(kind, shape):
    A = cliffs.KINDS[kind](np.random.default_rng(0), *shape)
    dense = A.toarray() if scipy.sparse.issparse(A) else A
    np.testing.assert_allclose(np.linalg.norm(dense, axis=0), np.ones(shape[1]))
    problem = workloads.at_snr(A, 5, "normal", 10, seed=1)
    assert np.var(A @ problem.x0) / problem.lam == pytest.approx(10)
    assert np.var(problem.y - A @ problem.x0) == pytest.approx(problem.lam, rel=0.6)


def test_the_sweep_finds_no_excess_on_an_easy_kind_and_lists_the_worst_first(monkeypatch, capsys):
    monkeypatch.setattr("benchmarks.harness.timing.BLAS_SPIN_SECONDS", 0)
    cases = list(cliffs.sweep(["gaussian"], ["tall"], 0.1, 0))
    assert len(cases) == 24
    assert max(case.excess for case in cases) < 1e-6
    slowest = cliffs.worst(cases, "passes", 2).splitlines()[2]
    assert f"| {max(case.passes for case in cases):.0f} |" in slowest
    main(["cliffs", "--kinds", "sparse", "--shapes", "wide", "--scale", "0.1"])
    assert capsys.readouterr().out.count("### ") == 4


def test_a_target_that_cannot_be_met_sets_the_exit_status(monkeypatch, capsys):
    impossible = default_call.WORKLOADS["edge"][0], 0
    monkeypatch.setitem(default_call.WORKLOADS, "edge", impossible)
    monkeypatch.setattr(default_call, "SMALL_DRAWS", 1)
    assert main(["default-call", "--workloads", "edge", "--scale", "0.05", "--repeats", "1"]) == 1
    assert re.search(r"\| edge \|.*\w \| 0 \| \*\*missed\*\*", capsys.readouterr().out)
