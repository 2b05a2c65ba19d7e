"""What a benchmark is made of: tables of rows to time, and the ratios asked of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from benchmarks.workloads import Problem, Workload


class Draws(NamedTuple):
    """The first n problems of a workload."""

    of: Workload
    n: int = 1

    def generate(self, seed: int) -> list[Problem]:
        """In C order or CSC."""
        return [self.of(seed + i) for i in range(self.n)]


@dataclass(frozen=True)
class Row:
    """One solver on one workload."""

    label: str
    solver: str  # a key of SOLVERS
    workload: Draws
    options: dict[str, Any] = field(default_factory=dict)
    layout: str = "C"  # "C", "F", "csc" or "csr"
    dtype: str = "float64"
    threads: int | None = None  # None: the count of the whole run
    isa: str | None = None  # None: icrfast's own choice


@dataclass(frozen=True)
class Speedup:
    """How many times faster a row is than the fastest of its rivals."""

    label: str
    rivals: tuple[str, ...]
    at_least: float | None = None  # None: shown, with no target


@dataclass(frozen=True)
class Limit:
    """A ceiling on a row's "passes", its "memory" over A's, or its "time" over another row's."""

    label: str
    quantity: str
    at_most: float
    relative_to: str | None = None


@dataclass(frozen=True)
class Table:
    """Rows that are read together."""

    name: str
    caption: str
    rows: list[Row]
    targets: Sequence[Speedup | Limit]
