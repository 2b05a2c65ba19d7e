"""Seeded matrices that exist only as their products, which they count, and problems on them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft, ndimage

from benchmarks.matrices import Array
from benchmarks.signals import changed, normal, sparse_blocks, sparse_vector
from benchmarks.workloads import NOISE, Problem

Vector = NDArray[Any]


class Counting(ABC):
    """An operator. `n_products` counts the products with it and with its adjoint."""

    def __init__(self, q: int, p: int) -> None:
        self.shape, self.n_products = (q, p), 0

    def matvec(self, x: Vector) -> Vector:
        self.n_products += 1
        return self._forward(x)

    def rmatvec(self, r: Vector) -> Vector:
        self.n_products += 1
        return self._adjoint(r)

    @abstractmethod
    def _forward(self, x: Vector) -> Vector: ...

    @abstractmethod
    def _adjoint(self, r: Vector) -> Vector: ...


class Stored(Counting):
    """A matrix in memory, seen only through its products."""

    def __init__(self, A: NDArray[Any]) -> None:
        super().__init__(*A.shape)
        self.dtype, self._A = A.dtype, A

    def _forward(self, x: Vector) -> Vector:
        return self._A @ x

    def _adjoint(self, r: Vector) -> Vector:
        return (r.conj() @ self._A).conj()


class PartialDct(Counting):
    """q rows of a DCT with random column signs, and then the given weights on rows and columns.

    Without weights its columns have norms near 1. It computes in ``dtype``, and does not say so.
    """

    def __init__(
        self,
        q: int,
        p: int,
        rows: float | Array = 1.0,
        columns: float | Array = 1.0,
        dtype: DTypeLike = np.float64,
        *,
        seed: Any = 0,
    ) -> None:
        super().__init__(q, p)
        rng = np.random.default_rng(seed)
        self._kept, self._rows, self._dtype = rng.choice(p, q, replace=False), rows, dtype
        self._columns = math.sqrt(p / q) * columns * rng.choice([-1, 1], p)

    def _forward(self, x: Vector) -> Vector:
        whole = fft.dct((self._columns * x).astype(self._dtype), norm="ortho")
        return self._rows * whole[self._kept]

    def _adjoint(self, r: Vector) -> Vector:
        whole = np.bincount(self._kept, self._rows * r, self.shape[1]).astype(self._dtype)
        return self._columns * fft.idct(whole, norm="ortho")


class PartialFourier(Counting):
    """q random rows of the discrete Fourier transform, with unit columns."""

    dtype = np.dtype(np.complex128)

    def __init__(self, q: int, p: int, *, seed: Any = 0) -> None:
        super().__init__(q, p)
        self._kept = np.random.default_rng(seed).choice(p, q, replace=False)

    def _forward(self, x: Vector) -> Vector:
        return fft.fft(x)[self._kept] / math.sqrt(self.shape[0])

    def _adjoint(self, r: Vector) -> Vector:
        whole = np.zeros(self.shape[1], self.dtype)
        whole[self._kept] = r
        return fft.ifft(whole, norm="forward") / math.sqrt(self.shape[0])


class Blur(Counting):
    """A circular Gaussian blur of p samples, whose neighbouring columns are much alike."""

    def __init__(self, p: int, width: float = 1.5) -> None:
        super().__init__(p, p)
        self._width = width

    def _forward(self, x: Vector) -> Vector:
        return ndimage.gaussian_filter1d(x, self._width, mode="wrap")

    def _adjoint(self, r: Vector) -> Vector:
        return self._forward(r)


def partial_fourier(
    q: int, p: int, k: int, *, seed: Any, width: int = 1, n: int | None = None
) -> Problem:
    """k complex groups of this width, in one signal or n joint ones, under `PartialFourier`."""
    rng, A = np.random.default_rng((seed, 1)), PartialFourier(q, p, seed=seed)
    x0 = sparse_blocks(rng, p, k, width=width, n=n, is_complex=True)
    clean = np.apply_along_axis(A.matvec, 0, x0)
    y = clean + NOISE * normal(rng, clean.shape, complex)
    structure = {"groups": width if width > 1 else None, "joint": bool(n)}
    return Problem(A, y, x0, k * width / p, False, {}, structure)


def stream(A: Any, k: int, n_frames: int, *, seed: Any, change: float = 0.02) -> list[Problem]:
    """Signals under an array or operator. Between frames, this share of the support moves."""
    rng, (q, p) = np.random.default_rng((seed, 1)), A.shape
    multiply = A.matvec if isinstance(A, Counting) else A.dot
    frames, x0 = [], sparse_vector(rng, p, k)
    for _ in range(n_frames):
        y = multiply(x0) + NOISE * rng.standard_normal(q)
        frames.append(Problem(A, y, x0, k / p, False, {}))
        x0 = changed(rng, x0, change)
    return frames
