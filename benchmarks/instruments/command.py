"""Print the accuracy and time on pictures, long traces and point sources, beside the peers."""

from __future__ import annotations

import argparse
import warnings

import icrfast
from benchmarks.harness.markdown import print_section
from benchmarks.harness.peers import Peers
from benchmarks.instruments import studies

STUDIES = "pictures", "spikes", "lengths", "supports"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    add("--sides", nargs="+", type=int, default=[256], help="of the pictures: powers of two")
    add("--picture", default="camera", help="one of scikit-image's")
    add("--wavelet", default="db4", help="an orthonormal one of PyWavelets's")
    add("--length", type=int, default=100_000, help="of the traces")
    add("--seed", type=int, default=0)
    Peers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    n, seed = args.length, args.seed
    tables = {
        "pictures": lambda: studies.pictures(
            args.sides, seed, picture=args.picture, wavelet=args.wavelet
        ),
        "spikes": lambda: studies.spikes(n, seed, Peers.from_options(args)),
        "lengths": lambda: studies.lengths([n, 10 * n], seed),
        "supports": lambda: studies.supports(args.sides[0], n // 5, seed),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icrfast.RoughWarning)
        for name in args.studies:
            print_section(name.capitalize(), tables[name]())
