"""What every way of running a solver over signals has in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from icrfast._process.isa import core


class Block(NamedTuple):
    """The columns of Y are the signals numbered from `first`, of `n_signals` in all."""

    Y: NDArray[Any]
    first: int
    n_signals: int

    def share_of(self, seconds: float | None) -> float | None:
        """This block's part of a time limit for all signals."""
        return None if seconds is None else seconds * (self.Y.shape[1] / self.n_signals)


# A dict of each signal's fields, which `joined` can join, and the arrays that all signals share.
Solved = tuple[Any, Any]
# It must pickle, to reach a worker.
Solve = Callable[["core.Design | core.Dictionary", Block, "core.Host"], Solved]
