"""Measure large operators, and print the tables as Markdown.

dct: a subsampled DCT as an operator, beside PyLops's OMP and FISTA.
growth: the products that an operator takes with no norms given, as k and p grow.
"""

from __future__ import annotations

import argparse
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import icrfast
from benchmarks.harness.markdown import duration, markdown_table, print_section, spread
from benchmarks.harness.timing import timed
from benchmarks.workloads import (
    LAM,
    LARGE_RHO_MARGIN,
    NOISE,
    Array,
    Problem,
    penalty,
    relative_error,
)

Rows = list[list[str]]

OPERATOR_HEADER = "time", "products", "non-zeros", "f", "error"
ROUNDS = 5


def subsampled_dct(q: int, p: int, k: int, seed: int) -> tuple[Problem, Array]:
    """q random samples of a signal with k tones, and the norms of A's columns, which are near 1."""
    import pylops

    rng = np.random.default_rng(seed)
    times = np.sort(rng.choice(p, q, replace=False))
    A = math.sqrt(p / q) * pylops.Restriction(p, times) @ pylops.signalprocessing.DCT(p).H
    squares = 1 + np.fft.fft(np.bincount(2 * times + 1, minlength=2 * p)).real[:p] / q
    squares[0] = 1
    return _problem(A, k, rng), np.sqrt(squares)


def signed_dct(q: int, p: int, k: int, seed: int) -> Problem:
    """q rows of a DCT whose columns have random signs, with noise of half the usual size."""
    import pylops

    rng = np.random.default_rng(seed)
    rows = pylops.Restriction(p, np.sort(rng.choice(p, q, replace=False)))
    signs = pylops.Diagonal(math.sqrt(p / q) * rng.choice([-1.0, 1.0], p))
    return _problem(rows @ pylops.signalprocessing.DCT(p) @ signs, k, rng, NOISE / 2)


def growth_table(quick: bool, seed: int) -> str:
    from pylops import FunctionOperator

    rows = []
    for scale in (32,) if quick else (16, 4, 1):
        q, p, k = 60_000 // scale, 262_144 // scale, 9000 // scale
        problem = signed_dct(q, p, k, seed)
        A = FunctionOperator(problem.A.matvec, problem.A.rmatvec, q, p)
        for call, arguments in ("given", problem.given), ("bare", {"kappa": problem.kappa}):
            solve = functools.partial(icrfast.icr, A, problem.y, **arguments)
            rows += _operator_rows(problem, {f"{q:,} x {p:,}, k = {k:,}, {call}": solve}, quick)
    return markdown_table(["no norms given", *OPERATOR_HEADER], rows)


def _operator_rows(problem: Problem, solvers: dict[str, Callable[[], Any]], quick: bool) -> Rows:
    """The solvers take turns. A time is the median of their rounds, and then its range."""
    times: dict[str, list[float]] = {name: [] for name in solvers}
    cells = {}
    for _ in range(1 if quick else ROUNDS):
        for name, solve in solvers.items():
            problem.A.reset_count()
            seconds, x = timed(solve)
            times[name].append(seconds)
            n_products = problem.A.matvec_count + problem.A.rmatvec_count
            cells[name] = [f"{n_products:,}", *_quality(problem, np.asarray(x))]
    return [[name, spread(times[name], duration), *cells[name]] for name in solvers]


def dct_table(quick: bool, seed: int) -> str:
    from pylops import FunctionOperator
    from pylops.optimization.sparsity import fista, omp
    from scipy.sparse.linalg import lsqr

    q, p, k = (512, 16_384, 12) if quick else (8192, 262_144, 200)
    problem, norms = subsampled_dct(q, p, k, seed)
    y, A = problem.y, FunctionOperator(problem.A.matvec, problem.A.rmatvec, q, p)
    threshold = math.sqrt(problem.rho)  # what a coefficient must exceed to lower f

    def ours(**arguments: Any) -> Array:
        return icrfast.icr(icrfast.Dictionary(A, norms), y, **arguments).x

    # The peers' settings are the cheapest that came near their lowest f, in a grid search on
    # another seed at a quarter of the size. They know the noise level, and suit q/p = 1/32.
    def pursuit() -> Array:
        n_clear = int(np.sum(np.abs(problem.x0) > threshold))  # It is even told the sparsity.
        return omp(A, y, niter_outer=n_clear, niter_inner=3, sigma=0)[0]

    def shrinkage(kind: Any, n_iter: int, eps: float, start: float) -> Array:
        # A Aᵀ = (p/q) I gives the exact step. The penalty falls from `start` times eps to eps.
        decay = np.maximum(np.geomspace(start, 1 / start, n_iter), 1)
        return fista(A, y, niter=n_iter, eps=eps, alpha=q / p, decay=decay, threshkind=kind)[0]

    def refitted(x: Array) -> Array:
        support = np.flatnonzero(x)
        x[support] = lsqr(A.apply_columns(support), y, iter_lim=4)[0]
        return np.where(np.abs(x) > threshold, x, 0)

    solvers: dict[str, Callable[[], Array]] = {
        "icrfast, given": lambda: ours(**problem.given),
        "icrfast, bare": lambda: ours(kappa=problem.kappa),
        "PyLops OMP": pursuit,
        "PyLops FISTA, hard threshold": lambda: shrinkage("hard", 70, 6e-5, 100),
        "PyLops FISTA, then LSQR and a cut": lambda: refitted(shrinkage("soft", 36, 0.1, 8)),
    }
    header = [f"{q:,} x {p:,}, k = {k}", *OPERATOR_HEADER]
    return markdown_table(header, _operator_rows(problem, solvers, quick))


def _problem(A: Any, k: int, rng: np.random.Generator, noise: float = NOISE) -> Problem:
    """A signal with uniform amplitudes, as in the other large workloads."""
    q, p = A.shape
    x0 = np.zeros(p)
    x0[rng.choice(p, k, replace=False)] = rng.uniform(-1, 1, k)
    y = np.asarray(A @ x0) + noise * rng.standard_normal(q)
    given = {"lam": LAM, "rho": LARGE_RHO_MARGIN * penalty(k / p, noise, LAM)}
    return Problem(A, y, x0, k / p, False, given)


def _quality(problem: Problem, x: Array) -> list[str]:
    f, error = problem.objective(x), relative_error(x, problem.x0)
    return [f"{np.count_nonzero(x):,}", f"{f:.4f}", f"{error:.2%}"]


TABLES = {"dct": dct_table, "growth": growth_table}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="tiny problems, to check that it runs")


def run(args: argparse.Namespace) -> None:
    """Print the chosen tables."""
    for name in args.tables:
        print_section(name, TABLES[name](args.quick, args.seed))
