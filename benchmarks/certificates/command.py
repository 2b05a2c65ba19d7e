"""Time `certify` beside El0ps and L0BnB, and run it on the paper's Table 1.

The problems of the first table are centred, and y and the columns have unit norm. The solvers take
turns, each in its own process, and one that runs out of time is not run again.
"""

from __future__ import annotations

import argparse
import contextlib
import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import icrfast
from benchmarks import matrices, workloads
from benchmarks.certificates.solvers import GAP, SOLVERS, Proof, measure
from benchmarks.harness.markdown import duration, markdown_table, print_section, spread
from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure
from benchmarks.workloads import Array, Problem, Workload

# Each with its lam and rho.
SIMULATED = {
    "correlated": (
        Workload.of_kind(matrices.common_factor, 1000, 10_000, 10, "ones", 5, correlation=0.1),
        0.05,
        0.012,
    ),
    "tall": (Workload.of_kind(matrices.chain, 500, 35, 10, "normal", 1, correlation=0.5), 0, 0.002),
    "large-tall": (
        Workload.of_kind(matrices.chain, 20_000, 1000, 50, "normal", 1, correlation=0.5),
        0.001,
        0.0004,
    ),
}
PROBLEMS = "riboflavin", "diabetes", *SIMULATED


def standardised(A: Array, y: Array, lam: float, rho: float) -> Problem:
    A, y = np.asfortranarray(matrices.unit_columns(A - A.mean(axis=0))), y - y.mean()
    unknown, given = np.full(A.shape[1], np.nan), {"lam": lam, "rho": rho}
    return Problem(A, y / np.linalg.norm(y), unknown, np.nan, False, given)


def problems(options: argparse.Namespace) -> Iterator[tuple[str, Problem]]:
    for name in options.problems:
        if name in SIMULATED:
            workload, lam, rho = SIMULATED[name]
            drawn = workload(options.seed)
            yield name, standardised(drawn.A, drawn.y, lam, rho)
        elif name == "diabetes":
            yield from (
                (name, standardised(*workloads.diabetes(), lam, 0.005)) for lam in (0.1, 0.01)
            )
        elif options.riboflavin:
            yield name, standardised(*workloads.table(options.riboflavin), 1, 0.04)


def race(problem: Problem, peers: Peers, rounds: int, seconds: float) -> Iterator[list[str]]:
    """The cells of each solver."""
    start = icrfast.icr(problem.A, problem.y, **problem.given).x
    times: dict[str, list[float]] = {label: [] for label in SOLVERS}
    proofs: dict[str, Proof] = {}
    failures: dict[str, str] = {}
    with contextlib.ExitStack() as stack:
        workers = {}
        for _ in range(rounds):
            for label, (_, package) in SOLVERS.items():
                if label in failures or max(times[label], default=0) >= seconds:
                    continue
                try:
                    if label not in workers:  # A peer may be slow to compile, and to stop.
                        workers[label] = stack.enter_context(
                            peers.worker(package, 4 * seconds + 99)
                        )
                    spent, proofs[label] = workers[label].call(
                        measure, label, problem, start, seconds
                    )
                    times[label].append(spent)
                except Failure as failure:
                    failures[label] = str(failure)
    for label in SOLVERS:
        if label in failures:
            yield [label, failures[label]]
            continue
        x, gap, n_nodes = proofs[label]
        ratios = [
            theirs / ours for theirs, ours in zip(times[label], times["certify"], strict=False)
        ]
        yield [
            label,
            duration(statistics.median(times[label])),
            "" if label == "certify" else spread(ratios, "{:.1f}".format),
            "closed" if gap <= 1.01 * GAP else f"{gap:.2%}",
            f"{n_nodes:,}",
            f"{problem.objective(x):.5f}",
        ]


def beside_the_peers(options: argparse.Namespace) -> str:
    peers, rows = Peers.from_options(options), []
    for name, problem in problems(options):
        label = "{}, {:,} x {:,}, lam {lam}, rho {rho}".format(
            name, *problem.A.shape, **problem.given
        )
        for i, cells in enumerate(race(problem, peers, options.rounds, options.seconds)):
            rows.append(["" if i else label, *cells])
    return markdown_table(
        ["problem", "solver", "time", "over certify's", "gap", "nodes", "f"], rows
    )


def table_1(options: argparse.Namespace) -> str:
    """From the answer of `search`, on the first draws of the paper's experiment."""
    gaps, n_proven, n_beaten = [], 0, 0
    for seed in range(options.seed, options.seed + options.draws):
        problem = workloads.SMALL["table-1"](seed)
        result = icrfast.search(problem.A, problem.y, lam=problem.lam, rho=problem.rho)
        found = icrfast.certify(problem.A, problem.y, result, time_limit=options.seconds)
        gaps.append(found.gap)
        n_proven += found.optimal
        n_beaten += found.objective < result.objective
    header = ["draws", "time limit", "proven", "gap: median and range", "search beaten"]
    cells = len(gaps), duration(options.seconds), n_proven, spread(gaps, "{:.1%}".format), n_beaten
    return markdown_table(header, [list(map(str, cells))])


STUDIES = {"peers": beside_the_peers, "table-1": table_1}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    add("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    add("--riboflavin", type=Path, help="an .npz file of X and y")
    add("--seconds", type=float, default=30, help="for each proof (%(default)s)")
    add("--rounds", type=int, default=3, help="in which the solvers take turns (%(default)s)")
    add("--draws", type=int, default=20, help="of Table 1 (%(default)s)")
    add("--seed", type=int, default=0)
    Peers.add_options(parser)


def run(options: argparse.Namespace) -> None:
    for name in options.studies:
        print_section(name, STUDIES[name](options))
