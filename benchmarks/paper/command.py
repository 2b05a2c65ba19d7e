"""Run the experiments of the ICR paper, print their tables and draw their plots."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.paper import plots, runner, tables
from benchmarks.paper.experiments import full_plan, quick_plan
from benchmarks.paper.store import Store


def run(options: argparse.Namespace) -> None:
    plan = quick_plan() if options.quick else full_plan()
    store = Store(options.results / ("paper-quick" if options.quick else "paper"))
    jobs = [
        (experiment, method)
        for experiment in plan.experiments
        for method in experiment.methods
        if options.methods is None or method.name in options.methods
    ]
    if find_spec("cplex") is None:
        print("Running without the mixed-integer solver: pip install cplex", file=sys.stderr)
        jobs = [(experiment, method) for experiment, method in jobs if method.name != "cplex"]
    if options.fresh:
        for experiment, method in jobs:
            store.forget(experiment, method)
    try:
        runner.run_all(jobs, store, options.processes or (1 if options.quick else -1))
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. The finished runs are stored: run again, without --fresh.")

    report = tables.report(plan, store)
    store.folder.mkdir(parents=True, exist_ok=True)
    (store.folder / "report.md").write_text(report, encoding="utf-8")
    plots.sweeps(plan.sweep, store, store.folder / "paper-sweeps.png")
    plots.digits(plan.digits, store, store.folder / "paper-digits.png")
    print(f"{report}\nThis report and the plots are in {store.folder}")


def add_options(parser: argparse.ArgumentParser) -> None:
    names = sorted({method.name for each in full_plan().experiments for method in each.methods})
    parser.add_argument("--quick", action="store_true", help="a few seconds' worth of draws")
    parser.add_argument(
        "--methods",
        nargs="*",
        choices=names,
        metavar="NAME",
        help=f"run only these, and report the others as stored: {', '.join(names)}",
    )
    parser.add_argument(
        "--fresh", action="store_true", help="first discard what is stored for the methods to run"
    )
    parser.add_argument("--processes", type=int, help="default: one for each core; 1 if quick")
    parser.add_argument(
        "--results", type=Path, default=Path("results"), help="where to store (default: results)"
    )
