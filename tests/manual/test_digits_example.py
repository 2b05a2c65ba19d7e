"""examples/digits.py runs, and recovers real digits."""

import re
import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.mostly_python

EXAMPLE = Path(__file__).parents[2] / "examples" / "digits.py"


@pytest.mark.slow
def test_most_digits_are_recovered_and_the_picture_is_saved(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    pytest.importorskip("mlxtend")
    picture = tmp_path / "digits.png"
    runpy.run_path(str(EXAMPLE))["main"](str(picture))
    errors = re.findall(r"error ([\d.]+)%, by search ([\d.]+)%", capsys.readouterr().out)
    assert len(errors) == 10
    assert sum(float(by_icr) < 10 for by_icr, _ in errors) >= 5
    assert sum(float(by_search) < 10 for _, by_search in errors) >= 7
    assert picture.read_bytes().startswith(b"\x89PNG")
