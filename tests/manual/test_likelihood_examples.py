"""The examples of the other likelihoods run, and show what they are meant to."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.mostly_python


def numbers_printed(name, tmp_path, capsys):
    picture = tmp_path / "picture.png"
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / name))["main"](str(picture))
    assert picture.read_bytes().startswith(b"\x89PNG")
    return map(float, re.findall(r"\d[\d.]*", capsys.readouterr().out.partition("saved")[0]))


def test_counts_beat_least_squares_and_em(tmp_path, capsys):
    plain, _, em, em_false, error, n_false = numbers_printed("abundances.py", tmp_path, capsys)
    assert error < min(plain, em) / 3
    assert n_false < em_false / 3


def test_held_out_tumours_are_classified(tmp_path, capsys):
    accuracy, loss = numbers_printed("tumours.py", tmp_path, capsys)
    assert accuracy > 0.94
    assert loss < 0.13
