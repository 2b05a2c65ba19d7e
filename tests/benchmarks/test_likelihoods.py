"""The benchmark of the other likelihoods runs."""

import pytest

from benchmarks.__main__ import main
from benchmarks.likelihoods.command import STUDIES


@pytest.mark.slow
def test_every_study_prints_its_table(capsys):
    main(["likelihoods", "--no-install", "--shrink", "20", "--seeds", "0"])
    printed = capsys.readouterr().out
    assert printed.count("### ") == len(STUDIES)
    assert "nan" not in printed
    assert "failed" not in printed
