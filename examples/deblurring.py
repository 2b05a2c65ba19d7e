"""Sharpen a blurred, noisy photograph.

Run ``python examples/deblurring.py [picture.png]``. It needs Matplotlib, PyLops, PyWavelets and
scikit-image.
"""

import sys
import warnings

import numpy as np
import pylops
from pictures import camera, draw, tuned_fista, wavelets

import icrfast

WIDTH = 1.5  # pixels
NOISE = 0.01


def main(path: str = "deblurring.png", side: int = 256) -> None:
    """Blur the photograph, and draw what comes back."""
    original, grid = camera(side), (side, side)
    line = np.exp(-((np.arange(-6, 7) / WIDTH) ** 2) / 2)
    kernel = np.outer(line, line) / line.sum() ** 2
    blur = pylops.signalprocessing.Convolve2D(grid, kernel, offset=(6, 6))
    synthesis, bands = wavelets(side, "float64")
    A = blur @ synthesis
    y = blur @ original.ravel() + np.random.default_rng(0).normal(0, NOISE, side**2)

    with warnings.catch_warnings():  # Only the mean is used, so a rough spread does no harm.
        warnings.simplefilter("ignore", icrfast.RoughWarning)
        posterior = icrfast.posterior(A, y, strata=bands, connectivity=grid)
    print(f"noise: {posterior.sigma:.4f}, and really {NOISE}")

    peer = tuned_fista(A, y, synthesis.H @ original.ravel(), [0.001, 0.002, 0.004, 0.008])
    images = {
        "blurred": y,
        "tuned FISTA": synthesis @ peer,
        "posterior mean": synthesis @ posterior.mean,
    }
    draw(path, original, images)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "deblurring.png")
