"""Runs tables: generates each workload once, and times each library in a process of its own."""

from __future__ import annotations

import statistics
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure, Worker

from . import store
from .measure import measure
from .rows import Row, Table
from .solvers import SOLVERS

Measurement = dict[str, Any]


@dataclass(frozen=True)
class Runner:
    """The settings that every row of a run shares."""

    peers: Peers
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
            variables = {"ICRFAST_ISA": isa} if isa else {}
            try:
                with self.peers.worker(package, self.timeout, threads, **variables) as worker:
                    yield from ((i, self._ask(worker, row, folders)) for i, row in group)
            except Failure as missing:
                yield from ((i, {"failure": str(missing)}) for i, _ in group)

    def _ask(self, worker: Worker, row: Row, folders: list[str]) -> Measurement:
        try:
            return worker.call(measure, row, tuple(folders), self.budget)
        except Failure as failure:
            return {"failure": str(failure)}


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
