"""Measure icrfast beside its peers. Each benchmark prints Markdown, and has its own --help."""

from __future__ import annotations

import argparse
import importlib
import sys

from benchmarks.harness import UsageError

# Each module has `add_options(parser)`, and a `run(options)` that may return an exit status.
BENCHMARKS = {
    "speed": ("speed.command", "time and memory, beside the fastest peers"),
    "default-call": ("default_call", "passes on large problems with realistic columns"),
    "cliffs": ("cliffs", "a hunt for slow or poor answers"),
    "extremes": ("extremes.command", "tiny signals, and thousands of non-zeros"),
    "operators": ("scaling", "products on large operators"),
    "stores": ("stores", "reads and memory on files and a cluster"),
    "routes": ("routes", "the cost of options together"),
    "accuracy": ("accuracy.command", "recovery against sparsity"),
    "quality": ("quality", "recovery of hard signals, against targets"),
    "gauntlet": ("gauntlet.command", "silent losses on ordinary problems"),
    "posterior": ("posterior.command", "prediction, fine-mapping and calibration"),
    "structure": ("structure.command", "groups, joint signals and complex data"),
    "instruments": ("instruments.command", "pictures, traces and point sources"),
    "likelihoods": ("likelihoods.command", "counts, classes and outliers"),
    "certificates": ("certificates.command", "proofs, beside other exact solvers"),
    "paper": ("paper.command", "the paper's experiments"),
}


def main(argv: list[str]) -> int:
    """Run the benchmark that is named first, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    choices = parser.add_subparsers(dest="benchmark", metavar="BENCHMARK", required=True)
    parsers = {name: choices.add_parser(name, help=of) for name, (_, of) in BENCHMARKS.items()}
    # Only the chosen one is imported, so that it needs no packages but its own.
    name = parser.parse_args(argv[:1] or ["--help"]).benchmark
    module, own = importlib.import_module(f"benchmarks.{BENCHMARKS[name][0]}"), parsers[name]
    own.description, own.formatter_class = module.__doc__, argparse.RawDescriptionHelpFormatter
    module.add_options(own)
    try:
        return module.run(own.parse_args(argv[1:])) or 0
    except UsageError as error:
        own.error(str(error))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
