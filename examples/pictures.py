"""What the examples on pictures share: wavelets, the peer, and the figure."""

from typing import Any

import numpy as np
import pylops
import pywt
from matplotlib.figure import Figure
from skimage import data, transform


def camera(side: int) -> Any:
    return transform.resize(data.camera(), (side, side), anti_aliasing=True)


def wavelets(side: int, dtype: str) -> tuple[Any, Any]:
    """The operator from coefficients to a picture, and the band of each. Band 0 is the coarsest."""
    level, bands = int(np.log2(side // 8)), np.zeros((side, side), int)
    W = pylops.signalprocessing.DWT2D((side, side), wavelet="db4", level=level, dtype=dtype)
    _, *details = pywt.coeffs_to_array(pywt.wavedec2(bands, "db4", "periodization", level))[1]
    for band, place in enumerate((place for scale in details for place in scale.values()), 1):
        bands[place] = band
    return W.H, bands.ravel()


def tuned_fista(A: Any, y: Any, x0: Any, weights: list[float], n_steps: int = 200) -> Any:
    """PyLops's FISTA, at the weight that the true x0 shows to be best. ‖A‖ is 1 at most."""
    fista, start = pylops.optimization.sparsity.fista, A.rmatvec(y)
    answers = [fista(A, y, start, niter=n_steps, eps=one, alpha=1.0)[0].ravel() for one in weights]
    return min(answers, key=lambda x: float(np.linalg.norm(x - x0.ravel())))


def draw(path: str, original: Any, images: dict[str, Any]) -> None:
    """Print each image's PSNR, and save them side by side."""
    figure = Figure(figsize=(3 * (len(images) + 1), 3.4), layout="constrained")
    axes = figure.subplots(1, len(images) + 1, subplot_kw={"xticks": [], "yticks": []})
    for ax, (name, image) in zip(axes, ({"original": original} | images).items(), strict=True):
        image = image.reshape(original.shape)
        if error := np.mean(np.abs(image - original) ** 2):
            name += f": {-10 * np.log10(error):.1f} dB"
            print(name)
        ax.imshow(np.abs(image), cmap="gray", vmin=0, vmax=1)
        ax.set_title(name)
    figure.savefig(path)
    print(f"saved {path}")
