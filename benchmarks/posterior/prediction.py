"""Held-out accuracy and time of every regressor, on tables and on simulated studies."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from benchmarks.harness.markdown import duration, markdown_table
from benchmarks.harness.peers import Peers
from benchmarks.harness.worker import Failure
from benchmarks.matrices import Array
from benchmarks.posterior.peers import PACKAGES, REGRESSORS
from benchmarks.posterior.problems import Split

# Of the splits, and each one's squared errors.
Score = Callable[[Sequence[Split], Sequence[Array]], float]


def pooled_r2(splits: Sequence[Split], errors: Sequence[Array]) -> float:
    return 1 - np.concatenate(errors).mean() / np.concatenate([s.y_test for s in splits]).var()


def median_r2(splits: Sequence[Split], errors: Sequence[Array]) -> float:
    return float(np.median([pooled_r2([s], [e]) for s, e in zip(splits, errors, strict=True)]))


def mean_error(_: Sequence[Split], errors: Sequence[Array]) -> float:
    return float(np.mean([each.mean() for each in errors]))


def table(
    studies: Mapping[str, tuple[Sequence[Split], Score]], regressors: Sequence[str], peers: Peers
) -> str:
    """A row for each regressor. A cell has the score, and the mean time of a fit."""
    rows = [
        [name, *(_cell(name, *study, peers) for study in studies.values())] for name in regressors
    ]
    return markdown_table(["", *studies], rows)


def _cell(name: str, splits: Sequence[Split], score: Score, peers: Peers) -> str:
    try:
        seconds, found = peers.each(PACKAGES.get(name), REGRESSORS[name], splits)
    except Failure as failure:
        return str(failure)
    pairs = zip(found, splits, strict=True)
    errors = [
        (predicted - split.y_test) ** 2 for predicted, split in pairs if predicted is not None
    ]
    return f"{score(splits, errors):.3f}, {duration(seconds)}" if len(errors) == len(splits) else ""
