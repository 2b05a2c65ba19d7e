"""Held-out accuracy and time of every regressor, on tables and on simulated studies."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from benchmarks.markdown import duration, markdown_table
from benchmarks.matrices import Array
from benchmarks.posterior.peers import Predictor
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
    studies: Mapping[str, tuple[Sequence[Split], Score]], predictors: Mapping[str, Predictor]
) -> str:
    """A row for each predictor. A cell has the score, and the mean time of a fit."""
    rows = [
        [name, *(_cell(predict, *study) for study in studies.values())]
        for name, predict in predictors.items()
    ]
    return markdown_table(["", *studies], rows)


def _cell(predict: Predictor, splits: Sequence[Split], score: Score) -> str:
    start, errors = time.perf_counter(), []
    for split in splits:
        if (predicted := predict(split)) is None:
            return ""
        errors.append((predicted - split.y_test) ** 2)
    return f"{score(splits, errors):.3f}, {duration((time.perf_counter() - start) / len(splits))}"
