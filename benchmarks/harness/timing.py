"""Times, in seconds or in passes: multiples of NumPy's best time for A.T @ y."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from benchmarks.workloads import Problem

Case = TypeVar("Case")
T = TypeVar("T")

PASS_REPEATS = 9
BLAS_SPIN_SECONDS = 0.15  # BLAS's threads hold the cores this long after a product


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least time of so many calls, and what the last one returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def each(
    solve: Callable[[Case], T], cases: Sequence[Case], warms_up: bool = False
) -> tuple[float, list[T]]:
    """The mean time, and the answers. A peer may compile on first use, and needs a warm-up."""
    if warms_up:
        solve(cases[0])
    seconds, answers = timed(lambda: [solve(case) for case in cases])
    return seconds / len(cases), answers


def pass_time(problem: Problem) -> float:
    """The seconds of one pass, in A's own precision."""
    signals = problem.y.astype(problem.A.dtype).conj().T
    seconds, _ = timed(lambda: signals @ problem.A, PASS_REPEATS)
    time.sleep(BLAS_SPIN_SECONDS)
    return seconds
