"""Chart how often each method recovers a signal, as the signal gets denser.

A is 128 x 512, and a signal is recovered if its relative error is under 10%. icrfast gets the
paper's penalties, whatever the signal. The peers get help that no user has: OMP is told the true
number of non-zeros, and L0Learn and the lasso count as right if any point of their path is, once
refitted on its support or on the true number of its largest entries.
"""

from __future__ import annotations

import argparse
import functools
import sys
from pathlib import Path

import numpy as np

from benchmarks.accuracy.methods import METHODS, recovers
from benchmarks.harness import UsageError
from benchmarks.harness.markdown import markdown_table, print_section
from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure
from benchmarks.workloads import Workload

Q, P = 128, 512
SIZES = tuple(range(20, 70, 5))
PANELS = {
    "normal amplitudes": Workload.gaussian(Q, P, 0, "normal"),
    "amplitudes of ±1": Workload.gaussian(Q, P, 0, "flat"),
    "correlated columns": Workload.gaussian(Q, P, 0, correlation=0.9),
}
Curves = dict[str, list[float]]  # for each panel, a recovery rate for each size


COLOURS = ("#0b3c6b", "#2f8fd8", "#9cc7e8", "#d9822b", "#3a9a5b", "#8a8f96")


def measure(method: str, sizes: list[int], seeds: range, peers: Peers) -> Curves:
    """One method's recovery rates."""
    solve, curves = functools.partial(recovers, method), {}
    for panel, workload in PANELS.items():
        draws = [workload.but(k=k)(seed) for k in sizes for seed in seeds]
        _, found = peers.each("l0learn" if method == "L0Learn" else None, solve, draws)
        curves[panel] = np.reshape(found, (len(sizes), -1)).mean(axis=1).tolist()
    return curves


def half_point(sizes: list[int], rates: list[float]) -> str:
    """The number of non-zeros at which the rate first falls through one half."""
    below = next((i for i, rate in enumerate(rates) if rate < 0.5), None)
    if below is None or below == 0:
        return f"over {sizes[-1]}" if below is None else f"under {sizes[0]}"
    pair = [below, below - 1]
    return f"{np.interp(0.5, np.take(rates, pair), np.take(sizes, pair)):.0f}"


def draw(results: dict[str, Curves], sizes: list[int], path: Path) -> None:
    """A panel for each kind of problem, with a curve for each method."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots(1, len(PANELS), sharey=True)
    colours = dict(zip(METHODS, COLOURS, strict=True))
    for ax, panel in zip(axes, PANELS, strict=True):
        for i, (method, curves) in enumerate(results.items()):
            style = "o-" if method in ("search", "icr", "Algorithm 1") else "s--"
            percent = 100 * np.array(curves[panel])
            ax.plot(sizes, percent, style, color=colours[method], ms=3, label=method, zorder=9 - i)
        ax.set_title(panel, fontsize=10)
        ax.set_xlabel("non-zeros")
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("signals recovered (%)")
    figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=100)


def run(args: argparse.Namespace) -> None:
    """Print the rates and where each falls to one half, and draw the chart if asked to."""
    args.sizes.sort()
    if args.draws < 1 or args.seed < 0 or not 0 < args.sizes[0] <= args.sizes[-1] <= Q:
        raise UsageError(f"--draws must be over 0, --seed at least 0, and --sizes from 1 to {Q}")
    seeds = range(args.seed, args.seed + args.draws)
    peers, results = Peers.from_options(args), {}
    for method in args.methods:
        try:
            results[method] = measure(method, args.sizes, seeds, peers)
        except Failure as failure:
            print(f"{method} is skipped: {failure}", file=sys.stderr)
    for panel in PANELS:
        rates = [[name, *map("{:.0%}".format, curves[panel])] for name, curves in results.items()]
        print_section(panel, markdown_table(["non-zeros", *map(str, args.sizes)], rates))
    rows = [
        [method, *(half_point(args.sizes, curves[panel]) for panel in PANELS)]
        for method, curves in results.items()
    ]
    title = f"Non-zeros at which half of {args.draws} signals are recovered"
    print_section(title, markdown_table(["method", *PANELS], rows))
    if args.chart and results:
        draw(results, args.sizes, args.chart)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--chart", type=Path, metavar="FILE", help="where to draw the chart")
    add("--draws", type=int, default=50, help="for each point (%(default)s)")
    add("--seed", type=int, default=0, help="of the first draw (%(default)s)")
    add("--sizes", type=int, nargs="+", default=list(SIZES), metavar="K", help="non-zeros")
    add("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    Peers.add_options(parser)
