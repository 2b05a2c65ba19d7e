"""Print the time of very many tiny signals beside SPAMS, and of thousands of non-zeros."""

from __future__ import annotations

import argparse

from benchmarks.extremes import patches, supports
from benchmarks.harness.markdown import markdown_table, print_section
from benchmarks.harness.peers import Peers


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.extremes", description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes by this")
    Peers.add_options(parser)
    args = parser.parse_args(argv)
    peers = Peers.from_options(args)
    rows = [[name, *patches.cells(name, 512 // args.shrink, peers)] for name in patches.PICTURES]
    print_section("Patches", markdown_table(["", "given sigma", "shared", "SPAMS OMP"], rows))
    rows = list(supports.rows(args.shrink))
    print_section("Many non-zeros", markdown_table(["", "time", "error"], rows))


if __name__ == "__main__":
    main()
