"""A photograph, measured through an operator."""

from __future__ import annotations

import numpy as np
import pywt
from scipy import fft
from scipy.sparse.linalg import LinearOperator
from skimage import color, data, transform, util

from benchmarks.matrices import Array


class Photograph(LinearOperator):
    """30% of the randomly signed DCT of one of scikit-image's pictures, from its db4 wavelets."""

    def __init__(self, name: str, side: int, seed: int, sigma: float = 0.002) -> None:
        rng, picture = np.random.default_rng(seed), util.img_as_float(getattr(data, name)())
        grey = color.rgb2gray(picture) if picture.ndim == 3 else picture
        image = transform.resize(grey, (side, side), anti_aliasing=True)
        self._signs = rng.choice([-1.0, 1.0], image.shape)
        self._kept = rng.choice(image.size, int(0.3 * image.size), replace=False)
        super().__init__(np.float64, (len(self._kept), image.size))
        self.x0, self.n_products = self._analyse(image), 0
        self.y = self.matvec(self.x0) + sigma * rng.standard_normal(len(self._kept))

    def psnr(self, x: Array) -> float:
        """In decibels. The wavelets are orthonormal, so the error in x is that in the picture."""
        return float(-10 * np.log10(np.mean((x - self.x0) ** 2)))

    def _analyse(self, image: Array) -> Array:
        levels = pywt.wavedec2(image, "db4", "periodization")
        x, self._layout = pywt.coeffs_to_array(levels)
        return x.ravel()

    def _matvec(self, x: Array) -> Array:
        self.n_products += 1
        levels = pywt.array_to_coeffs(x.reshape(self._signs.shape), self._layout, "wavedec2")
        image = pywt.waverec2(levels, "db4", "periodization")
        return fft.dctn(self._signs * image, norm="ortho").ravel()[self._kept]

    def _rmatvec(self, r: Array) -> Array:
        self.n_products += 1
        spectrum = np.zeros(self._signs.shape)
        spectrum.flat[self._kept] = r
        return self._analyse(self._signs * fft.idctn(spectrum, norm="ortho"))
