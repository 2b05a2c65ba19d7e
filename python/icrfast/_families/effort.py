"""The solvers and the time that an outer loop is given, and each signal's share of them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from icrfast._arguments.penalties import Penalties
from icrfast._arguments.settings import Settings
from icrfast._problem import Problem
from icrfast._process.deadline import Deadline
from icrfast._process.host import progress_bar
from icrfast._result import Result
from icrfast._results.record import Columns, some_columns
from icrfast._results.state import State

# Minimises the plain f from a warm start, within so many seconds, and warns of nothing.
Solver = Callable[[Problem, Penalties, Columns | None, float | None], Result]


class Effort(NamedTuple):
    whole: Solver  # for all of A, with the caller's settings
    part: Solver  # for a few of its columns
    time_limit: float | None = None
    n_threads: object = None
    progress: object = False
    callback: Callable[[State], object] | None = None
    further: Solver | None = None  # that of `search`

    @classmethod
    def of(
        cls, solve: Callable[..., Result], settings: Settings, n_threads: object, progress: object
    ) -> "Effort":
        """`solve` takes Settings, a Problem, Penalties and a warm start."""

        def under(own: Settings) -> Solver:
            return lambda *task: solve(own._replace(time_limit=task[-1]), *task[:-1])

        whole, part = under(settings._replace(callback=None)), under(Settings())
        return cls(whole, part, settings.time_limit, n_threads, progress, settings.callback)

    @property
    def icr_limit(self) -> float | None:
        """`search` completes the answer of `icr`, however long that takes."""
        return self.time_limit if self.further is None else None


def each_signal(
    problem: Problem, warm: Columns | None, effort: Effort
) -> Iterator[tuple[int, Columns | None, Effort]]:
    """Each separate signal's number, warm start and share of the time, under any progress bar."""
    n, deadline = problem.Y.shape[1] if problem.is_batch else 1, Deadline.after(effort.time_limit)
    with progress_bar(effort.progress, n) as count:
        for i in range(n):
            own = None if warm is None else some_columns(warm, slice(i, i + 1))
            yield i, own, effort._replace(time_limit=deadline.left(n - i))
            count()
