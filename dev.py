"""Run icrfast from a fresh clone. It needs only Python and a C++ compiler, and works in .venv/.

demo    build the one module that this processor needs, and recover a signal
wheel   build a wheel with every instruction set into dist/
test    run the tests on that wheel
docs    build the manual into site/, which needs no compiler

A build is repeated only if the sources have changed.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
LOG = VENV / "install.log"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PIP = "-m", "pip", "install", "--no-compile"


def run(*arguments: str, **environment: str) -> None:
    """Run the environment's Python, and exit if that fails."""
    done = subprocess.run([PYTHON, *arguments], cwd=ROOT, env={**os.environ, **environment})
    if done.returncode:
        sys.exit(done.returncode)


def quietly(task: str, *commands: tuple[str, ...]) -> None:
    """Run each behind one line of progress. If one fails, show the log and exit."""
    began, is_live = time.monotonic(), sys.stdout.isatty()
    print(task, end="", flush=True)
    with LOG.open("w+b") as log:
        for command in commands:
            with subprocess.Popen([PYTHON, *command], cwd=ROOT, stdout=log, stderr=log) as process:
                while is_live and process.poll() is None:
                    print(f"\r{task} ... {time.monotonic() - began:.0f} s", end="", flush=True)
                    time.sleep(0.5)
            if process.returncode:
                log.seek(0)
                sys.exit(f"\n{log.read().decode(errors='replace')}\nFailed. This log is in {LOG}")
    print("" if is_live else f" ... {time.monotonic() - began:.0f} s")


def fingerprint() -> str:
    """A hash of all that goes into the wheel."""
    sources = [ROOT / "pyproject.toml", ROOT / "CMakeLists.txt", *ROOT.glob("cmake/*.py")]
    sources += [*ROOT.glob("cpp/**/*.[ch]pp"), *ROOT.glob("python/**/*.py")]
    sources += ROOT.glob("python/**/*.pyi")
    contents = b"".join(path.read_bytes() for path in sorted(sources))
    return hashlib.sha256(contents + os.environ.get("CMAKE_ARGS", "").encode()).hexdigest()


def wheel() -> str | None:
    return next(map(str, ROOT.glob("dist/*.whl")), None)


def install(for_any_processor: bool) -> None:
    """A current wheel serves the demo too. Otherwise the demo's narrower build makes none."""
    stamp, sources = VENV / "fingerprint", fingerprint()
    is_current = stamp.exists() and stamp.read_text() == sources
    if is_current and (wheel() or not for_any_processor):
        return
    stamp.unlink(missing_ok=True)
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    replace = *PIP, "--force-reinstall", "--no-deps"
    if for_any_processor:
        quietly(
            "Building icrfast for every instruction set, which takes some minutes",
            (*PIP, "build", "numpy"),
            ("-m", "build"),
            (*replace, "--no-index", "--find-links=dist", "icrfast"),
        )
    else:
        quietly(
            "Building icrfast for this processor, which takes a minute or three",
            (*PIP, "numpy"),
            (*replace, "--config-settings=cmake.define.ICRFAST_ISAS=native", "."),
        )
    stamp.write_text(sources)


def docs() -> None:
    quietly("Installing what the manual needs", (*PIP, "-r", "docs/site/requirements.txt"))
    run("docs/site/build.py")
    print(f"Open {ROOT / 'site' / 'index.html'}")


def test(pytest_arguments: list[str]) -> None:
    """Every test on the best instruction set, and the numerical ones on the others."""
    quietly("Installing what the tests need", (*PIP, f"{wheel()}[test]"))
    pytest = ("-m", "pytest", "-nauto", "--maxprocesses=4", "--dist=worksteal", *pytest_arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # pytest's processes fill the cores
    run(*pytest)
    if set(pytest_arguments) - {"-q", "-v", "-x"}:
        return  # The caller has chosen some tests.
    query = "from icrfast._process.isa import ISA, SUPPORTED; print(*sorted({*SUPPORTED} - {ISA}))"
    for isa in subprocess.check_output([PYTHON, "-c", query], text=True).split():
        print(f"Again, with ICRFAST_ISA={isa}", flush=True)
        run(*pytest, "-m", "numerical and not slow", ICRFAST_ISA=isa)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", choices=["demo", "wheel", "test", "docs"])
    parser.add_argument(
        "rest",
        nargs=argparse.REMAINDER,
        help="for pytest; any but -q, -v and -x skips the other instruction sets",
    )
    arguments = parser.parse_args()
    if not PYTHON.with_name("pip" + PYTHON.suffix).exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if arguments.command != "docs":
        install(for_any_processor=arguments.command != "demo")
    match arguments.command:
        case "demo":
            run("-m", "icrfast")
        case "wheel":
            print(wheel())
        case "test":
            test(arguments.rest)
        case "docs":
            docs()


if __name__ == "__main__":
    main()
