"""Run the demo or the tests from a fresh clone. It needs only Python and a C++ compiler.

Each command builds a wheel into dist/ if the sources have changed, and installs it into .venv/.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments: str, **environment: str) -> None:
    """Run the environment's Python, and exit if that fails."""
    done = subprocess.run([PYTHON, *arguments], cwd=ROOT, env={**os.environ, **environment})
    if done.returncode:
        sys.exit(done.returncode)


def fingerprint() -> str:
    """A hash of all that goes into the wheel."""
    sources = [ROOT / "pyproject.toml", ROOT / "CMakeLists.txt"]
    sources += [*ROOT.glob("cpp/**/*.[ch]pp"), *ROOT.glob("python/**/*.py")]
    sources += ROOT.glob("python/**/*.pyi")
    contents = b"".join(path.read_bytes() for path in sorted(sources))
    return hashlib.sha256(contents + os.environ.get("CMAKE_ARGS", "").encode()).hexdigest()


def install(extras: str = "") -> None:
    stamp, pip = VENV / "fingerprint", ("-m", "pip", "install", "--quiet", "--no-compile")
    if not PYTHON.with_name("pip" + PYTHON.suffix).exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if not (stamp.exists() and stamp.read_text() == fingerprint() and any(ROOT.glob("dist/*.whl"))):
        print("Building icrfast, which takes a few minutes.", flush=True)
        shutil.rmtree(ROOT / "dist", ignore_errors=True)
        run(*pip, "build")
        run("-m", "build")
        run(*pip, "--force-reinstall", "--no-deps", str(next(ROOT.glob("dist/*.whl"))))
        stamp.write_text(fingerprint())
    run(*pip, f"{next(ROOT.glob('dist/*.whl'))}{extras}")


def test(pytest_arguments: list[str]) -> None:
    """Every test on the best instruction set, and the numerical ones on the others."""
    install("[test]")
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["demo", "test"])
    parser.add_argument(
        "rest",
        nargs=argparse.REMAINDER,
        help="for pytest; any but -q, -v and -x skips the other instruction sets",
    )
    arguments = parser.parse_args()
    if arguments.command == "test":
        test(arguments.rest)
    else:
        install()
        run("-m", "icrfast")


if __name__ == "__main__":
    main()
