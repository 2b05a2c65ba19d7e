"""Pictures as instruments see them. x is a picture's wavelet coefficients, and ‖A‖ is 1 at most."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pywt
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, svds
from skimage import color, data, transform, util

from benchmarks.matrices import Array

COARSEST_SIDE = 8


class Instrument(NamedTuple):
    """A linear map from a square picture to a vector, and its adjoint."""

    forward: Callable[[Any], Any]
    adjoint: Callable[[Any], Any]
    sigma: float
    phase: Any = 1.0  # what the picture is multiplied by


def mri(side: int, rng: np.random.Generator, n_coils: int = 1, share: float = 0.25) -> Instrument:
    """Fourier samples with a density of 1 / radius², of a picture with a smooth phase."""
    frequency = fft.fftfreq(side, 1 / side)
    density = 1 / np.maximum(np.add.outer(frequency**2, frequency**2), 1).ravel()
    kept = rng.choice(side**2, int(share * side**2), replace=False, p=density / density.sum())
    u, v = np.meshgrid(*2 * [np.linspace(-1, 1, side)])
    angles = 2 * np.pi * np.arange(n_coils)[:, None, None] / n_coils
    coils = np.exp(-((u - np.cos(angles)) ** 2) - (v - np.sin(angles)) ** 2 + 1j * angles)
    coils /= np.linalg.norm(coils, axis=0)

    def adjoint(r: Any) -> Any:
        spectra = np.zeros((n_coils, side**2), complex)
        spectra[:, kept] = r.reshape(n_coils, -1)
        return (coils.conj() * fft.ifft2(spectra.reshape(coils.shape), norm="ortho")).sum(axis=0)

    return Instrument(
        lambda image: fft.fft2(coils * image, norm="ortho").reshape(n_coils, -1)[:, kept].ravel(),
        adjoint,
        0.005,
        np.exp(1j * (u + 0.5 * v**2)),
    )


def coils(side: int, rng: np.random.Generator) -> Instrument:
    return mri(side, rng, 4, 0.16)


def blur(side: int, rng: np.random.Generator, width: float = 1.5) -> Instrument:
    squares = np.add.outer(fft.fftfreq(side) ** 2, fft.rfftfreq(side) ** 2)
    gains = np.exp(-2 * (np.pi * width) ** 2 * squares)

    def apply(image: Array) -> Any:
        return fft.irfft2(gains * fft.rfft2(image.reshape(side, side)))

    return Instrument(lambda image: apply(image).ravel(), apply, 0.01)


def mask(side: int, rng: np.random.Generator) -> Instrument:
    """Half of the pixels."""
    kept = np.sort(rng.choice(side**2, side**2 // 2, replace=False))
    return _of_matrix(sparse.eye_array(side**2, format="csr")[kept], side, 0.01)


def ct(side: int, rng: np.random.Generator, n_views: int = 40) -> Instrument:
    """Parallel beams. Each pixel is shared between the two nearest detectors."""
    u, v = (axis.ravel() for axis in np.meshgrid(*2 * [np.arange(side) - (side - 1) / 2]))
    n_detectors, views = int(1.42 * side) + 3, []
    for angle in np.pi * np.arange(n_views) / n_views:
        detector, past = np.divmod(u * np.cos(angle) + v * np.sin(angle) + n_detectors / 2 - 0.5, 1)
        places = np.r_[detector, detector + 1].astype(np.int32), np.tile(np.arange(side**2), 2)
        views.append(sparse.csr_array((np.r_[1 - past, past], places), (n_detectors, side**2)))
    M = sparse.vstack(views, "csr")
    norm = svds(M, 1, v0=np.ones(min(M.shape)), return_singular_vectors=False)[0]
    return _of_matrix(M / norm, side, 0.002)


def _of_matrix(M: Any, side: int, sigma: float) -> Instrument:
    return Instrument(
        lambda image: M @ image.ravel(), lambda r: (M.T @ r).reshape(side, side), sigma
    )


INSTRUMENTS: dict[str, Callable[[int, np.random.Generator], Instrument]] = {
    "mri": mri,
    "coils": coils,
    "blur": blur,
    "mask": mask,
    "ct": ct,
}


class Scene(LinearOperator):
    """One of scikit-image's pictures under an instrument. It counts its products."""

    def __init__(
        self,
        name: str,
        side: int,
        seed: int = 0,
        picture: str = "camera",
        wavelet: str = "db4",
        noise_factor: float = 1,
    ) -> None:
        rng, image = np.random.default_rng(seed), util.img_as_float(getattr(data, picture)())
        grey = color.rgb2gray(image) if image.ndim == 3 else image
        self.grid, self._wavelet = (side, side), wavelet
        self._instrument = instrument = INSTRUMENTS[name](side, rng)
        image = transform.resize(grey, self.grid, anti_aliasing=True) * instrument.phase
        clean = instrument.forward(image)
        super().__init__(clean.dtype, (len(clean), side**2))
        noise = rng.standard_normal(clean.view(np.float64).shape).view(clean.dtype)
        self.sigma = noise_factor * instrument.sigma
        self.y = clean + self.sigma * noise / np.sqrt(clean.itemsize / 8)
        self.x0, self.n_products = self._analyse(image), 0
        bands = np.zeros(self.grid, int)
        places = [place for level in self._layout[1:] for place in level.values()]
        for band, place in enumerate(places, 1):
            bands[place] = band
        self.bands = bands.ravel()  # 0 is the coarsest

    def psnr(self, x: Any) -> float:
        """In decibels. The wavelets are orthonormal, so the error in x is that in the picture."""
        return float(-10 * np.log10(np.mean(np.abs(x - self.x0) ** 2)))

    def _analyse(self, image: Any) -> Any:
        levels = [image]
        while len(levels[0]) > COARSEST_SIDE:
            coarse, details = pywt.dwt2(levels[0], self._wavelet, "periodization")
            levels[:1] = coarse, details
        x, self._layout = pywt.coeffs_to_array(levels)
        return x.ravel()

    def _matvec(self, x: Any) -> Any:
        self.n_products += 1
        levels = pywt.array_to_coeffs(x.reshape(self.grid), self._layout, "wavedec2")
        return self._instrument.forward(pywt.waverec2(levels, self._wavelet, "periodization"))

    def _rmatvec(self, r: Any) -> Any:
        self.n_products += 1
        return self._analyse(self._instrument.adjoint(r))
