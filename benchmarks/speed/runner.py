"""Runs tables: generates each workload once, and times each library in a process of its own."""

from __future__ import annotations

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import store
from .environments import Environments, UnavailableError
from .rows import Row, Table
from .solvers import SOLVERS

PROJECT_ROOT = Path(__file__).resolve().parents[2]
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA")  # icrfast follows the first
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")  # these slow the peers' BLAS
# The values that glibc's allocator settles at in a long-running process. A new process returns
# each freed megabyte to the system, and the page faults can triple a small problem's time.
WARM_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
# L0Learn 0.4.3 reads past the end of a buffer, and crashes if the heap ends there. These tell
# glibc to serve every allocation from one heap, with room to spare at its end.
PACKAGE_VARIABLES = {"l0learn": {"MALLOC_TOP_PAD_": str(2**28), "MALLOC_MMAP_MAX_": "0"}}

Measurement = dict[str, Any]


class Worker:
    """A child process that answers requests, and is replaced when it crashes or overruns."""

    def __init__(self, command: list[str], variables: dict[str, str], timeout: float) -> None:
        self._command, self._variables, self._timeout = command, variables, timeout
        self._process: subprocess.Popen[str] | None = None

    def ask(self, request: dict[str, Any]) -> Measurement:
        """The reply, or a failure that says what became of the process."""
        if self._process is None:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=PROJECT_ROOT,
                env=self._variables,
                text=True,
            )
        process, overran = self._process, threading.Event()
        assert process.stdin
        assert process.stdout

        def stop() -> None:
            overran.set()
            process.kill()

        alarm = threading.Timer(self._timeout, stop)
        alarm.start()
        try:
            with contextlib.suppress(BrokenPipeError):  # it died early, and will reply nothing
                print(json.dumps(request), file=process.stdin, flush=True)
            reply = process.stdout.readline()
            if reply and not overran.is_set():
                return json.loads(reply)
            status = process.wait()
        finally:
            alarm.cancel()
        self.close()
        if overran.is_set():
            return {"failure": f"timed out after {self._timeout:g} s"}
        return {"failure": f"crashed with exit status {status}"}

    def close(self) -> None:
        """End the process, if there is one."""
        if self._process is not None:
            with contextlib.suppress(BrokenPipeError), self._process:
                self._process.kill()
            self._process = None


@dataclass(frozen=True)
class Runner:
    """The settings that every row of a run shares."""

    environments: Environments
    threads: int
    seed: int
    budget: float  # seconds of repeats for each row
    timeout: float
    scratch: Path | None
    rounds: int = 1

    def run(self, tables: list[Table]) -> Iterator[tuple[Table, Row, Measurement]]:
        """Measure every row, workload by workload, so that only one is in memory at a time."""
        by_workload = defaultdict(list)
        for table in tables:
            for row in table.rows:
                by_workload[repr(row.workload)].append((table, row))
        for entries in by_workload.values():
            with tempfile.TemporaryDirectory(dir=self.scratch) as scratch:
                rows = [row for _, row in entries]
                folders, facts = self._stage(rows, Path(scratch))
                for i, measurement in self._measure_in_rounds(rows, folders).items():
                    yield *entries[i], measurement | facts

    def _measure_in_rounds(self, rows: list[Row], folders: list[str]) -> dict[int, Measurement]:
        """The rows take turns, so that a slow spell of the machine falls on them all.

        A row that fails, or is too slow to repeat, runs in the first round alone.
        """
        rounds: dict[int, list[Measurement]] = defaultdict(list)
        due = list(range(len(rows)))
        for _ in range(self.rounds):
            one_pass = self._time_a_pass(rows, folders)
            for place, reply in self._measure([rows[i] for i in due], folders):
                rounds[due[place]].append(reply | {"pass_seconds": one_pass})
            due = [i for i in due if rounds[i][-1].get("repeats", 0) > 1]
        return {i: _summary(replies) for i, replies in rounds.items()}

    def _stage(self, rows: list[Row], scratch: Path) -> tuple[list[str], Measurement]:
        """Write the workload's problems, and describe them."""
        problems = rows[0].workload.generate(self.seed)
        formats = {(row.layout, dtype) for row in rows for dtype in (row.dtype, "float64")}
        folders = [scratch / str(i) for i in range(len(problems))]
        for folder, problem in zip(folders, problems, strict=True):
            store.save(folder, problem, formats)
        first = problems[0]
        return [str(folder) for folder in folders], {
            "shape": first.A.shape,
            "entries": first.A.size,
            "k": None if np.isnan(first.x0).any() else first.k,
            "signals": first.y.size // len(first.y),
            "draws": len(problems),
        }

    def _time_a_pass(self, rows: list[Row], folders: list[str]) -> float | None:
        """NumPy's best time for A.T @ y in float64, over the layouts that the rows use."""
        layouts = {row.layout for row in rows}
        passes = [Row("pass", "pass", rows[0].workload, layout=layout) for layout in layouts]
        replies = [reply for _, reply in self._measure(passes, folders)]
        return min((reply["seconds"] for reply in replies if "seconds" in reply), default=None)

    def _measure(self, rows: list[Row], folders: list[str]) -> Iterator[tuple[int, Measurement]]:
        """Each row's index and measurement. One process is alive at a time."""
        by_process = defaultdict(list)
        for i, row in sorted(enumerate(rows), key=lambda pair: (pair[1].layout, pair[1].dtype)):
            by_process[SOLVERS[row.solver].package, row.threads, row.isa].append((i, row))
        for (package, threads, isa), group in by_process.items():
            try:
                python = self.environments.python_for(package)
            except UnavailableError as reason:
                yield from ((i, {"failure": f"missing: {reason}"}) for i, _ in group)
                continue
            command = [python, "-m", "benchmarks.speed.worker"]
            variables = self._variables(python, threads, isa) | PACKAGE_VARIABLES.get(package, {})
            worker = Worker(command, variables, self.timeout)
            with contextlib.closing(worker):
                for i, row in group:
                    request = {k: getattr(row, k) for k in ("solver", "options", "layout", "dtype")}
                    yield i, worker.ask({**request, "folders": folders, "budget": self.budget})

    def _variables(self, python: str, threads: int | None, isa: str | None) -> dict[str, str]:
        variables = {name: value for name, value in os.environ.items() if name not in HANDICAPS}
        variables |= {f"{x}_NUM_THREADS": str(threads or self.threads) for x in THREAD_VARIABLES}
        variables |= WARM_ALLOCATOR
        if python != sys.executable:
            variables.pop("PYTHONPATH", None)
        if isa:
            variables["ICRFAST_ISA"] = isa
        return variables


def _summary(replies: list[Measurement]) -> Measurement:
    """One row's rounds: the median time, and each round's own."""
    if "failure" in replies[-1]:
        return replies[-1]
    times = [reply["seconds"] for reply in replies]
    passes = [reply["pass_seconds"] for reply in replies]
    return replies[0] | {
        "seconds": statistics.median(times),
        "pass_seconds": statistics.median(passes) if all(passes) else None,
        "rounds": times,
        "pass_rounds": passes if all(passes) else [],
    }
