"""Call icr and posterior blind, on ordinary problems drawn at random.

The yardstick of a draw is the least error on the paths of the lasso, OMP and ridge. A loss has over
twice that error, and is silent if the answer is neither doubtful nor unconverged. A good answer is
within 1.2 yardsticks. Ratios are averaged geometrically.
"""

from __future__ import annotations

import argparse

from benchmarks.gauntlet import report, runs
from benchmarks.gauntlet.problems import VARIANTS
from benchmarks.harness import UsageError
from benchmarks.harness.markdown import print_section


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--calls",
        nargs="+",
        choices=list(runs.CALLS),
        default=["icr", "posterior"],
        help="bare is icr with the true kappa",
    )
    parser.add_argument(
        "--variant",
        choices=list(VARIANTS),
        default="plain",
        help="; ".join(f"{name}: {meaning}" for name, meaning in VARIANTS.items()),
    )
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0, help="of the first draw; the others follow")
    parser.add_argument("--worst", type=int, default=10, help="the silent losses to list")
    parser.add_argument("--save", metavar="FILE", help="keep each draw's outcome in this .npz file")
    parser.add_argument(
        "--against",
        metavar="FILE",
        help="a saved run: reuse its yardsticks, and show its figures in brackets",
    )


def run(args: argparse.Namespace) -> None:
    if args.draws < 1 or args.seed < 0:
        raise UsageError("--draws must be 1 or more, and --seed 0 or more")

    earlier = runs.load(args.against) if args.against else {}
    if any((run["variant"] != args.variant).any() for run in earlier.values()):
        raise UsageError("--against must be a run of the same --variant")
    seeds = range(args.seed, args.seed + args.draws)
    now = runs.run_calls(args.calls, seeds, earlier.values(), args.variant)
    if args.save:
        runs.save(args.save, now)
    for call, run in now.items():
        print_section(f"The gauntlet: {call}", report.breakdown(run, earlier.get(call)))
        if raised := run["seed"][run["raised"]].tolist():
            print(f"**It raised on the seeds {raised}.** Each counts as a flagged x = 0.\n")
        worst = report.worst_silent_losses(run, args.worst, earlier.get(call))
        print_section(f"The worst silent losses: {call}", worst)
