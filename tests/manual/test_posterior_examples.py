"""The examples of `posterior` run, and show what they are meant to."""

import json
import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.mostly_python

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_small_photograph_comes_back(tmp_path, capsys, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    picture = tmp_path / "photograph.png"
    runpy.run_path(str(EXAMPLES / "photograph.py"))["main"](str(picture), side=128)
    assert float(re.findall(r"posterior mean: ([\d.]+) dB", capsys.readouterr().out)[0]) > 25
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_each_effect_is_in_a_credible_set(tmp_path, capsys):
    picture, example = (
        tmp_path / "sets.png",
        runpy.run_path(str(EXAMPLES / "variable_selection.py")),
    )
    example["main"](str(picture))
    sets = [json.loads(found) for found in re.findall(r"set: (.*)", capsys.readouterr().out)]
    assert all(j in members for j, members in zip(example["EFFECTS"], sets, strict=True))
    assert max(map(len, sets)) > 1
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_each_effect_is_in_a_row_of_the_table(tmp_path, capsys):
    picture, example = tmp_path / "locus.png", runpy.run_path(str(EXAMPLES / "fine_mapping.py"))
    example["main"](str(picture))
    _, _, *rows, _ = capsys.readouterr().out.splitlines()
    assert all(name in row for name, row in zip(example["EFFECTS"], rows, strict=True))
    assert picture.read_bytes().startswith(b"\x89PNG")
