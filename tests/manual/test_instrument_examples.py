"""The examples on instruments run, and show what they are meant to."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.mostly_python

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def figures_of(tmp_path, capsys, monkeypatch):
    def run(name, size):
        monkeypatch.syspath_prepend(EXAMPLES)
        picture = tmp_path / "picture.png"
        runpy.run_path(str(EXAMPLES / name))["main"](str(picture), size)
        assert picture.read_bytes().startswith(b"\x89PNG")
        found = re.findall(r"(?m)^([\w -]+): (?:error )?([\d.]+) ", capsys.readouterr().out)
        return {name: float(figure) for name, figure in found}

    return run


@pytest.mark.parametrize(
    ("name", "start"), [("mri.py", "zero-filled"), ("deblurring.py", "blurred")]
)
def test_a_picture_comes_back_as_sharp_as_the_peers(figures_of, name, start):
    psnr = figures_of(name, 128)
    assert psnr["posterior mean"] > psnr["tuned FISTA"] - 0.3 > psnr[start] + 1


def test_spikes_are_found_better_than_by_the_peer(figures_of):
    errors = figures_of("spikes.py", 5000)
    assert errors["icr"] < errors["tuned FISTA"] < 0.5
