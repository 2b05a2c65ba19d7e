"""Find the variants behind a trait, when neighbouring variants are almost the same.

Run ``python examples/variable_selection.py [picture.png]``. It needs Matplotlib. The genotypes are
simulated. `icr` must pick one variant of each alike group, and the posterior says which it cannot
tell apart.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import icrfast
from icrfast import plot

PEOPLE, VARIANTS = 600, 400
EFFECTS = {60: 0.6, 170: -0.5, 320: 0.45}
CORRELATION = 0.998  # of the hidden values behind two neighbours


def genotypes(rng: np.random.Generator) -> NDArray[np.float64]:
    """Each person's count of a variant on two chromosomes, centred."""
    hidden = rng.standard_normal((VARIANTS, 2, PEOPLE))
    for j in range(1, VARIANTS):
        kept = CORRELATION if j % 25 else 0  # Blocks of 25 are inherited together.
        hidden[j] = kept * hidden[j - 1] + np.sqrt(1 - kept**2) * hidden[j]
    counts = (hidden > 0.5).sum(axis=1).T
    return counts - counts.mean(axis=0)


def main(path: str = "variable_selection.png") -> None:
    """Print the credible sets, and draw them above the mean."""
    rng = np.random.default_rng(0)
    A, x0 = genotypes(rng), np.zeros(VARIANTS)
    x0[list(EFFECTS)] = list(EFFECTS.values())
    y = A @ x0 + rng.standard_normal(PEOPLE)
    y -= y.mean()

    posterior = icrfast.posterior(A, y)
    print(f"true: {list(EFFECTS)}\nicr picks: {icrfast.icr(A, y).support.tolist()}")
    for members in posterior.credible_sets(0.95):
        print(f"95% credible set: {members.tolist()}")

    figure = Figure(figsize=(9, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    plot.inclusion(posterior, ax=above).label_outer()
    plot.signal(posterior, truth=x0, ax=below).set_xlabel("variant")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
