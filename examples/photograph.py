"""Recover a photograph from 30% as many measurements as it has pixels.

Run ``python examples/photograph.py [picture.png]``. It needs Matplotlib, PyLops, PyWavelets, and
scikit-image for its camera photograph. A is an operator: as a matrix it would take 165 GB. FISTA
gets the weight that the true picture shows to be best, and that search takes a minute.
"""

import sys
import time
from typing import Any

import numpy as np
import pylops
import pywt
from pictures import camera, draw, tuned_fista
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import icrfast

SHARE_MEASURED = 0.3
NOISE = 0.002


def main(path: str = "photograph.png", side: int = 512) -> None:
    """Measure the photograph through a random mask, and draw what comes back."""
    rng = np.random.default_rng(0)
    original = camera(side)
    signs = rng.choice([-1.0, 1.0], original.shape)
    is_measured = rng.random(original.shape) < SHARE_MEASURED

    # x is the image's wavelet coefficients, of which few are large.
    def analyse(image: Any) -> Any:
        return pywt.coeffs_to_array(pywt.wavedec2(image, "db4", "periodization"))

    x0, layout = analyse(original)

    def synthesise(x: Any) -> Any:
        levels = pywt.array_to_coeffs(x.reshape(side, side), layout, "wavedec2")
        return pywt.waverec2(levels, "db4", "periodization")

    def measure(image: Any) -> Any:
        return fft.dctn(signs * image, norm="ortho")[is_measured]

    def project_back(y: Any) -> Any:
        spectrum = np.zeros((side, side))
        spectrum[is_measured] = y.ravel()
        return signs * fft.idctn(spectrum, norm="ortho")

    A = LinearOperator(
        (is_measured.sum(), side * side),
        matvec=lambda x: measure(synthesise(x)),
        rmatvec=lambda y: analyse(project_back(y))[0].ravel(),
    )
    y = measure(original) + NOISE * rng.standard_normal(A.shape[0])

    start = time.perf_counter()
    posterior = icrfast.posterior(A, y)
    print(f"{posterior} in {time.perf_counter() - start:.1f} s")

    peer = tuned_fista(pylops.aslinearoperator(A), y, x0, [0.01, 0.02, 0.04, 0.08], 500)
    images = {"tuned FISTA": synthesise(peer), "posterior mean": synthesise(posterior.mean)}
    draw(path, original, images)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "photograph.png")
