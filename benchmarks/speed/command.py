"""Time icrfast beside its peers, and print the tables as Markdown.

Peers are installed on first use, each run in its own process, and given A in the layout that
they prefer. The rows take turns in several rounds. A round's time is the median of repeats after a
warm-up, and a ratio is the median over the rounds, with its range. A call of several seconds is
made just once. A pass is NumPy's best time for A.T @ y. f is the given objective, the error is
relative to the truth, and peak memory is the rise in resident memory during a call,
the answer included. The exit status is 1 if a call of icrfast fails; a missed target is only shown.
"""

from __future__ import annotations

import argparse
import json
import platform
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.harness import UsageError
from benchmarks.harness.peers import Peers, usable_cores

from . import chart, report
from .plan import Plan
from .rows import Table
from .runner import Runner
from .solvers import SOLVERS

BUDGET = 0.5  # seconds of repeats for each row, in each round
ROUNDS = 5
SHARED_MEMORY = Path("/dev/shm")  # files here cause no disk writes to disturb the timings
SCRATCH_BYTES = 6e9  # dense-large in both orders and both precisions, with room to spare


def run(args: argparse.Namespace) -> None:
    """Run the chosen rows, merge them into the saved results, and print the chosen tables."""
    if "samson" in (args.tables or ()) and not (args.samson or args.render):
        raise UsageError("the samson table needs --samson SCENE LIBRARY")
    for path in args.samson or ():
        if not Path(path).is_file():
            raise UsageError(f"--samson: there is no file {path}")
    saved = json.loads(args.json.read_text()) if args.json and args.json.exists() else None
    if args.render and saved is None:
        raise UsageError("--render needs --json with the results of an earlier run")

    # Saved Samson rows are printed with or without the files.
    plan = Plan(args.quick, args.samson or ("", "")).tables()
    tables = [table for table in plan if args.tables is None or table.name in args.tables]
    results = saved or {"setting": _setting(args), "tables": {}}
    broken = []
    if not args.render:
        if results["setting"] != _setting(args):
            raise UsageError(f"{args.json} was measured in another setting: {results['setting']}")
        broken = _run(args, [t for t in tables if args.samson or t.name != "samson"], results)
    print(report.render(tables, results))
    if args.chart:
        chart.draw(plan, results, args.chart)
    if broken:
        sys.exit(f"icrfast failed on {'; '.join(broken)}")


def _run(args: argparse.Namespace, tables: list[Table], results: dict[str, Any]) -> list[str]:
    """Measure into ``results``, and name the rows on which icrfast itself failed."""
    wanted = {name for name, solver in SOLVERS.items() if {name, solver.package} & {*args.solvers}}
    tables = [replace(t, rows=[row for row in t.rows if row.solver in wanted]) for t in tables]
    args.no_install |= args.quick
    peers = Peers.from_options(args, args.threads)
    budget = 0.0 if args.quick else BUDGET
    rounds = args.rounds or (1 if args.quick else ROUNDS)
    runner = Runner(peers, args.seed, budget, args.timeout, args.scratch, rounds)
    if args.json:
        args.json.parent.mkdir(parents=True, exist_ok=True)
    broken = []
    for table, row, measurement in runner.run(tables):
        outcome = measurement.get("failure") or report.duration(measurement["seconds"])
        print(f"{table.name}: {row.label}: {outcome}", file=sys.stderr)
        measured = results["tables"].setdefault(table.name, {})
        measured[row.label] = measurement
        if args.json:  # after every row, so that an interrupted run loses nothing
            args.json.write_text(json.dumps(results, indent=1))
        unsupported = row.isa and "ImportError" in outcome
        if (
            "failure" in measurement
            and SOLVERS[row.solver].package == "icrfast"
            and not unsupported
        ):
            broken.append(f"{table.name}: {row.label}")
    return broken


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    tables = [table.name for table in Plan(samson=("", "")).tables()]
    solvers = sorted({*SOLVERS, *(s.package for s in SOLVERS.values())} - {"pass", "numpy"})
    some: dict[str, Any] = {"nargs": "+", "metavar": "NAME"}
    add("--tables", choices=tables, help="only these, of: %(choices)s", **some)
    add(
        "--solvers",
        choices=solvers,
        default=solvers,
        help="only these solvers or packages (icrfast is all of our rows), of: %(choices)s",
        **some,
    )
    add("--samson", nargs=2, metavar=("SCENE", "LIBRARY"), help="the Samson scene's .mat files")
    add("--json", type=Path, help="save the results here, over the same rows of earlier runs")
    add("--render", action="store_true", help="time nothing; print the results in --json")
    add(
        "--chart",
        type=Path,
        help="draw the main tables of --json and this run into this PNG (needs Matplotlib)",
    )
    add("--quick", action="store_true", help="tiny problems, and install nothing")
    add("--threads", type=int, default=usable_cores(), help="for every solver (%(default)s)")
    add("--rounds", type=int, help=f"in which the rows take turns ({ROUNDS})")
    add("--seed", type=int, default=0)
    add("--timeout", type=float, default=60.0, help="seconds for each row (%(default)s)")
    add("--scratch", type=Path, default=_scratch(), help="a folder with 6 GB free, for matrices")
    Peers.add_options(parser)


def _setting(args: argparse.Namespace) -> dict[str, Any]:
    """All that two runs must share for their rows to stand in one table."""
    cpuinfo = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else []
    return {
        "processor": f"{models[0] if models else platform.processor()}, {usable_cores()} cores",
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "threads": args.threads,
        "seed": args.seed,
        "sizes": "tiny, so the ratios mean nothing" if args.quick else "full",
    }


def _scratch() -> Path | None:
    roomy = SHARED_MEMORY.is_dir() and shutil.disk_usage(SHARED_MEMORY).free > SCRATCH_BYTES
    return SHARED_MEMORY if roomy else None
