"""The paper's experiments: their draws, and the methods that each one compares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from benchmarks import workloads
from benchmarks.paper import methods
from benchmarks.paper.methods import Method
from benchmarks.workloads import Problem

SEEDS_APART = 10_000  # more than any experiment draws, so that no two share a seed


@dataclass(frozen=True)
class Experiment:
    """Draws 0 to n_draws - 1 are reported. The next n_tuning are for tuning alone."""

    name: str
    draw: Callable[[int], Problem]
    n_draws: int
    n_tuning: int
    methods: tuple[Method, ...]

    def n_solved_by(self, method: Method) -> int:
        """How many of the draws the method is to solve."""
        return min(self.n_draws, method.max_draws or self.n_draws)


@dataclass(frozen=True)
class Plan:
    """All the experiments. The sweep is by true sparsity, the digits by number of measurements."""

    table_1: Experiment
    table_2: Experiment
    sweep: dict[int, Experiment]
    digits: dict[int, Experiment]

    @property
    def experiments(self) -> list[Experiment]:
        """In the order in which they run."""
        return [self.table_1, self.table_2, *self.sweep.values(), *self.digits.values()]


def full_plan() -> Plan:
    """The paper's sizes, with fewer draws where its 1,000 would take hours."""
    return Plan(
        _table_1(1000, 100, methods.cplex(seconds=15, max_draws=20)),
        _table_2(500, 30),
        {k: _sweep_level(k, 100, 10) for k in range(5, 96, 10)},
        {q: _digits(q, 100, 15) for q in (150, 250)},
    )


def quick_plan() -> Plan:
    """Enough to run every method and draw every plot. Its figures mean nothing."""
    return Plan(
        _table_1(3, 0, methods.cplex(seconds=0.2, max_draws=1)),
        _table_2(1, 0),
        {k: _sweep_level(k, 1, 1 if k == 5 else 0) for k in (5, 15)},
        {150: _digits(150, 1, 0)},
    )


def _table_1(n_draws: int, n_tuning: int, solver: Method) -> Experiment:
    draw = workloads.SMALL["table-1"]
    return Experiment("table-1", draw, n_draws, n_tuning, (*methods.ON_SIGNALS, solver))


def _table_2(n_draws: int, n_tuning: int) -> Experiment:
    return Experiment("table-2", workloads.SMALL["table-2"], n_draws, n_tuning, methods.ON_SIGNALS)


def _sweep_level(k: int, n_draws: int, n_tuning: int) -> Experiment:
    def draw(index: int) -> Problem:
        return workloads.gaussian(128, 512, k, "paper", seed=k * SEEDS_APART + index)

    return Experiment(
        f"sweep-{k}", draw, n_draws, n_tuning, (*methods.ON_SIGNALS, methods.POSTERIOR)
    )


def _digits(q: int, n_draws: int, n_tuning: int) -> Experiment:
    draw = partial(_digit, q, n_draws + n_tuning)
    return Experiment(f"mnist-{q}", draw, n_draws, n_tuning, methods.ON_IMAGES)


def _digit(q: int, n_images: int, index: int) -> Problem:
    return _images(q, n_images)[index]


@cache
def _images(q: int, n_images: int) -> list[Problem]:
    return list(workloads.mnist(q, n_images, seed=0))
