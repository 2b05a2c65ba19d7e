"""The exact solvers. All get icr's x as their start, the same gap, and the same time.

Each takes a problem, and returns the call that is timed. The peers halve f.
"""

from __future__ import annotations

import functools
import statistics
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.timing import timed
from benchmarks.workloads import Array, Problem

GAP = 1e-4
# A peer that needs a bound on |x| gets this multiple of the start's, and proves only that much.
BOX = 1.5
REPEATS, SLOW_SECONDS = 5, 1.0  # A slower call is made once.


class Proof(NamedTuple):
    x: Array
    gap: float
    n_nodes: int


def certify(problem: Problem, _: Array, seconds: float) -> Callable[[], Proof]:
    import icrfast

    result = icrfast.icr(problem.A, problem.y, **problem.given)

    def solve() -> Proof:
        found = icrfast.certify(problem.A, problem.y, result, gap=GAP, time_limit=seconds)
        return Proof(found.x, found.gap, found.n_nodes)

    return solve


def el0ps(problem: Problem, start: Array, seconds: float) -> Callable[[], Proof]:
    sys.modules["mpi4py"] = None  # type: ignore[assignment]  # It fails without an MPI library.
    import pybnb
    from el0ps.compilation import compiled_clone
    from el0ps.datafit import Leastsquares
    from el0ps.penalty import Bigm, L2norm
    from el0ps.solver import BnbSolver

    pybnb.Solver = functools.partial(pybnb.Solver, comm=None)

    class Solver(BnbSolver):
        def package_results(self, _: Any, results: Any) -> Proof:
            """Its own result has no bound."""
            gap = 1 - results.bound / results.objective
            return Proof(results.best_node.state.x_upper, gap, results.nodes)

    penalty = L2norm(problem.lam / 2) if problem.lam else Bigm(BOX * np.abs(start).max())
    terms = compiled_clone(Leastsquares(problem.y)), compiled_clone(penalty)
    solver = Solver(0, GAP * problem.objective(start) / 2, seconds)
    return lambda: solver.solve(*terms, problem.A, problem.rho / 2, start.copy())


def l0bnb(problem: Problem, start: Array, seconds: float) -> Callable[[], Proof]:
    from l0bnb import BNBTree

    def solve() -> Proof:
        tree, halves = BNBTree(problem.A, problem.y), (problem.rho / 2, problem.lam / 2)
        box = BOX * np.abs(start).max()
        found = tree.solve(*halves, box, GAP, start.copy(), time_limit=seconds)
        return Proof(found.beta, found.gap, tree.number_of_nodes)

    return solve


# By their labels, with the package that each needs.
SOLVERS = {"certify": (certify, "icrfast"), "El0ps": (el0ps, "el0ps"), "L0BnB": (l0bnb, "l0bnb")}


def measure(label: str, problem: Problem, start: Array, seconds: float) -> tuple[float, Proof]:
    """The median time, after a short run in which a peer compiles."""
    prepare, _ = SOLVERS[label]
    prepare(problem, start, 0.1)()
    solve = prepare(problem, start, seconds)
    first, proof = timed(solve)
    others = [timed(solve)[0] for _ in range(REPEATS - 1 if first < SLOW_SECONDS else 0)]
    return statistics.median([first, *others]), proof
