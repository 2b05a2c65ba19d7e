"""The studies of `Data` and `total`: bytes with covariates, Gram matrices, long bands, an index."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

import icrfast
from benchmarks.harness.markdown import duration, markdown_table
from benchmarks.harness.timing import timed
from benchmarks.posterior import loci, problems


def table(scale: float, seed: int) -> str:
    rows = [
        *_genotypes(round(4000 * scale), round(30_000 * scale), seed),
        *_gram(round(100_000 * scale), round(1000 * scale), seed),
        *(_band(round(p * scale), seed) for p in (50_000, 200_000)),
        *_index(max(round(16 * scale), 1), seed),
    ]
    return markdown_table(["problem", "time", "answer"], rows)


def _genotypes(q: int, p: int, seed: int) -> list[list[str]]:
    rng = np.random.default_rng(seed)
    A, C = rng.integers(0, 3, (q, p), np.int8), rng.standard_normal((q, 10))
    y = 0.3 * A[:, :20].sum(axis=1) + C.sum(axis=1) + rng.standard_normal(q)

    def solve(matrix: Any) -> icrfast.Result:
        return icrfast.icr(icrfast.Data(matrix, y, intercept=True, covariates=C))

    rows = []
    for matrix in (A, A.astype(np.float32)):
        seconds, found = timed(functools.partial(solve, matrix), 5)
        name = f"{matrix.dtype}, {q:,} x {p:,}, with an intercept and 10 covariates"
        rows.append([name, duration(seconds), f"{found.gamma[:20].sum()} of 20 effects"])
    return rows


def _gram(q: int, p: int, seed: int) -> list[list[str]]:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((q, p))
    y = A[:, :30] @ rng.standard_normal(30) + 3 * rng.standard_normal(q)
    forming, sums = timed(lambda: (A.T @ A, A.T @ y, y @ y))
    solving, found = timed(lambda: icrfast.icr(icrfast.Data.from_gram(*sums, q)), 3)
    gap = np.abs(found.x - icrfast.icr(A, y).x).max()
    return [
        [f"forming AᵀA, {q:,} x {p:,}", duration(forming)],
        ["`from_gram` and `icr` on it", duration(solving), f"within {gap:.0e} of that from A"],
    ]


def _band(p: int, seed: int) -> list[str]:
    study = loci.banded(p, seed)
    seconds, (_, sets) = timed(lambda: loci.by_posterior(study))
    n_held = sum(study.x0[own].any() for own in sets)
    name = f"`from_z_scores` and `posterior`, a band of {p:,}"
    return [name, duration(seconds), f"{n_held} of {len(sets)} sets hold an effect"]


def _index(n: int, seed: int) -> list[list[str]]:
    splits = [problems.market(seed + i) for i in range(n)]

    def fit(total: float | None) -> list[Any]:
        return [icrfast.icr(one.X, one.y, nonneg=True, total=total).x for one in splits]

    rows = []
    for total in (None, 1):
        seconds, fits = timed(functools.partial(fit, total))
        pairs = zip(splits, fits, strict=True)
        error = np.mean([np.std(one.X_test @ x - one.y_test) for one, x in pairs]) * 252**0.5
        answer = (
            f"a yearly error of {error:.2%}, by {np.count_nonzero(fits) / n:.0f} stocks that sum "
            f"to {np.sum(fits) / n:.2f}"
        )
        rows.append([f"an index of 2,000 stocks, `total={total}`", duration(seconds / n), answer])
    return rows
