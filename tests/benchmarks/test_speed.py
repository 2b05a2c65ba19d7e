"""The speed harness runs, survives its solvers, and judges fairly. No test asserts a speed."""

import json

import numpy as np
import pytest

from benchmarks import workloads
from benchmarks.__main__ import main
from benchmarks.speed import measure, report
from benchmarks.speed.plan import Plan
from benchmarks.speed.rows import Limit, Row, Speedup, Table
from benchmarks.speed.solvers import SOLVERS

pytestmark = pytest.mark.mostly_python

pytest.importorskip("scipy")

PLAN = Plan(quick=True, samson=("", "")).tables()


def test_labels_are_unique_and_targets_name_rows():
    for table in PLAN:
        labels = {row.label for row in table.rows}
        assert len(labels) == len(table.rows)
        for target in table.targets:
            assert {target.label, *getattr(target, "rivals", ())} <= labels


@pytest.mark.parametrize("table", [t for t in PLAN if t.name != "samson"], ids=lambda t: t.name)
def test_each_of_our_rows_recovers_its_quick_problem(table):
    for row in table.rows:
        if SOLVERS[row.solver].package == "icrfast":
            problem = row.workload.generate(seed=0)[0]
            answer = SOLVERS[row.solver].prepare(problem, **row.options)()
            assert measure.score(problem, answer)[1] < 0.25, row.label


def test_a_rerun_merges_into_saved_results_that_render_again(tmp_path, capsys):
    saved = tmp_path / "new" / "speed.json"
    quick = ["--quick", "--json", str(saved)]
    main(["speed", *quick, "--tables", "batch", "--solvers", "icrfast", "--rounds", "2"])
    first = json.loads(saved.read_text())["tables"]["batch"]["icrfast"]
    assert min(first["seconds"], first["pass_seconds"]) > 0
    assert first["error"] < 0.1
    assert len(first["rounds"]) == len(first["pass_rounds"]) == 2

    main(["speed", *quick, "--tables", "sparse", "--solvers", "icrfast"])
    assert json.loads(saved.read_text())["tables"]["batch"]["icrfast"] == first
    with pytest.raises(SystemExit):
        main(["speed", *quick, "--seed", "1"])
    assert "another setting" in capsys.readouterr().err

    pytest.importorskip("matplotlib")
    main(["speed", *quick, "--render", "--chart", str(tmp_path / "speed.png")])
    printed = capsys.readouterr().out
    assert "### batch" in printed
    assert "| icrfast, CSR |" in printed
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")


def test_a_failure_of_icrfast_is_shown_and_fails_the_run(monkeypatch, capsys):
    monkeypatch.setenv("ICRFAST_ISA", "abacus")
    with pytest.raises(SystemExit, match="icrfast failed on batch"):
        main(["speed", "--quick", "--tables", "batch", "--solvers", "icrfast"])
    assert "abacus" in capsys.readouterr().out


def test_a_path_is_scored_by_its_point_of_least_f():
    problem = workloads.SMALL["table-1"](0)
    path = np.column_stack([0 * problem.x0, problem.x0, 2 * problem.x0])
    assert measure.score(problem, path) == (problem.objective(problem.x0), 0, problem.k)


def timed(*rounds):
    return {"seconds": np.median(rounds), "rounds": list(rounds), "f": 1.0}


def test_a_ratio_is_taken_round_by_round_and_shown_with_its_range():
    measured = {"ours": timed(1, 2, 4), "peer": timed(3, 8, 8), "slow peer": timed(20)}
    for rival, shown in (
        ("peer", "3.00x (2.00x to 4.00x)"),
        ("slow peer", "10.00x (5.00x to 20.00x)"),
    ):
        assert report.judge(Speedup("ours", (rival,)), Table("", "", [], []), measured)[2] == shown


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ({**timed(1), "f": 1.0005}, "met"),
        (timed(2), "**missed**"),
        ({**timed(1), "f": 1.02}, "**missed**; f is 2.0% higher"),
        ({"failure": "crashed"}, "not measured"),
    ],
)
def test_a_speedup_is_over_the_fastest_rival_and_needs_as_low_an_f(ours, verdict):
    measured = {"ours": ours, "slow": timed(9), "fast": timed(3)}
    target = Speedup("ours", ("slow", "fast"), 2.5)
    assert report.judge(target, Table("", "", [], []), measured)[-1] == verdict


@pytest.mark.parametrize(("dtype", "verdict"), [("float64", "met"), ("float32", "**missed**")])
def test_memory_is_held_against_the_matrix_that_the_row_was_given(dtype, verdict):
    table = Table("", "", [Row("ours", "icrfast", None, dtype=dtype)], [])
    measured = {"ours": {"seconds": 1, "peak_bytes": 150, "entries": 100}}
    assert report.judge(Limit("ours", "memory", 0.25), table, measured)[-1] == verdict
