"""The peers' virtual environments: they need versions of NumPy and Python that conflict."""

from __future__ import annotations

import importlib.metadata
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.harness.worker import Failure

REQUIREMENTS = {
    "peers": ("skglm", "celer", "abess", "spams-bin", "scikit-learn", "scipy"),
    "others": ("spgl1", "pysusie", "fastrvm", "scikit-learn"),
    "gams": ("fastsparsegams",),
    "oasis": ("oasis-deconv",),
    "exact": ("el0ps", "l0bnb", "numpy<2"),  # L0BnB uses names that NumPy 2 dropped
    "adelie": ("adelie",),  # holds NumPy below 2
    "l0learn": ("l0learn", "numpy<2"),  # built against NumPy 1, with no wheel after Python 3.10
}


@dataclass
class Environments:
    """Finds each package an interpreter, installing under ``folder`` on first use.

    With no folder, nothing is installed and everything runs in the current environment.
    """

    folder: Path | None
    python310: str | None = None
    _failures: dict[str, str] = field(default_factory=dict)

    def python_for(self, package: str) -> str:
        """The interpreter that has ``package``, or a Failure."""
        name = next((name for name, needs in REQUIREMENTS.items() if package in needs), None)
        if name is None:
            return sys.executable
        if self.folder is None:
            try:
                importlib.metadata.version(package)
            except importlib.metadata.PackageNotFoundError:
                raise Failure(f"missing: {package} is not installed") from None
            return sys.executable

        home = self.folder.resolve() / name
        python = str(home / ("Scripts" if os.name == "nt" else "bin") / "python")
        if not (home / "installed").exists() and name not in self._failures:
            self._install(name, home, python)
        if name in self._failures:
            raise Failure(f"missing: {self._failures[name]}")
        return python

    def _install(self, name: str, home: Path, python: str) -> None:
        base = (self.python310 or _find_python310()) if name == "l0learn" else sys.executable
        if base is None:
            self._failures[name] = "it needs Python 3.10; pass --python310"
            return
        print(f"installing {', '.join(REQUIREMENTS[name])} into {home}", file=sys.stderr)
        install = [python, "-m", "pip", "install", "--prefer-binary", *REQUIREMENTS[name]]
        try:
            for command in ([base, "-m", "venv", str(home)], install):
                subprocess.run(command, check=True, capture_output=True, text=True)
        except subprocess.CalledProcessError as error:
            print(error.stderr, file=sys.stderr)
            self._failures[name] = f"installing the {name} environment failed"
        except OSError as error:
            self._failures[name] = f"cannot run {base}: {error.strerror}"
        else:
            (home / "installed").touch()


def _find_python310() -> str | None:
    """Look on PATH and among pyenv's versions; a pyenv shim can exist and yet not run."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [shutil.which("python3.10"), *pyenv.glob("versions/3.10*/bin/python")]
    for candidate in filter(None, candidates):
        if subprocess.run([candidate, "-V"], capture_output=True, check=False).returncode == 0:
            return str(candidate)
    return None
