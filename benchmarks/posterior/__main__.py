"""Print the accuracy and time of `posterior` and its peers.

A study whose data ships in no package runs only if its file is named. pysusie and fastrvm join in
if they are installed.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.posterior import peers, prediction, problems, recovery

STUDIES = "prediction", "fine-mapping", "unmixing", "photographs", "weak"
PICTURES = ("camera", 128), ("camera", 256), ("camera", 512), ("astronaut", 256), ("brick", 256)
# The draws of each study at a scale of 1.
GRIDS, CHAOS_RUNS, TRAITS, MIXTURES = 3, 20, 300, 200


def reports(args: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """The title and table of each study that was asked for and has its data."""
    seed = args.seed

    def scaled(n: int) -> int:
        return max(round(args.scale * n), 1)

    if "prediction" in args.studies:
        tables = {"diabetes": problems.diabetes()}
        for path in args.tables:
            with np.load(path) as table:
                tables[path.stem] = table["X"].astype(np.float64), table["y"].ravel()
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
        chosen = {name: peers.REGRESSORS[name] for name in args.regressors}
        yield "Prediction", prediction.table(studies, chosen)
    if "fine-mapping" in args.studies and args.genotypes:
        genotypes = np.load(args.genotypes)["X"].astype(np.float64)
        yield "Fine-mapping", recovery.fine_mapping(genotypes, scaled(TRAITS), seed)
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


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.posterior", description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    regressors = list(peers.REGRESSORS)
    parser.add_argument("--regressors", nargs="+", choices=regressors, default=regressors)
    parser.add_argument("--tables", nargs="+", type=Path, default=[], help=".npz files of X and y")
    parser.add_argument("--genotypes", type=Path, help="an .npz file of X, people by variants")
    parser.add_argument("--usgs", type=Path, help="USGS_1995_Library.mat")
    parser.add_argument("--scale", type=float, default=1, help="on the draws and the sizes")
    parser.add_argument("--seed", type=int, default=0)
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", ConvergenceWarning
        )  # scikit-learn's, at the smallest weights
        for title, table in reports(parser.parse_args(argv)):
            print(f"### {title}\n\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
