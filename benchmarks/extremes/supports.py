"""Large supports among alike columns, with x ≥ 0 and only kappa given."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import icrfast
from benchmarks.harness.markdown import duration
from benchmarks.harness.timing import timed
from benchmarks.likelihoods.problems import Case, kmers
from benchmarks.matrices import Array
from benchmarks.workloads import relative_error

VOXELS, DIRECTIONS, STEPS, BUNDLE = 10, 48, 20, 50  # The first is along each side of a cube.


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


def rows(shrink: int) -> Iterator[list[str]]:
    p, k = 20_000 // shrink, 200 // shrink
    for size in (p // 40, p // 20, p // 10):
        yield _row(f"fibres, k = {size:,}", fibres(p, size))
    for n in (10, 100):
        yield _row(
            f"k-mers, {n} strains of each species", kmers(0, 5 * p, k, 5e4 * k, n, 1 - 1 / n)
        )


def _row(name: str, case: Case) -> list[str]:
    seconds, found = timed(lambda: icrfast.icr(case.A, case.y, np.mean(case.x0 > 0), True))
    return [name, duration(seconds), f"{relative_error(found.x, case.x0):.3f}"]
