"""``python -m benchmarks paper --quick``, from the solvers to the report and the plots."""

import sys
from importlib.util import find_spec

import pytest

pytest.importorskip("matplotlib")
pytest.importorskip("mlxtend")
pytest.importorskip("sklearn")
pytest.importorskip("tqdm")

from PIL import Image

from benchmarks.__main__ import main
from benchmarks.paper.experiments import quick_plan
from benchmarks.paper.store import Store

pytestmark = pytest.mark.mostly_python


def test_the_quick_run_reports_every_method_and_draws_both_plots(tmp_path, capsys):
    main(["paper", "--quick", "--results", str(tmp_path)])
    folder, printed = tmp_path / "paper-quick", capsys.readouterr().out

    for experiment in quick_plan().experiments:
        expected = [
            each for each in experiment.methods if each.name != "cplex" or find_spec("cplex")
        ]
        assert [method for method, _ in Store(folder).finished(experiment)] == expected
        assert all(method.label in printed for method in expected)
    assert "nan" not in printed
    assert (folder / "report.md").read_text(encoding="utf-8") in printed
    for name in ("paper-sweeps.png", "paper-digits.png"):
        with Image.open(folder / name) as picture:
            assert len(picture.getcolors()) > 2


def test_choosing_a_method_runs_no_other(tmp_path, capsys):
    main(
        ["paper", "--quick", "--results", str(tmp_path), "--methods", "sparsa", "--processes", "2"]
    )
    assert [path.name for path in tmp_path.glob("*/*") if path.is_dir()] == ["sparsa"]
    assert "needs the methods cplex and search" in capsys.readouterr().out


def test_without_cplex_the_command_says_how_to_get_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "cplex", None)
    main(["paper", "--quick", "--results", str(tmp_path), "--methods", "cplex"])
    assert "pip install cplex" in capsys.readouterr().err


def test_an_unknown_method_is_refused_with_the_known_ones(capsys):
    with pytest.raises(SystemExit):
        main(["paper", "--methods", "omp"])
    assert "salsa-tv" in capsys.readouterr().err
