"""Seeded matrices that exist only as their products, which they count."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft, ndimage

from benchmarks.matrices import Array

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
