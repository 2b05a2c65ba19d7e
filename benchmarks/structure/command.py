"""Print how often `icr` and its peers recover signals with blocks, and how long they take."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import icrfast
from benchmarks.harness.markdown import duration, markdown_table, print_section, spread
from benchmarks.harness.peers import Peers
from benchmarks.harness.timing import each, pass_time, timed
from benchmarks.harness.worker import Failure
from benchmarks.structure import peers, problems
from benchmarks.structure.problems import ANGLES
from benchmarks.workloads import Problem, recovered, relative_error

FOUND = 1  # degrees
RUNS = 5


def recovery(n: int, seed: int, runner: Peers) -> str:
    """A peer's time is that of one setting, on average."""
    rows = []
    for name, workload in problems.SMALL.items():
        draws = [workload((seed, i)) for i in range(n)]
        ours: dict[str, Any] = {
            call.__name__: (functools.partial(_bare, call), None)
            for call in (icrfast.icr, icrfast.posterior)
        }
        theirs = {label: peer[:2] for label, peer in peers.PEERS.items() if name in peer[2]}
        for label, (solve, package) in (ours | theirs).items():
            try:
                seconds, found = runner.each(
                    package, functools.partial(peers.at_all_settings, solve), draws
                )
            except Failure as failure:
                rows.append([name, label, str(failure)])
                continue
            share = np.mean(
                [
                    any(
                        recovered(x, one.x0)
                        for x in (xs if label in ours else peers.with_refits(one, xs))
                    )
                    for one, xs in zip(draws, found, strict=True)
                ]
            )
            rows.append([name, label, f"{share:.0%}", duration(seconds * n / sum(map(len, found)))])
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
        seconds, found = each(find, [Y for Y, _ in draws])
        hits = [
            len(angles) == len(true) and np.abs(angles - true).max() <= FOUND
            for angles, (_, true) in zip(found, draws, strict=True)
        ]
        rows.append([name, f"{np.mean(hits):.0%}", duration(seconds)])
    return markdown_table(["", "all found", "time"], rows)


def large(scale: float, seed: int) -> str:
    """The median and the range of runs that each time a pass and then a call."""
    rows = []
    for name, workload in problems.LARGE.items():
        one, ratios = workload.scaled(scale)(seed), []
        for _ in range(RUNS):
            one_pass = pass_time(one)
            seconds, x = timed(functools.partial(next, _bare(icrfast.icr, one)))
            ratios.append(seconds / one_pass)
        shape, error = "{:,} x {:,}".format(*one.A.shape), relative_error(x, one.x0)
        rows.append(
            [name, shape, spread(ratios, "{:.1f}".format), duration(seconds), f"{error:.3f}"]
        )
    return markdown_table(["", "A", "passes", "time", "error"], rows)


def _bare(call: Callable[..., Any], problem: Problem) -> Iterator[Any]:
    yield np.asarray(call(problem.A, problem.y, **problem.calls["bare"]))


def add_options(parser: argparse.ArgumentParser) -> None:
    studies = "recovery", "arrivals", "large"
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    parser.add_argument("--scale", type=float, default=1, help="on the draws and the large sizes")
    parser.add_argument("--seed", type=int, default=0)
    Peers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    tables = {
        "recovery": lambda: recovery(
            max(round(100 * args.scale), 1), args.seed, Peers.from_options(args)
        ),
        "arrivals": lambda: arrivals(max(round(500 * args.scale), 1), args.seed),
        "large": lambda: large(args.scale, args.seed),
    }
    for name in args.studies:
        print_section(name.capitalize(), tables[name]())
