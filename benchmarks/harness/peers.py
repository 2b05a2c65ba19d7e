"""The one way to run a peer: in a process of its own, installed on first use."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from benchmarks.harness import timing
from benchmarks.harness.environments import Environments
from benchmarks.harness.worker import PROJECT_ROOT, Worker

Case = TypeVar("Case")
T = TypeVar("T")

THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")  # icrfast follows the first
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")  # these slow the peers' BLAS
# The values that glibc's allocator settles at in a long-running process. A new process returns
# each freed megabyte to the system, and the page faults can triple a small problem's time.
WARM_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# L0Learn 0.4.3 reads past the end of a buffer, and crashes if the heap ends there. These tell
# glibc to serve every allocation from one heap, with room to spare at its end.
PACKAGE_VARIABLES = {"l0learn": {"MALLOC_TOP_PAD_": str(2**28), "MALLOC_MMAP_MAX_": "0"}}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Peers:
    """Each method raises a Failure for a package that cannot be had, or gives no answer."""

    environments: Environments
    threads: int

    @staticmethod
    def add_options(parser: argparse.ArgumentParser) -> None:
        add = parser.add_argument_group("the peers").add_argument
        add("--venvs", type=Path, default=PROJECT_ROOT / ".venvs", help="where to install them")
        add("--no-install", action="store_true", help="use only those in this environment")
        add("--python310", help="an interpreter for L0Learn, if none is on PATH or in pyenv")

    @staticmethod
    def from_options(options: argparse.Namespace, threads: int | None = None) -> Peers:
        folder = None if options.no_install else options.venvs
        return Peers(Environments(folder, options.python310), threads or usable_cores())

    def worker(
        self, package: str, timeout: float | None = None, threads: int | None = None, **more: str
    ) -> Worker:
        """A process that can import the package. `more` is for its environment."""
        python = self.environments.python_for(package)
        variables = {name: value for name, value in os.environ.items() if name not in HANDICAPS}
        variables |= {f"{x}_NUM_THREADS": str(threads or self.threads) for x in THREAD_VARIABLES}
        variables |= WARM_ALLOCATOR | PACKAGE_VARIABLES.get(package, {}) | more
        if python != sys.executable:
            variables.pop("PYTHONPATH", None)
        return Worker(python, variables, timeout)

    def each(
        self, package: str | None, solve: Callable[[Case], T], cases: Sequence[Case]
    ) -> tuple[float, list[T]]:
        """The mean time and the answers. With no package, this process has all that it takes."""
        if package is None:
            return timing.each(solve, cases)
        with self.worker(package) as worker:
            return worker.call(timing.each, solve, cases, True)
