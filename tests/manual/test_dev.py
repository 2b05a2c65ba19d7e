"""dev.py shows one line while it builds, and the log only if that fails."""

import sys

import pytest

import dev

pytestmark = pytest.mark.mostly_python

NOISY = "-c", "print('pages of log')"


@pytest.fixture(autouse=True)
def this_python(monkeypatch, tmp_path):
    monkeypatch.setattr(dev, "PYTHON", sys.executable)
    monkeypatch.setattr(dev, "LOG", tmp_path / "log")


@pytest.mark.parametrize("is_terminal", [False, True])
def test_success_is_one_line(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    dev.quietly("Building", NOISY, NOISY)
    printed = capsys.readouterr().out
    assert printed.count("\n") == 1
    assert printed.endswith(" s\n")
    assert "pages" not in printed


def test_failure_shows_the_log_and_stops():
    with pytest.raises(SystemExit, match="pages of log\nno compiler\n\nFailed"):
        dev.quietly("Building", NOISY, ("-c", "raise SystemExit('no compiler')"), NOISY)
