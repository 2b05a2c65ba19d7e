"""Fine-map a locus from a study's z-scores and the correlations of another sample.

Run ``python examples/fine_mapping.py [picture.png]``. It needs Matplotlib and pandas. The genotypes
are simulated. Dozens of variants are significant, and the posterior narrows them to two small sets.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import icrfast
from icrfast import plot

STUDY, PANEL, VARIANTS = 20_000, 1000, 300
EFFECTS = {"rs1085": 0.11, "rs1215": -0.09}
CORRELATION = 0.997  # of the hidden values behind two neighbours


def genotypes(rng: np.random.Generator, n: int) -> pd.DataFrame:
    """Each person's count of each variant, on two chromosomes."""
    hidden = rng.standard_normal((VARIANTS, 2, n))
    for j in range(1, VARIANTS):
        kept = CORRELATION if j % 50 else 0  # Blocks of 50 are inherited together.
        hidden[j] = kept * hidden[j - 1] + np.sqrt(1 - kept**2) * hidden[j]
    names = [f"rs{1000 + j}" for j in range(VARIANTS)]
    return pd.DataFrame((hidden > 0.3).sum(axis=1).T, columns=names)


def main(path: str = "fine_mapping.png") -> None:
    """Print the table of credible sets, and draw them under the z-scores."""
    rng = np.random.default_rng(0)
    study = genotypes(rng, STUDY)
    trait = study[list(EFFECTS)] @ pd.Series(EFFECTS) + rng.standard_normal(STUDY)
    r = study.corrwith(trait)
    z, R = r * np.sqrt((STUDY - 2) / (1 - r**2)), genotypes(rng, PANEL).corr()

    posterior = icrfast.posterior(icrfast.Data.from_z_scores(z, R, STUDY, n_panel=PANEL))
    print(f"true: {', '.join(EFFECTS)}\n{posterior.summary()}")

    figure = Figure(figsize=(9, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.plot(z.abs().to_numpy(), ".", color="0.3", markersize=4)
    above.set_ylabel("|z|")
    plot.inclusion(posterior, ax=below).set_xlabel("variant")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(*sys.argv[1:])
