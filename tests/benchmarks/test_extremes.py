"""The benchmark of tiny signals and of many non-zeros runs."""

import pytest

from benchmarks.__main__ import main


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icrfast.ConvergenceWarning")
def test_both_tables_are_printed(capsys):
    main(["extremes", "--no-install", "--shrink", "20"])
    printed = capsys.readouterr().out
    assert (printed.count(" dB") >= 6, printed.count("fibres"), "nan" in printed) == (
        True,
        3,
        False,
    )
    assert "failed" not in printed
