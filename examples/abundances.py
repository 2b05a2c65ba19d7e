"""Estimate how much of each compound a sample holds, from the ion counts of its mass spectrum.

Run ``python examples/abundances.py [picture.png]``. It needs SciPy and Matplotlib. The spectrum is
simulated, with shot noise, an uneven gain, and the peaks of compounds that the library lacks.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

import icrfast

BINS, PEAKS, LISTED = 5000, 20, 30_000
PRESENT, UNLISTED = 50, 10


def spectra(rng: np.random.Generator, n: int) -> sparse.csc_array:
    """A column for each compound: the share of its ions that falls in each bin."""
    shares, bins = rng.dirichlet(np.ones(PEAKS), n).ravel(), rng.integers(BINS, size=n * PEAKS)
    return sparse.csc_array((shares, (bins, np.arange(n).repeat(PEAKS))), (BINS, n))


def main(path: str = "abundances.png") -> None:
    """Print each method's error, and draw its abundances against the true ones."""
    rng = np.random.default_rng(0)
    A, truth = spectra(rng, LISTED), np.zeros(LISTED)
    truth[rng.choice(LISTED, PRESENT, replace=False)] = rng.lognormal(7, 1.5, PRESENT)
    ions = A @ truth + spectra(rng, UNLISTED) @ rng.lognormal(7, 1.5, UNLISTED)
    counts = rng.poisson(ions * rng.lognormal(0, 0.1, BINS))

    found = icrfast.icr(icrfast.Data(A, counts, family="counts")).x

    em = np.ones(len(truth))
    for _ in range(100):
        em *= counts / np.maximum(A @ em, 1e-300) @ A
    answers = {"least squares": icrfast.icr(A, counts, nonneg=True).x, "EM": em, "counts": found}

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, (name, x) in zip(panels, answers.items(), strict=True):
        error, n_false = np.abs(x - truth).sum() / truth.sum(), np.sum(x[truth == 0] > 1)
        print(score := f"{name}: {error:.1%} off, {n_false} false")
        is_shown = (x > 1) | (truth > 0)
        ax.axline((1, 1), (10, 10), color="0.8", zorder=0)
        ax.loglog(truth[is_shown] + 1, x[is_shown] + 1, ".")
        ax.set(title=score, xlabel="true ions + 1")
    panels[0].set_ylabel("estimated ions + 1")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
