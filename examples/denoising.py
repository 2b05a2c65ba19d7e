"""Denoise a photograph by coding each of its 8 x 8 patches in an overcomplete DCT.

Run ``python examples/denoising.py [picture.png]``. It needs scikit-image and Matplotlib. All the
patches go in as one batch, and share one estimate of the noise.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data

import icrfast

PATCH, WAVES, NOISE = 8, 16, 0.07


def main(path: str = "denoising.png", side: int = 512) -> None:
    """Print the PSNR before and after, and draw both pictures."""
    truth = data.camera()[:side, :side] / 255
    noisy = truth + NOISE * np.random.default_rng(0).standard_normal(truth.shape)
    waves = np.cos(np.outer(np.arange(PATCH), np.arange(WAVES)) * np.pi / WAVES)
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    atoms = np.kron(waves, waves)

    windows = sliding_window_view(noisy, (PATCH, PATCH))
    patches = windows.reshape(-1, PATCH**2).T
    means = patches.mean(axis=0)
    result = icrfast.icr(atoms, patches - means, sigma="shared")
    fitted = (atoms @ result.x + means).T.reshape(windows.shape)

    sums, n = np.zeros((2, side, side)), len(windows)
    for i, j in np.ndindex(PATCH, PATCH):
        sums[0, i : i + n, j : j + n] += fitted[:, :, i, j]
        sums[1, i : i + n, j : j + n] += 1

    figure = Figure(figsize=(8, 4.3), layout="constrained")
    pictures = {"noisy": noisy, "denoised": sums[0] / sums[1]}
    for ax, (name, picture) in zip(figure.subplots(1, 2), pictures.items(), strict=True):
        print(title := f"{name}: {-10 * np.log10(np.mean((picture - truth) ** 2)):.1f} dB")
        ax.imshow(picture, cmap="gray", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(path)
    print(f"sigma: {result.sigma[0]:.4f}\nsaved {path}")


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else main()
