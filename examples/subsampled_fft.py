"""Recover 100 complex reflections among 16,384 ranges, from a random 6% of their spectrum.

Run ``python examples/subsampled_fft.py [picture.png]``. It needs PyLops and Matplotlib.
"""

import sys

import numpy as np
import pylops
from matplotlib.figure import Figure

import icrfast
from icrfast import plot

NOISE = 0.01


def main(path: str = "subsampled_fft.png", p: int = 16_384, q: int = 1024, k: int = 100) -> None:
    """Recover k reflections from q of p frequencies."""
    rng = np.random.default_rng(0)
    kept = rng.choice(p, q, replace=False)
    A = pylops.Restriction(p, kept, dtype=complex) @ pylops.signalprocessing.FFT(p)
    x0 = np.zeros(p, complex)
    x0[rng.choice(p, k, replace=False)] = rng.uniform(0.5, 2, k) * np.exp(
        2j * np.pi * rng.random(k)
    )
    y = A @ x0 + NOISE * (rng.standard_normal(q) + 1j * rng.standard_normal(q)) / np.sqrt(2)

    # Every column has the same norm, and passing it saves the q products that would measure it.
    result = icrfast.icr(icrfast.Dictionary(A, column_norms=np.sqrt(q / p)), y)

    found = np.count_nonzero(x0[result.support])
    print(f"found {found} of {k} reflections and {len(result.support) - found} others")
    print(f"noise estimated at {result.sigma:.4f}, and really {NOISE}")

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    plot.signal(result, truth=x0, ax=figure.subplots()).set_xlabel("range")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else main()
