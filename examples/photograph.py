"""Recover a photograph from 30% as many measurements as it has pixels.

Run ``python examples/photograph.py [picture.png]``. It needs Matplotlib, SciPy, PyWavelets, and
scikit-image for its camera photograph. A is an operator: as a matrix it would take 165 GB.
"""

import sys
import time
from typing import Any

import numpy as np
import pywt
from matplotlib.figure import Figure
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from skimage import data, transform

import icrfast

SHARE_MEASURED = 0.3
NOISE = 0.002


def main(path: str = "photograph.png", side: int = 512) -> None:
    """Measure the photograph through a random mask, and draw what comes back."""
    rng = np.random.default_rng(0)
    original = transform.resize(data.camera(), (side, side), anti_aliasing=True)
    signs = rng.choice([-1.0, 1.0], original.shape)
    is_measured = rng.random(original.shape) < SHARE_MEASURED

    # x is the image's wavelet coefficients, of which few are large.
    def analyse(image: Any) -> Any:
        return pywt.coeffs_to_array(pywt.wavedec2(image, "db4", "periodization"))

    layout = analyse(original)[1]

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

    images = {"least squares": project_back(y), "posterior mean": synthesise(posterior.mean)}
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    axes = figure.subplots(1, 3, subplot_kw={"xticks": [], "yticks": []})
    axes[0].imshow(original, cmap="gray", vmin=0, vmax=1)
    axes[0].set_title("original")
    for ax, (name, image) in zip(axes[1:], images.items(), strict=True):
        title = f"{name}: {-10 * np.log10(np.mean((image - original) ** 2)):.1f} dB"
        print(title)
        ax.imshow(image, cmap="gray", vmin=0, vmax=1)
        ax.set_title(title)
    figure.savefig(path)
    print(f"saved {path}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "photograph.png")
