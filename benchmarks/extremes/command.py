"""Print the time of very many tiny signals beside SPAMS, and of thousands of non-zeros."""

from __future__ import annotations

import argparse

from benchmarks.extremes import patches, supports
from benchmarks.harness.markdown import markdown_table, print_section
from benchmarks.harness.peers import Peers


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes by this")
    Peers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    peers = Peers.from_options(args)
    rows = [[name, *patches.cells(name, 512 // args.shrink, peers)] for name in patches.PICTURES]
    print_section("Patches", markdown_table(["", "given sigma", "shared", "SPAMS OMP"], rows))
    rows = list(supports.rows(args.shrink))
    print_section("Many non-zeros", markdown_table(["", "time", "error"], rows))
