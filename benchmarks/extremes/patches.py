"""Denoising by all the patches of a photograph. SPAMS runs where icrfast is not installed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.harness.markdown import duration
from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure
from benchmarks.matrices import Array

PICTURES, NOISE, PATCH = ("camera", "astronaut", "brick"), 0.07, 8


def cosine_atoms() -> Array:
    waves = np.cos(np.outer(np.arange(PATCH), np.arange(2 * PATCH)) * np.pi / (2 * PATCH))
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    waves /= np.linalg.norm(waves, axis=0)
    return np.asfortranarray(np.kron(waves, waves))


def spams_omp(Y: Array) -> Any:
    """It stops at a residual of 1.1 σ."""
    import spams

    return spams.omp(Y, cosine_atoms(), eps=len(Y) * (1.1 * NOISE) ** 2)


def by_icr(sigma: Any, Y: Array) -> Array:
    import icrfast

    return icrfast.icr(cosine_atoms(), Y, sigma=sigma).x


def cells(name: str, side: int, peers: Peers) -> Iterator[str]:
    """For each solver, the time of a patch and the PSNR of the averaged patches."""
    from skimage import data

    truth = np.atleast_3d(getattr(data, name)())[:side, :side].mean(axis=2) / 255
    noisy = np.random.default_rng(0).normal(truth, NOISE)
    places = sliding_window_view(np.arange(side**2).reshape(side, side), (PATCH, PATCH))
    places = places.reshape(-1, PATCH**2)
    Y = noisy.ravel()[places].T
    means = Y.mean(axis=0)
    solvers: list[tuple[str | None, Callable[[Array], Any]]] = [
        *((None, functools.partial(by_icr, sigma)) for sigma in (NOISE, "shared")),
        ("spams-bin", spams_omp),
    ]
    for package, solve in solvers:
        try:
            seconds, (X,) = peers.each(package, solve, [Y - means])
        except Failure as failure:
            yield str(failure)
            continue
        sums = np.bincount(places.ravel(), (cosine_atoms() @ X + means).ravel("F"))
        errors = sums / np.bincount(places.ravel()) - truth.ravel()
        yield f"{duration(seconds / len(means))}, {-10 * np.log10(np.mean(errors**2)):.2f} dB"
