"""icrfast's timed calls. Each reads ``result.x``, so that no lazy work escapes the clock."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.workloads import Array, Problem


def icr(
    problem: Problem, *, bare: bool = False, dictionary: bool = False, **options: Any
) -> Callable[[], Array]:
    """The given call, or the bare one; a Dictionary is built before the clock starts."""
    import icrfast

    A = icrfast.Dictionary(problem.A) if dictionary else problem.A
    arguments = problem.calls["bare" if bare else "given"]
    return lambda: icrfast.icr(A, problem.y, **arguments, **options).x


def reference(problem: Problem, **options: Any) -> Callable[[], Array]:
    """The given call in pure NumPy."""
    from icrfast.reference import icr

    return lambda: icr(problem.A, problem.y, **problem.given, **options).x


def loop(problem: Problem, *, dictionary: bool = False) -> Callable[[], list[Array]]:
    """A batch solved one signal after another; a Dictionary is built before the clock starts."""
    import icrfast

    A = icrfast.Dictionary(problem.A) if dictionary else problem.A
    signals = np.ascontiguousarray(problem.y.T)
    return lambda: [icrfast.icr(A, y, **problem.given).x for y in signals]


def path(problem: Problem) -> Callable[[], Array]:
    """The solutions from none to twice the true number of non-zeros."""
    from icrfast import icr_path

    return lambda: icr_path(problem.A, problem.y, max_nonzeros=2 * problem.k).x
