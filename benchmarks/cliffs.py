"""Hunt for problems on which the default call is slow, or ends far from the truth's f.

It sweeps kinds and shapes of A against sparsity, noise, sign and the three calls. The yardstick is
`icr` started at the true x: under the result's own penalties for f, and under the true ones for the
misfit ‖A (x - x0)‖², which also shows a call that took the signal for noise.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import icrfast
from benchmarks import matrices, workloads
from benchmarks.default_call import time_calls
from benchmarks.harness.markdown import duration, markdown_table, print_section
from benchmarks.harness.timing import pass_time
from benchmarks.workloads import Array, Problem

KINDS = {
    "gaussian": matrices.gaussian,
    "binary": matrices.binary,
    "positive": matrices.positive,
    "factors": matrices.factors,
    "chain": matrices.chain,
    "convolution": matrices.convolution,
    "steps": matrices.steps,
    "ill-conditioned": matrices.ill_conditioned,
    "sparse": matrices.sparse,
}
SHAPES = {"wide": (500, 20_000), "square": (2000, 2000), "tall": (10_000, 500)}
# Shares of the most non-zeros that can be recovered from a Gaussian A, or of p / 5 if that is less.
SPARSITIES = (0.1, 0.7)
SNRS = (3, 3000)


class Case(NamedTuple):
    kind: str
    shape: str
    k: int
    snr: float
    sign: str
    call: str
    seconds: float
    passes: float
    excess: float  # of f over that of the start at the truth, as a share
    misfit: float  # over that of the start at the truth, with σ² added to both
    doubtful: bool


def recoverable(q: int, p: int) -> float:
    return min(q / (1 + math.log(max(p / q, 1))), p / 5)


def measure(problem: Problem) -> Iterator[tuple[str, float, float, float, float, bool]]:
    """The last six fields of a Case, for each call."""
    A, y, x0 = problem.A, problem.y, problem.x0
    from_truth = functools.partial(icrfast.icr, A, y, nonneg=problem.nonneg, init=x0)

    def misfit(x: Array) -> float:
        return float(np.sum((A @ (x - x0)) ** 2)) + problem.lam  # The given lam is σ².

    seconds = pass_time(problem)
    calls = time_calls(problem, 1)
    least_misfit = misfit(from_truth(lam=problem.lam, rho=problem.rho).x)
    for name, (spent, result) in calls.items():
        excess = result.objective / from_truth(lam=result.lam, rho=result.rho).objective - 1
        yield name, spent, spent / seconds, excess, misfit(result.x) / least_misfit, result.doubtful


def sweep(kinds: Sequence[str], shapes: Sequence[str], scale: float, seed: int) -> Iterator[Case]:
    for kind, shape in itertools.product(kinds, shapes):
        print(f"{kind}, {shape}", file=sys.stderr)
        q, p = (round(scale * n) for n in SHAPES[shape])
        A = KINDS[kind](np.random.default_rng(seed), q, p)
        for i, (share, snr, nonneg) in enumerate(
            itertools.product(SPARSITIES, SNRS, (False, True))
        ):
            k = math.ceil(share * recoverable(q, p))
            problem = workloads.at_snr(A, k, "normal", snr, seed=(seed, i), nonneg=nonneg)
            for figures in measure(problem):
                yield Case(kind, shape, k, snr, "x ≥ 0" if nonneg else "any", *figures)


def by_kind(cases: list[Case]) -> str:
    def row(kind: str) -> list[str]:
        passes, excess = np.transpose([(c.passes, c.excess) for c in cases if c.kind == kind])
        times = [f"{value:.0f}" for value in np.percentile(passes, [0, 50, 100])]
        return [kind, *times, f"{np.median(excess):.1%}", f"{excess.max():.1%}"]

    header = ["kind", "passes: best", "median", "worst", "f over the truth's: median", "worst"]
    return markdown_table(header, [row(kind) for kind in dict.fromkeys(c.kind for c in cases)])


def worst(cases: list[Case], field: str, n: int) -> str:
    def row(c: Case) -> list[str]:
        figures = duration(c.seconds), f"{c.passes:.0f}", f"{c.excess:.1%}", f"{c.misfit:.1f}"
        return [*map(str, c[:6]), *figures, str(c.doubtful)]

    rows = map(row, sorted(cases, key=lambda case: -getattr(case, field))[:n])
    return markdown_table(list(Case._fields), rows)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--shapes", nargs="+", choices=list(SHAPES), default=list(SHAPES))
    parser.add_argument("--scale", type=float, default=1, help="on both sides of every A")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--worst", type=int, default=10, help="the cases in each list")


def run(args: argparse.Namespace) -> None:
    cases = list(sweep(args.kinds, args.shapes, args.scale, args.seed))
    print_section(f"{len(cases)} cases, seed {args.seed}", by_kind(cases))
    for field in ("passes", "excess", "misfit"):
        print_section(f"The worst in {field}", worst(cases, field, args.worst))
