"""Print the time of very many tiny signals beside SPAMS, and of thousands of non-zeros."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from benchmarks.harness.markdown import duration, markdown_table, print_section
from benchmarks.harness.peers import Peers
from benchmarks.harness.timing import timed
from benchmarks.harness.worker import Failure
from benchmarks.likelihoods.problems import Case, kmers
from benchmarks.matrices import Array
from benchmarks.workloads import relative_error

PICTURES, NOISE, PATCH = ("camera", "astronaut", "brick"), 0.07, 8
VOXELS, DIRECTIONS, STEPS, BUNDLE = 10, 48, 20, 50  # The first is along each side of a cube.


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


def patches(name: str, side: int, peers: Peers) -> Iterator[str]:
    """For each solver, the time of a patch and the PSNR of the averaged patches."""
    from skimage import data

    truth = np.atleast_3d(getattr(data, name)())[:side, :side].mean(axis=2) / 255
    noisy = np.random.default_rng(0).normal(truth, NOISE)
    places = sliding_window_view(np.arange(side**2).reshape(side, side), (PATCH, PATCH))
    places = places.reshape(-1, PATCH**2)
    Y = noisy.ravel()[places].T
    means = Y.mean(axis=0)
    ours = [(None, functools.partial(by_icr, sigma)) for sigma in (NOISE, "shared")]
    for package, solve in [*ours, ("spams-bin", spams_omp)]:
        try:
            seconds, (X,) = peers.each(package, solve, [Y - means])
        except Failure as failure:
            yield str(failure)
            continue
        sums = np.bincount(places.ravel(), (cosine_atoms() @ X + means).ravel("F"))
        errors = sums / np.bincount(places.ravel()) - truth.ravel()
        yield f"{duration(seconds / len(means))}, {-10 * np.log10(np.mean(errors**2)):.2f} dB"


def fibres(p: int, k: int) -> Case:
    """Diffusion MRI: bundles of nearly straight fibres cross voxels, at a signal of 5 σ."""
    rng = np.random.default_rng(0)

    def bundled(centres: Array, spread: float) -> Array:
        return rng.normal(centres.repeat(BUNDLE, axis=0), spread)[:, None]

    bends = np.cumsum(rng.normal(0, 0.08, (p, STEPS, 3)), axis=1)
    axes, gradients = rng.standard_normal((p // BUNDLE, 3)), rng.standard_normal((3, DIRECTIONS))
    headings = bundled(axes / np.linalg.norm(axes, axis=1, keepdims=True), 0.1) + bends
    headings /= np.linalg.norm(headings, axis=2, keepdims=True)
    tracks = bundled(rng.uniform(0, VOXELS, (p // BUNDLE, 3)), 0.5) + np.cumsum(
        headings / 2, axis=1
    )
    voxels = np.floor(tracks).astype(np.int32) % VOXELS @ VOXELS ** np.arange(3, dtype=np.int32)
    decays = np.exp(-2 * (headings @ gradients / np.linalg.norm(gradients, axis=0)) ** 2)
    decays -= decays.mean(axis=2, keepdims=True)
    rows = DIRECTIONS * voxels[:, :, None] + np.arange(DIRECTIONS, dtype=np.int32)
    starts = np.arange(p + 1, dtype=np.int32) * STEPS * DIRECTIONS
    A = sparse.csc_array((decays.ravel(), rows.ravel(), starts), (VOXELS**3 * DIRECTIONS, p))
    A.sum_duplicates()
    x0 = rng.permutation(np.append(rng.lognormal(0, 0.7, k), np.zeros(p - k)))
    return Case(A, rng.normal(A @ x0, np.std(A @ x0) / 5), x0)


def many(shrink: int) -> Iterator[list[str]]:
    import icrfast

    p, k = 20_000 // shrink, 200 // shrink
    cases = {f"fibres, k = {n * p // 40:,}": (fibres, p, n * p // 40) for n in (1, 2, 4)}
    strains = {
        f"k-mers, {n} strains of each species": (kmers, 0, 5 * p, k, 5e4 * k, n, 1 - 1 / n)
        for n in (10, 100)
    }
    for name, (make, *sizes) in {**cases, **strains}.items():
        A, y, x0 = make(*sizes)
        seconds, found = timed(functools.partial(icrfast.icr, A, y, np.mean(x0 > 0), True))
        yield [name, duration(seconds), f"{relative_error(found.x, x0):.3f}"]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.extremes", description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes by this")
    Peers.add_options(parser)
    args = parser.parse_args(argv)
    peers = Peers.from_options(args)
    rows = [[name, *patches(name, 512 // args.shrink, peers)] for name in PICTURES]
    print_section("Patches", markdown_table(["", "given sigma", "shared", "SPAMS OMP"], rows))
    print_section("Many non-zeros", markdown_table(["", "time", "error"], many(args.shrink)))


if __name__ == "__main__":
    main()
