"""Print the accuracy and time of `posterior` and its peers.

A study whose data ships in no package runs only if its file is named.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks import workloads
from benchmarks.harness.markdown import print_section
from benchmarks.harness.peers import Peers
from benchmarks.posterior import calibration, data, peers, prediction, problems, recovery

STUDIES = (
    "prediction",
    "fine-mapping",
    "z-scores",
    "calibration",
    "data",
    "unmixing",
    "photographs",
    "weak",
)
PICTURES = ("camera", 128), ("camera", 256), ("camera", 512), ("astronaut", 256), ("brick", 256)
# The draws of each study at a scale of 1.
GRIDS, CHAOS_RUNS, TRAITS, LOCI, DRAWS, MIXTURES = 3, 20, 300, 150, 250, 200
LOCUS, PANEL = 500, 400  # variants, and people


def reports(args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """The title and table of each study that was asked for and has its data."""
    seed, runner = args.seed, Peers.from_options(args)

    def scaled(n: int) -> int:
        return max(round(args.scale * n), 1)

    if "prediction" in args.studies:
        tables = {"diabetes": workloads.diabetes()}
        tables |= {path.stem: workloads.table(path) for path in args.tables}
        grid = [split for i in range(scaled(GRIDS)) for split in problems.best_subset(seed + i)]
        runs = [problems.chaos(seed + i) for i in range(scaled(CHAOS_RUNS))]
        studies = {
            **{
                f"{name}: R²": (problems.folds(*table, seed), prediction.pooled_r2)
                for name, table in tables.items()
            },
            "chaos: median R²": (runs, prediction.median_r2),
            "grid: error over σ²": (grid, prediction.mean_error),
        }
        yield "Prediction", prediction.table(studies, args.regressors, runner)
    if "fine-mapping" in args.studies and args.genotypes:
        genotypes = np.load(args.genotypes)["X"].astype(np.float64)
        yield "Fine-mapping", recovery.fine_mapping(genotypes, scaled(TRAITS), seed, runner)
    if "z-scores" in args.studies and args.genotypes:
        genotypes = np.load(args.genotypes)["X"][:, :LOCUS].astype(np.float64)
        for title, n_panel in (("z-scores", None), (f"z-scores, with a panel of {PANEL}", PANEL)):
            yield title, recovery.z_scores(genotypes, scaled(LOCI), seed, n_panel, runner)
    if "calibration" in args.studies:
        yield "Calibration", calibration.table(scaled(DRAWS), seed)
    if "data" in args.studies:
        yield "Data and totals", data.table(args.scale, seed)
    if "unmixing" in args.studies and args.usgs:
        yield "Unmixing", recovery.unmixing(args.usgs, scaled(MIXTURES), seed)
    if "photographs" in args.studies:
        yield (
            "Photographs",
            recovery.photographs(
                [(name, 2 ** round(math.log2(scaled(side)))) for name, side in PICTURES], seed
            ),
        )
    if "weak" in args.studies:
        yield "A weak signal", recovery.weak_signal(args.scale, seed)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    regressors = list(peers.REGRESSORS)
    parser.add_argument("--regressors", nargs="+", choices=regressors, default=regressors)
    parser.add_argument("--tables", nargs="+", type=Path, default=[], help=".npz files of X and y")
    parser.add_argument("--genotypes", type=Path, help="an .npz file of X, people by variants")
    parser.add_argument("--usgs", type=Path, help="USGS_1995_Library.mat")
    parser.add_argument("--scale", type=float, default=1, help="on the draws and the sizes")
    parser.add_argument("--seed", type=int, default=0)
    Peers.add_options(parser)


def run(args: argparse.Namespace) -> None:
    with warnings.catch_warnings():  # scikit-learn warns at the smallest weights.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for title, table in reports(args):
            print_section(title, table)
