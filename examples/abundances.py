"""Estimate which genomes a sample holds, and how much of each, from counts of k-mers.

Run ``python examples/abundances.py [picture.png]``. It needs SciPy and Matplotlib. The reads are
simulated. Strains of a species share most of their k-mers, and EM spreads the reads among them.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

import icrfast

SPECIES, STRAINS, SKETCH, KMERS = 1000, 10, 100, 50_000
PRESENT, READS = 60, 30_000


def library(rng: np.random.Generator) -> sparse.csc_array:
    """A column for each strain: the share of its reads that falls on each k-mer."""
    kmers = rng.integers(KMERS, size=(SPECIES, SKETCH)).repeat(STRAINS, axis=0)
    kmers = np.where(rng.random(kmers.shape) < 0.1, rng.integers(KMERS, size=kmers.shape), kmers)
    strains = np.arange(len(kmers)).repeat(SKETCH)
    return sparse.csc_array((np.full(kmers.size, 1 / SKETCH), (kmers.ravel(), strains)))


def main(path: str = "abundances.png") -> None:
    """Print each method's error, and draw its abundances against the true ones."""
    rng = np.random.default_rng(0)
    A, truth = library(rng), np.zeros(SPECIES * STRAINS)
    truth[rng.choice(len(truth), PRESENT, replace=False)] = rng.lognormal(0, 1.3, PRESENT)
    truth *= READS / truth.sum()
    counts = rng.poisson(A @ truth)

    found = icrfast.icr(icrfast.Data(A, counts, family="counts")).x

    em = np.ones(len(truth))
    for _ in range(100):
        em *= counts / np.maximum(A @ em, 1e-300) @ A
    answers = {"least squares": icrfast.icr(A, counts, nonneg=True).x, "EM": em, "counts": found}

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, (name, x) in zip(panels, answers.items(), strict=True):
        error, n_false = np.abs(x - truth).sum() / READS, np.sum(x[truth == 0] > 1)
        print(score := f"{name}: {error:.1%} off, {n_false} false")
        is_shown = (x > 1) | (truth > 0)
        ax.axline((1, 1), (10, 10), color="0.8", zorder=0)
        ax.loglog(truth[is_shown] + 1, x[is_shown] + 1, ".")
        ax.set(title=score, xlabel="true reads + 1")
    panels[0].set_ylabel("estimated reads + 1")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
