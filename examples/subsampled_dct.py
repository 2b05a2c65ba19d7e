"""Recover the 200 tones of a signal of 262,144 samples, from a random 3% of those samples.

A is the inverse DCT followed by the sampling. As an array it would take 17 GB, so it is given as
two functions. Run ``python examples/subsampled_dct.py [picture.png]``. It needs SciPy and
Matplotlib.
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

import icrfast
from icrfast import plot

NOISE = 0.002


def main(path: str = "subsampled_dct.png", p: int = 262_144, q: int = 8192, k: int = 200) -> None:
    """Recover k tones from q of p samples."""
    rng = np.random.default_rng(0)
    times = rng.choice(p, q, replace=False)
    A = LinearOperator(
        (q, p),
        matvec=lambda x: idct(x, norm="ortho")[times],
        rmatvec=lambda r: dct(np.bincount(times, r, minlength=p), norm="ortho"),
        dtype=float,
    )
    x0 = np.zeros(p)
    x0[rng.choice(p, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(0.2, 1, k)
    y = A @ x0 + NOISE * rng.standard_normal(q)

    start = time.perf_counter()
    result = icrfast.icr(A, y, kappa=k / p)
    seconds = time.perf_counter() - start

    found = np.count_nonzero(x0[result.support])
    error = np.linalg.norm(result.x - x0) / np.linalg.norm(x0)
    print(f"found {found} of {k} tones and {len(result.support) - found} others in {seconds:.1f} s")
    print(f"error {error:.1%}; noise estimated at {result.sigma:.4f}, and really {NOISE}")

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    plot.signal(result, truth=x0, ax=figure.subplots()).set_xlabel("frequency")
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else main()
