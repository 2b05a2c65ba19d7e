"""The quality benchmark runs, and its figures mean what their names say."""

import math

import numpy as np
import pytest

from benchmarks import quality, workloads
from benchmarks.__main__ import main

pytestmark = pytest.mark.mostly_python


def test_each_synthetic_study_prints_a_verdict_for_each_target(capsys):
    names = ["paper", *workloads.SMALL]
    main(["quality", "--draws", "1", "--long", "0.01", "--workloads", *names])
    printed = capsys.readouterr().out
    targets = [target for name in names for target in quality.STUDIES[name].targets]
    assert printed.count(": met") + printed.count(": **missed**") == len(targets)


@pytest.mark.parametrize(("rate", "status"), [(0.0, 0), (1.1, 1)])
def test_the_exit_status_says_whether_a_target_was_missed(rate, status, monkeypatch, capsys):
    target = quality.Target("bare", "recovered", rate, at_least=True)
    monkeypatch.setitem(
        quality.STUDIES, "flat", quality.Study(("bare",), ("recovered",), (target,))
    )
    assert main(["quality", "--draws", "1", "--workloads", "flat"]) == status
    assert ("missed: flat, bare, recovered" in capsys.readouterr().err) == bool(status)


def test_mixtures_of_distinct_spectra_have_their_exact_support_found(tmp_path, capsys):
    library = tmp_path / "spectra.mat"
    spectra = np.random.default_rng(0).uniform(size=(100, 43))
    pytest.importorskip("scipy.io").savemat(library, {"datalib": spectra})
    main(
        [
            "quality",
            "--workloads",
            "usgs",
            "--usgs",
            str(library),
            "--draws",
            "2",
            "--calls",
            "bare",
        ]
    )
    assert "100.0% (>= 85.0%: met)" in capsys.readouterr().out


def test_the_best_known_f_is_above_no_answer_and_not_above_the_truth():
    draws = list(quality.problems("table-1", 5, seed=0))
    figures = quality.measure_study(
        quality.STUDIES["table-1"], draws, ["algorithm-1", "given"], 0.0
    )
    best = figures["given"]["best_f"]
    assert all(np.all(best <= scores["f"]) for scores in figures.values())
    assert np.all(best <= [problem.objective(problem.x0) for problem in draws])


def test_the_oracle_leaves_a_residual_orthogonal_to_the_true_columns():
    problem = workloads.SMALL["flat"](0)
    residual = problem.y - problem.A @ quality.oracle(problem)
    np.testing.assert_allclose(problem.A[:, problem.x0 != 0].T @ residual, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("at_least", "value", "met"),
    [(True, 0.6, True), (True, 0.4, False), (False, 0.6, False), (False, math.nan, False)],
)
def test_a_target_is_met_only_on_the_right_side_of_its_bound(at_least, value, met):
    assert quality.Target("bare", "recovered", 0.5, at_least).verdict(value).endswith("met") == met
