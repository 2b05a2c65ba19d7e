"""The time, the memory and the score of one row, in the process of its library."""

from __future__ import annotations

import ctypes
import dataclasses
import importlib.metadata
import os
import re
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.timing import timed
from benchmarks.workloads import Array, Problem, relative_error

from . import store
from .rows import Row
from .solvers import SOLVERS

MIN_REPEATS = 3  # the fewest that give a median
MAX_REPEATS = 50  # the median has settled by then
SLOW = 8  # a first call of this many budgets is not repeated: a warm-up would not change it
NEVER_SLOW = 1.0  # seconds; a shorter first call may be mostly warm-up, whatever the budget
SLIVER = 256  # columns of the small call that loads and compiles a library's code


_loaded: dict[object, list[Problem]] = {}


def _load(folders: tuple[str, ...], layout: str, dtype: str) -> list[Problem]:
    """Keeps the last problems for the next row, and frees them before it reads others."""
    if (key := (folders, layout, dtype)) not in _loaded:
        _loaded.clear()
        _loaded[key] = [store.load(Path(folder), layout, dtype) for folder in folders]
    return _loaded[key]


def measure(row: Row, folders: tuple[str, ...], budget: float) -> dict[str, Any]:
    """Time one row. With several draws, each figure is their mean, and the peak their largest."""
    problems = _load(folders, row.layout, row.dtype)
    solver = SOLVERS[row.solver]
    solver.prepare(_sliver(problems[0]), **row.options)()

    answers, times, peaks = [], [], []
    for problem in problems:
        call = solver.prepare(problem, **row.options)
        answer, first, peak = _first_call(call)
        answers.append(answer)
        peaks.append(peak)
        times.append(_repeat(call, first, budget / len(problems)))

    typical = min if row.solver == "pass" else statistics.median
    reply = {
        "seconds": statistics.fmean(map(typical, times)),
        "repeats": min(map(len, times)),
        "peak_bytes": max((peak for peak in peaks if peak is not None), default=None),
        "versions": {name: _version(name) for name in (solver.package, "numpy")},
    }
    if row.solver != "pass":
        # Scored last, since NumPy's threads spin for a while after a product.
        scores = np.mean([score(*pair) for pair in zip(problems, answers, strict=True)], axis=0)
        reply |= dict(zip(("f", "error", "nonzeros"), scores.tolist(), strict=True))
    return reply


def score(problem: Problem, answer: Any) -> tuple[float, float, float]:
    """f, the relative error and the non-zeros per signal, of an answer in any solver's form.

    A path is scored by its point of least f. With no truth, the error is that of the fit to y.
    """
    x: Array
    if isinstance(answer, list):
        x = np.column_stack(answer)
    else:
        x = answer.toarray() if hasattr(answer, "toarray") else answer
    if x.ndim > problem.y.ndim:
        x = min(x.T, key=problem.objective)
    if np.isnan(problem.x0).any():
        error = relative_error(problem.A @ x, problem.y)
    else:
        error = relative_error(x, problem.x0)
    return problem.objective(x), error, np.count_nonzero(x) * len(x) / x.size


def _version(package: str) -> str:
    """The module's own word first: icrfast, run from its source tree, has no metadata."""
    own = getattr(sys.modules.get(package), "__version__", None)
    return own or importlib.metadata.version(package)


def _sliver(problem: Problem) -> Problem:
    """A few columns and signals, with y in their span so that every solver has work to do."""
    A = problem.A[:, :SLIVER].copy(*(["K"] if isinstance(problem.A, np.ndarray) else []))
    x0 = np.zeros((A.shape[1], *(2 for _ in problem.y.shape[1:])))
    x0[:2] = 1.0
    noise = np.random.default_rng(0).normal(scale=1e-2, size=(A.shape[0], *x0.shape[1:]))
    return dataclasses.replace(problem, A=A, y=A @ x0 + noise, x0=x0)


def _first_call(call: Callable[[], Any]) -> tuple[Any, float, int | None]:
    """The answer, the time, and how far resident memory rose (on Linux with glibc)."""
    spare = int(os.environ.get("MALLOC_TOP_PAD_", 0))
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(spare)  # or the call would reuse freed pages unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
        before = _high_water_mark()
    except OSError:
        before = None
    seconds, answer = timed(call)
    return answer, seconds, None if before is None else max(_high_water_mark() - before, 0)


def _high_water_mark() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _repeat(call: Callable[[], Any], first: float, budget: float) -> list[float]:
    if first > max(SLOW * budget, NEVER_SLOW):
        return [first]
    times: list[float] = []
    while len(times) < MIN_REPEATS or (sum(times) < budget and len(times) < MAX_REPEATS):
        times.append(timed(call)[0])
    return times
