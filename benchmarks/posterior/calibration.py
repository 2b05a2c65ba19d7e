"""How often a posterior's reports come true, when x is drawn from the prior that it is given."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

import icrfast
from benchmarks.harness.markdown import markdown_table

Q, P, KAPPA, SIGMA, LEVEL, FDR = 200, 300, 0.05, 0.2, 0.9, 0.1
KINDS = "signed", "nonneg"


class Rates(NamedTuple):
    intervals: float  # that hold x_j, among those that are clear of the spike
    sums: float  # of a tenth of x, that lie between the quantiles of the draws' sums
    false_share: float  # of the selected columns


def rates(kind: str, method: Any, n: int, seed: int) -> Rates:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((Q, P)) / Q**0.5
    X = (rng.random((P, n)) < KAPPA) * rng.standard_normal((P, n))
    X = np.abs(X) if kind == "nonneg" else X
    Y = A @ X + SIGMA * rng.standard_normal((Q, n))
    with warnings.catch_warnings():  # The few that do not converge count too.
        warnings.simplefilter("ignore", icrfast.ConvergenceWarning)
        found = icrfast.posterior(
            A, Y, KAPPA, kind == "nonneg", sigma=SIGMA, lam=SIGMA**2, method=method
        )
    lower, upper = found.interval(LEVEL)
    sums = found.sample(400).reshape(400, 10, -1, n).sum(axis=2)
    low, high = np.quantile(sums, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    truth = X.reshape(10, -1, n).sum(axis=1)
    chosen = np.concatenate([x[own] for x, own in zip(X.T, found.select(FDR), strict=True)])
    return Rates(
        float(np.mean(((lower <= X) & (upper >= X))[lower * upper > 0])),
        float(np.mean(((low <= truth) & (truth <= high))[low * high != 0])),
        float(np.mean(chosen == 0)),
    )


def table(n: int, seed: int) -> str:
    rows = [
        [f"{method}, {kind}", *(f"{rate:.1%}" for rate in rates(kind, method, n, seed))]
        for method in ("sampling", "passing")
        for kind in KINDS
    ]
    return markdown_table(["", "90% intervals", "90% of the draws' sums", "false at 10%"], rows)
