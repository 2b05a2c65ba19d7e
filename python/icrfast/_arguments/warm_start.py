"""An earlier answer to start from, as the sparse real columns that the solvers take."""

from typing import Any, NamedTuple

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Indices, Values
from icrfast._arguments.layout import Layout
from icrfast._encoding import encode_columns
from icrfast._matrices.base import Surveys
from icrfast._result import Result
from icrfast._results.posterior import Posterior
from icrfast._results.record import Columns, some_columns
from icrfast._signals.block import Block


class _Entries(NamedTuple):
    """The non-zeros of an x of shape (p,) or (p, n), in any order."""

    shape: tuple[int, ...]
    column: Indices  # of A
    signal: Indices
    value: Values


def check_warm_start(layout: Layout, y: Any, warm_start: object) -> Columns | None:
    """One column for each separate signal of the checked y, indexed as the core's answers are."""
    if warm_start is None:
        return None
    shape, column, signal, value = _entries_of(warm_start)
    wanted, is_batch = (layout.p, *y.shape[1:]), y.ndim > len(layout.shape)
    if shape not in (wanted, layout.shape):
        shared = f", or {layout.shape} for one start for all signals" if is_batch else ""
        raise ValueError(f"warm_start has shape {shape}, but A and y call for {wanted}{shared}")

    n = y.shape[1] if is_batch else 1
    if layout.n_joint:
        column, signal = column * layout.n_joint + signal, np.zeros_like(signal)
    elif shape != wanted:
        signal = np.repeat(np.arange(n), len(column))
        column, value = np.tile(column, n), np.tile(value, n)
    return encode_columns(layout, n, signal, column, value)


def surveys_of(warm_start: object) -> Surveys:
    """What an earlier answer has learnt of its A. A pickle leaves that out."""
    return dict(warm_start._surveys) if isinstance(warm_start, Result | Posterior) else {}


def warm_start_of(block: Block, warm_start: Columns | None) -> Columns | None:
    """The columns that belong to this block's signals."""
    if warm_start is None or block.Y.shape[1] == block.n_signals:
        return warm_start
    return some_columns(warm_start, slice(block.first, block.first + block.Y.shape[1]))


def _entries_of(warm_start: object) -> _Entries:
    if isinstance(warm_start, Result):
        return _entries_of_result(warm_start)
    if isinstance(warm_start, Posterior):
        warm_start = np.where(warm_start.inclusion > 0.5, warm_start.mean, 0)
    x = checks.float_array("warm_start", warm_start)
    if x.ndim not in (1, 2):
        raise ValueError(
            f"warm_start has shape {x.shape}, but must be an earlier Result or Posterior, or an x"
        )
    checks.require("warm_start", np.abs(x), np.isfinite(x), "finite")
    X = x if x.ndim == 2 else x[:, None]
    column, signal = np.nonzero(X)
    return _Entries(x.shape, column, signal, X[column, signal])


def _entries_of_result(result: Result) -> _Entries:
    (starts, index, value), layout = result._record["x"], result._layout
    if result._is_batch:
        n = len(starts) - 1
        return _Entries((layout.p, n), index, np.repeat(np.arange(n), np.diff(starts)), value)
    column, signal = np.divmod(index, layout.n_joint or 1)
    return _Entries(layout.shape, column, signal, value)
