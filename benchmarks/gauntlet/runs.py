"""Run the calls on the draws, score them, and keep the outcomes in a file."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import icrfast
from benchmarks.gauntlet.problems import Draw, draw
from benchmarks.gauntlet.yardstick import yardstick
from benchmarks.harness.timing import timed
from benchmarks.matrices import Array
from benchmarks.workloads import relative_error

LOSS = 2  # An error over this many yardsticks is a loss,
GOOD = 1.2  # and one within this many is good.

# A run of one call is an array with one of these for each draw.
OUTCOME = np.dtype(
    [
        ("seed", np.int64),
        ("variant", "U20"),
        ("matrix", "U20"),
        ("signal", "U20"),
        ("yardstick", float),
        ("error", float),
        ("flagged", bool),
        ("raised", bool),
        ("seconds", float),
    ]
)
Run = NDArray[Any]


def _icr(problem: Draw, kappa: float | None = None) -> tuple[Array, bool]:
    result = icrfast.icr(**problem.arguments, kappa=kappa, n_threads=1)
    return result.x, result.doubtful or not result.converged


def _bare(problem: Draw) -> tuple[Array, bool]:
    """kappa is the true share of non-zeros, up to a half: a kappa of 1 leaves nothing to choose."""
    return _icr(problem, min(problem.k / len(problem.x0), 0.5))


def _posterior(problem: Draw) -> tuple[Array, bool]:
    result = icrfast.posterior(**problem.arguments, n_threads=1)
    return result.mean, result.doubtful or not result.converged


# Each gives its estimate, and whether it flagged it.
CALLS: dict[str, Callable[[Draw], tuple[Array, bool]]] = {
    "icr": _icr,
    "posterior": _posterior,
    "bare": _bare,
}


class Score(NamedTuple):
    """Shares of the draws, except for `ratio` and `seconds`."""

    losses: float
    silent_losses: float
    ratio: float  # the geometric mean of the error over the yardstick
    flagged_though_good: float  # a share of the good answers
    seconds: float


def ratios(run: Run) -> Array:
    return run["error"] / run["yardstick"]


def is_silent_loss(run: Run) -> NDArray[np.bool_]:
    return (ratios(run) > LOSS) & ~run["flagged"]


def score(run: Run) -> Score:
    flags_of_good = run["flagged"][ratios(run) <= GOOD]
    return Score(
        float(np.mean(ratios(run) > LOSS)),
        float(np.mean(is_silent_loss(run))),
        float(np.exp(np.mean(np.log(ratios(run))))),
        float(flags_of_good.sum() / max(len(flags_of_good), 1)),
        float(np.mean(run["seconds"])),
    )


def _answer(call: str, problem: Draw) -> tuple[Array, bool, bool]:
    """The estimate, its flag, and whether the call raised, which counts as a flagged x = 0."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icrfast.ConvergenceWarning)
        try:
            return *CALLS[call](problem), False
        except ValueError:
            return np.zeros_like(problem.x0), True, True


def run_calls(
    calls: Sequence[str], seeds: Iterable[int], earlier: Iterable[Run] = (), variant: str = "plain"
) -> dict[str, Run]:
    """The run of each call. A yardstick that an ``earlier`` run has is not computed again."""
    known = {one["seed"]: one["yardstick"] for run in earlier for one in run}
    outcomes: dict[str, list[tuple[Any, ...]]] = {call: [] for call in calls}
    for seed in seeds:
        problem = draw(seed, variant)
        least = known[seed] if seed in known else yardstick(problem.A, problem.y, problem.x0)
        for call, rows in outcomes.items():
            seconds, (x, *flags) = timed(functools.partial(_answer, call, problem))
            error = relative_error(x, problem.x0) if np.isfinite(x).all() else np.inf
            kinds = variant, problem.matrix, problem.signal
            rows.append((seed, *kinds, least, error, *flags, seconds))
    return {call: np.array(rows, OUTCOME) for call, rows in outcomes.items()}


def save(path: str | PathLike[str], runs: Mapping[str, Any]) -> None:
    with open(path, "wb") as file:  # Given a name, NumPy would add ".npz" to it.
        np.savez(file, **runs)


def load(path: str | PathLike[str]) -> dict[str, Run]:
    with np.load(path) as runs:
        return dict(runs)
