"""The example of patches runs, finds the noise, and removes most of it."""

import re
import runpy
from pathlib import Path

import pytest


@pytest.mark.mostly_python
def test_a_corner_of_the_photograph_is_denoised(tmp_path, capsys):
    picture = tmp_path / "picture.png"
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "denoising.py"))
    example["main"](str(picture), side=160)
    noisy, denoised, sigma = map(float, re.findall(r": ([\d.]+)", capsys.readouterr().out))
    assert denoised > noisy + 10
    assert sigma == pytest.approx(example["NOISE"], rel=0.05)
    assert picture.read_bytes().startswith(b"\x89PNG")
