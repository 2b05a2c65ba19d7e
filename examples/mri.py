"""Recover a complex picture from a quarter of its Fourier samples, as in MRI.

Run ``python examples/mri.py [picture.png]``. It needs Matplotlib, PyLops, PyWavelets and
scikit-image.
"""

import sys
import warnings

import numpy as np
import pylops
from pictures import camera, draw, tuned_fista, wavelets

import icrfast

SHARE_MEASURED = 0.25
NOISE = 0.005


def main(path: str = "mri.png", side: int = 256) -> None:
    """Sample densely near the centre of the spectrum, and draw what comes back."""
    rng, grid = np.random.default_rng(0), (side, side)
    original = camera(side) * np.exp(1j * np.linspace(-1, 1, side))
    frequency = np.fft.fftfreq(side, 1 / side)
    density = 1 / np.maximum(np.add.outer(frequency**2, frequency**2), 1).ravel()
    q = int(SHARE_MEASURED * side**2)
    kept = rng.choice(side**2, q, replace=False, p=density / density.sum())

    fourier = pylops.signalprocessing.FFT2D(grid, norm="ortho", dtype="complex128")
    scanner = pylops.Restriction(side**2, kept, dtype="complex128") @ fourier
    synthesis, bands = wavelets(side, "complex128")
    A = scanner @ synthesis
    y = scanner @ original.ravel() + NOISE * rng.normal(0, 0.5**0.5, 2 * q).view(complex)

    with warnings.catch_warnings():  # Only the mean is used, so a rough spread does no harm.
        warnings.simplefilter("ignore", icrfast.RoughWarning)
        posterior = icrfast.posterior(A, y, strata=bands, connectivity=grid)

    peer = tuned_fista(A, y, synthesis.H @ original.ravel(), [0.004, 0.008, 0.016, 0.032])
    images = {
        "zero-filled": scanner.H @ y,
        "tuned FISTA": synthesis @ peer,
        "posterior mean": synthesis @ posterior.mean,
    }
    draw(path, original, images)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "mri.png")
