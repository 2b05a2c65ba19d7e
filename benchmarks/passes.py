"""The three ways to call `icr`, timed in passes: multiples of NumPy's best time for A.T @ y."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

import icrfast
from benchmarks.workloads import Problem

T = TypeVar("T")

CALLS: dict[str, Callable[[Problem], Any]] = {
    "given": lambda problem: icrfast.icr(problem.A, problem.y, **problem.given),
    "bare": lambda problem: icrfast.icr(problem.A, problem.y, problem.kappa, problem.nonneg),
    "blind": lambda problem: icrfast.icr(problem.A, problem.y, None, problem.nonneg),
}
PASS_REPEATS = 9
BLAS_SPIN_SECONDS = 0.15  # BLAS's threads hold the cores this long after a product


def best_time(call: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The least time of so many calls, and what the last one returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def pass_time(problem: Problem) -> float:
    """The seconds of one pass."""
    seconds, _ = best_time(lambda: problem.A.T @ problem.y, PASS_REPEATS)
    time.sleep(BLAS_SPIN_SECONDS)
    return seconds
