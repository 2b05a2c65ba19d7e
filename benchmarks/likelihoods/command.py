"""Print the error and time under each likelihood, beside the peers."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer

import icrfast
from benchmarks import workloads
from benchmarks.harness.markdown import print_section
from benchmarks.harness.peers import Peers
from benchmarks.likelihoods import studies

STUDIES = "regressions", "counts", "wide", "classes"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    add("--seeds", nargs="+", type=int, default=range(5))
    add("--shrink", type=int, default=1, help="divide the sizes by this")
    add("--riboflavin", type=Path, help="an .npz file of X and y, which is cut at its median")
    Peers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    X, y = load_breast_cancer(return_X_y=True)
    labelled = {"breast cancer": (X[:: args.shrink], y[:: args.shrink])}
    if args.riboflavin:
        X, y = workloads.table(args.riboflavin)
        labelled["riboflavin"] = X, y > np.median(y)
    peers = Peers.from_options(args)
    tables = {
        "regressions": lambda: studies.regressions(args.seeds, args.shrink, peers),
        "counts": lambda: studies.counts(args.seeds, args.shrink, peers),
        "wide": lambda: studies.wide(args.seeds[0], args.shrink),
        "classes": lambda: studies.classes(labelled, args.seeds[0]),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", icrfast.ConvergenceWarning)
        for name in args.studies:
            print_section(name.capitalize(), tables[name]())
