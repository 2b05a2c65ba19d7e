"""Print how often `icr` and its peers recover signals with blocks, and how long they take.

spams-bin, skglm and spgl1 join in if they are installed.
"""

from __future__ import annotations

import argparse
import functools
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import icrfast
from benchmarks.markdown import duration, markdown_table
from benchmarks.passes import BLAS_SPIN_SECONDS, PASS_REPEATS, best_time
from benchmarks.structure import peers, problems
from benchmarks.structure.problems import ANGLES, Problem

RECOVERED = 0.05  # relative error
FOUND = 1  # degrees
RUNS = 5


def recovery(n: int, seed: int) -> str:
    """A peer's time is that of one setting, on average."""
    rows = []
    for name, shape in problems.SMALL.items():
        draws = [problems.gaussian(shape, (seed, i)) for i in range(n)]
        ours: dict[str, Callable[[Problem], peers.Answers]] = {
            call.__name__: functools.partial(_bare, call)
            for call in (icrfast.icr, icrfast.posterior)
        }
        for label, solve in {**ours, **peers.installed_for(name)}.items():
            next(solve(draws[0]))  # A peer may compile on first use.
            seconds, found = best_time(lambda: [list(solve(one)) for one in draws], 1)  # noqa: B023
            errors = [
                min(map(one.error, answers if label in ours else peers.with_refits(one, answers)))
                for one, answers in zip(draws, found, strict=True)
            ]
            share = np.mean(np.less(errors, RECOVERED))
            rows.append([name, label, f"{share:.0%}", duration(seconds / sum(map(len, found)))])
    return markdown_table(["workload", "solver", "recovered", "time"], rows)


def arrivals(n: int, seed: int) -> str:
    """MUSIC is told that there are three sources."""
    A, draws = problems.steering(ANGLES), [problems.arrivals((seed, i)) for i in range(n)]
    finders: dict[str, Callable[[Any], Any]] = {
        "icr, blind": lambda Y: ANGLES[icrfast.icr(A, Y, joint=True).support],
        "MUSIC": lambda Y: peers.music(Y, 3),
        **{
            f"MUSIC on subarrays of {size}": functools.partial(peers.music, n_sources=3, size=size)
            for size in (8, 10, 12, 14)
        },
    }
    rows = []
    for name, find in finders.items():
        seconds, found = best_time(lambda: [find(Y) for Y, _ in draws], 1)  # noqa: B023
        hits = [
            len(angles) == len(true) and np.abs(angles - true).max() <= FOUND
            for angles, (_, true) in zip(found, draws, strict=True)
        ]
        rows.append([name, f"{np.mean(hits):.0%}", duration(seconds / n)])
    return markdown_table(["", "all found", "time"], rows)


def large(scale: float, seed: int) -> str:
    """The median and the range of runs that each time a pass and then a call."""
    rows = []
    for name, shape in problems.LARGE.items():
        q, p, k = (max(round(scale * size), 1) for size in shape[:3])
        one = problems.gaussian(shape._replace(q=q, p=p - p % shape.width, k=k), seed)
        Y, ratios = one.y.astype(one.A.dtype).conj().T, []
        for _ in range(RUNS):
            one_pass, _ = best_time(functools.partial(np.matmul, Y, one.A), PASS_REPEATS)
            time.sleep(BLAS_SPIN_SECONDS)
            seconds, result = best_time(functools.partial(icrfast.icr, one.A, one.y, **one.bare), 1)
            ratios.append(seconds / one_pass)
        passes = f"{np.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
        rows.append(
            [name, f"{q:,} x {p:,}", passes, duration(seconds), f"{one.error(result.x):.3f}"]
        )
    return markdown_table(["", "A", "passes", "time", "error"], rows)


def _bare(call: Callable[..., Any], problem: Problem) -> Iterator[Any]:
    yield np.asarray(call(problem.A, problem.y, **problem.bare))


def main(argv: list[str] | None = None) -> None:
    studies = "recovery", "arrivals", "large"
    parser = argparse.ArgumentParser(prog="python -m benchmarks.structure", description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    parser.add_argument("--scale", type=float, default=1, help="on the draws and the large sizes")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    tables = {
        "recovery": lambda: recovery(max(round(100 * args.scale), 1), args.seed),
        "arrivals": lambda: arrivals(max(round(500 * args.scale), 1), args.seed),
        "large": lambda: large(args.scale, args.seed),
    }
    with warnings.catch_warnings():  # A rough answer is scored like any other.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", icrfast.ConvergenceWarning)
        for name in args.studies:
            print(f"### {name.capitalize()}\n\n{tables[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
