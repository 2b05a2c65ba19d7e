"""Seeded kinds of sparse signal, for the benchmarks and the tests."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks.matrices import Array


def normal(rng: Generator, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Real or complex normal entries, with E|entry|² = 1."""
    if np.dtype(dtype).kind != "c":
        return rng.standard_normal(shape)
    parts = rng.standard_normal((*shape, 2), np.finfo(dtype).dtype)
    parts *= 0.5**0.5
    return parts.view(dtype)[..., 0]


def sparse_vector(
    rng: Generator, p: int, k: int, nonneg: bool = False, smallest: float = 0.3
) -> Array:
    """k non-zeros at random places, with magnitudes between ``smallest`` and 1."""
    x = np.zeros(p)
    signs = 1 if nonneg else rng.choice([-1, 1], k)
    x[rng.choice(p, k, replace=False)] = signs * rng.uniform(smallest, 1, k)
    return x


def sparse_blocks(
    rng: Generator,
    p: int,
    k: int,
    *,
    width: int = 1,
    n: int | None = None,
    is_complex: bool = False,
) -> NDArray[Any]:
    """k groups of this width, in one signal or in n joint ones, with magnitudes from 0.5 to 1."""
    shape = k, width, n or 1
    phases = np.exp(2j * np.pi * rng.random(shape)) if is_complex else rng.choice([-1, 1], shape)
    values = phases * rng.uniform(0.5, 1, shape)
    x = np.zeros((p // width, *shape[1:]), values.dtype)
    x[rng.choice(len(x), k, replace=False)] = values
    return x.reshape(p, n) if n else x.ravel()


def changed(rng: Generator, x: Array, share: float) -> Array:
    """x with this share of its non-zeros, and at least one, moved to places that were zero."""
    n = max(round(share * np.count_nonzero(x)), 1)
    old, new = (rng.choice(np.flatnonzero(is_in), n, replace=False) for is_in in (x != 0, x == 0))
    moved = x.copy()
    moved[new], moved[old] = x[old], 0
    return moved


def of_amplitudes(rng: Generator, p: int, k: int, amplitudes: str, nonneg: bool) -> Array:
    """k non-zeros, whose ``amplitudes`` are as for `workloads.gaussian` or `workloads.at_snr`."""
    if amplitudes == "spaced":
        return np.isin(np.arange(p), np.arange(k) * (p // k)).astype(np.float64)
    if amplitudes == "ones":
        values = np.ones(k)
    elif amplitudes == "normal":
        values = rng.standard_normal(k)
    elif amplitudes == "uniform":
        values = rng.uniform(-1, 1, k)
    elif amplitudes == "positive":
        values = rng.uniform(0, 1, k)
    elif amplitudes == "flat":
        values = rng.choice([-1.0, 1.0], k)
    elif amplitudes == "paper":
        values = rng.standard_normal(k)
        values *= 0.5 / np.abs(values).max()
    else:
        raise ValueError(f"amplitudes is {amplitudes!r}; see `gaussian` and `at_snr`")
    x0 = np.zeros(p)
    x0[rng.choice(p, k, replace=False)] = np.abs(values) if nonneg else values
    return x0
