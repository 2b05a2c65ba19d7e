"""What this installation is, for a bug report or a benchmark's header."""

import platform

import numpy as np

from icrfast._process.host import default_threads
from icrfast._process.isa import ISA, SUPPORTED, core

__version__ = "0.1.0"


def show_config() -> None:
    """Print the instruction set in use, the default thread count, and versions.

    To choose the instruction set, set ``ICRFAST_ISA`` to "baseline", "avx2" or "avx512" before the
    import.
    """
    rows = {
        "icrfast": __version__,
        "instruction set": f"{ISA} (of {', '.join(SUPPORTED)})",
        "threads": default_threads(),
        "compiler": core.compiler,
        "Eigen": ".".join(map(str, core.eigen_version)),
        "NumPy": np.__version__,
        "Python": platform.python_version(),
        "platform": platform.platform(),
    }
    for name, value in rows.items():
        print(f"{name:<17}{value}")
