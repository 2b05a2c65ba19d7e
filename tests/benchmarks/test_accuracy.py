"""The accuracy chart runs, and its figures mean what their names say."""

import numpy as np
import pytest

from benchmarks import workloads
from benchmarks.__main__ import main
from benchmarks.accuracy import command as accuracy
from benchmarks.accuracy.methods import candidates

pytestmark = pytest.mark.mostly_python


def test_every_method_recovers_a_sparse_signal_and_none_a_dense_one(tmp_path, capsys):
    methods = ["icr", "Algorithm 1", "OMP", "lasso"]
    chart = tmp_path / "chart.png"
    main(
        [
            "accuracy",
            "--draws",
            "1",
            "--sizes",
            "2",
            "100",
            "--chart",
            str(chart),
            "--methods",
            *methods,
        ]
    )
    printed = capsys.readouterr().out
    assert all(f"| {method} | 51 | 51 |" in printed for method in methods)
    assert chart.read_bytes().startswith(b"\x89PNG")


def test_each_panel_has_a_table_of_rates(capsys):
    main(["accuracy", "--methods", "search", "--draws", "1", "--sizes", "10", "20"])
    tables = dict(part.split("\n", 1) for part in capsys.readouterr().out.split("### ")[1:])
    assert list(tables)[:-1] == list(accuracy.PANELS)
    assert "| search | 100% | 100% |" in tables["amplitudes of ±1"]


def test_a_path_is_refitted_but_a_single_answer_is_not():
    problem = workloads.gaussian(32, 64, 4, "flat", seed=0)
    shrunk = problem.x0[:, None] / 2
    for answers, expected in ((shrunk, False), (np.hstack([0 * shrunk, shrunk]), True)):
        refits = candidates(problem, answers)
        assert any(workloads.recovered(x, problem.x0) for x in refits) == expected


@pytest.mark.parametrize(
    ("rates", "expected"), [([1, 0.6, 0.1], "22"), ([0.4, 0, 0], "under 10"), ([1] * 3, "over 30")]
)
def test_the_half_point_is_interpolated(rates, expected):
    assert accuracy.half_point([10, 20, 30], rates) == expected
