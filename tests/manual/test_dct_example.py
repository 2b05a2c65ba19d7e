"""examples/subsampled_dct.py runs, and finds every tone."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.mostly_python

EXAMPLE = Path(__file__).parents[2] / "examples" / "subsampled_dct.py"


def test_every_tone_is_found_in_a_shorter_signal(tmp_path, capsys):
    runpy.run_path(str(EXAMPLE))["main"](str(tmp_path / "tones.png"), p=16_384, q=512, k=12)
    assert "found 12 of 12 tones" in capsys.readouterr().out
