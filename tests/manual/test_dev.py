"""dev.py builds only what is needed, behind one line, and shows the log only if that fails."""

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


def test_a_build_is_repeated_only_for_new_sources_or_more_instruction_sets(monkeypatch, tmp_path):
    builds, sources = [], ["first"]

    def build(_, *commands):
        builds.append("wheel" if ("-m", "build") in commands else "native")
        if builds[-1] == "wheel":
            (tmp_path / "dist").mkdir()
            (tmp_path / "dist" / "icrfast.whl").touch()

    monkeypatch.setattr(dev, "ROOT", tmp_path)
    monkeypatch.setattr(dev, "VENV", tmp_path)
    monkeypatch.setattr(dev, "quietly", build)
    monkeypatch.setattr(dev, "fingerprint", lambda: sources[-1])
    for for_any_processor in (False, False, True, True, False):
        dev.install(for_any_processor)
    assert builds == ["native", "wheel"]
    sources.append("changed")
    for for_any_processor in (False, True):
        dev.install(for_any_processor)
    assert builds == ["native", "wheel"] * 2
