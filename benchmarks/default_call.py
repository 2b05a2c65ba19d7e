"""Time the three calls on large problems with the columns and the noise of real data.

Each call must stay within its workload's passes, and within 5% of the given call's error. The exit
status is 1 if one does not.
"""

from __future__ import annotations

import argparse
import functools
from typing import Any

import icrfast
from benchmarks import matrices, workloads
from benchmarks.harness.markdown import markdown_table, print_section
from benchmarks.harness.timing import pass_time, timed
from benchmarks.workloads import Problem, Workload

ERROR_MARGIN = 1.05
SMALL_DRAWS, SMALL_RATIO = 50, 3  # of table-2, and the most that estimating may cost there

# Each with its target, in passes.
WORKLOADS = {
    "chain": (
        Workload.of_kind(matrices.chain, 1000, 50_000, 100, "spaced", 10, correlation=0.5),
        30,
    ),
    "common-factor": (Workload.of_kind(matrices.common_factor, 1000, 100_000, 50, "ones", 100), 20),
    "binary": (Workload.of_kind(matrices.binary, 1000, 50_000, 80, "positive", 1e4), 20),
    "genotype": (Workload.of_kind(matrices.genotype, 2000, 50_000, 30, "normal", 1), 20),
    "tall": (Workload.of_kind(matrices.chain, 100_000, 1000, 50, "normal", 1, correlation=0.5), 30),
    "tall-chain": (Workload.of_kind(matrices.chain, 20_000, 5000, 100, "normal", 3), 40),
    "edge": (Workload.of_kind(matrices.gaussian, 2000, 10_000, 650, "normal", 3000), 150),
    "weak": (Workload.of_kind(matrices.gaussian, 2000, 50_000, 500, "normal", 1), 60),
}


def time_calls(problem: Problem, repeats: int) -> dict[str, tuple[float, Any]]:
    """The best time and the result of the given, the bare and the blind call."""
    return {
        name: timed(functools.partial(icrfast.icr, problem.A, problem.y, **arguments), repeats)
        for name, arguments in problem.calls.items()
    }


def measure(problem: Problem, target: int, repeats: int) -> tuple[list[str], bool]:
    """The cells of a row, and whether it meets its target."""
    seconds = pass_time(problem)
    calls = list(time_calls(problem, repeats).values())
    passes = [spent / seconds for spent, _ in calls]
    errors = [workloads.relative_error(result.x, problem.x0) for _, result in calls]
    cells = [" / ".join(f"{n:.0f}" for n in passes), " / ".join(f"{e:.3g}" for e in errors)]
    is_met = max(passes) <= target and max(errors) <= ERROR_MARGIN * errors[0]
    return [*cells, " ".join(calls[1][1].route)], is_met


def small_ratios(seed: int) -> list[float]:
    """The time of the bare and of the blind call on table-2, over that of the given one."""
    draws = [time_calls(workloads.SMALL["table-2"](seed + i), 3) for i in range(SMALL_DRAWS)]
    given, *others = (sum(draw[name][0] for draw in draws) for name in draws[0])
    return [seconds / given for seconds in others]


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workloads", nargs="+", choices=list(WORKLOADS), default=list(WORKLOADS))
    parser.add_argument("--scale", type=float, default=1, help="on q, p and k")
    parser.add_argument("--repeats", type=int, default=3, help="of a call, whose best time counts")
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> int:
    rows, verdicts = [], {True: "met", False: "**missed**"}
    for name in args.workloads:
        workload, target = WORKLOADS[name]
        cells, is_met = measure(workload.scaled(args.scale)(args.seed), target, args.repeats)
        rows.append([name, *cells, str(target), verdicts[is_met]])
    ratios = small_ratios(args.seed)
    shown = "1 / " + " / ".join(f"{ratio:.1f}" for ratio in ratios)
    verdict = verdicts[max(ratios) <= SMALL_RATIO]
    rows.append(["table-2, over given", shown, "", "", str(SMALL_RATIO), verdict])
    header = ["workload", "passes: given / bare / blind", "error", "bare route", "target", ""]
    print_section("The default call", markdown_table(header, rows))
    return 0 if all(row[-1] == "met" for row in rows) else 1
