"""The examples with complex data run, and find what they are meant to."""

import json
import re
import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.mostly_python

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_each_source_is_found_within_a_degree(tmp_path, capsys):
    picture, example = tmp_path / "arrivals.png", runpy.run_path(str(EXAMPLES / "arrivals.py"))
    example["main"](str(picture))
    found = json.loads(re.findall(r"found: (.*)", capsys.readouterr().out)[0])
    assert_allclose(found, example["SOURCES"], atol=1)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_every_reflection_is_found(tmp_path, capsys):
    runpy.run_path(str(EXAMPLES / "subsampled_fft.py"))["main"](str(tmp_path / "ranges.png"))
    assert re.match("found 100 of 100 reflections and [01] others", capsys.readouterr().out)
