"""Runs a solver over y, which is one signal, a batch, or a Dask array of batches."""

from typing import Any

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.bounds import Bounds
from icrfast._arguments.layout import Layout, check_layout
from icrfast._dictionary import operand_of
from icrfast._matrices import Matrix
from icrfast._process.dask import is_dask_array
from icrfast._process.host import Call
from icrfast._signals.block import Block, Solve
from icrfast._signals.distributed import solve_by_blocks

__all__ = ["Block", "check_signals", "solve_signals"]


def check_signals(
    matrix: Matrix, y: Any, groups: object, joint: object, bounds: Bounds, strata: object = None
) -> tuple[Any, Layout]:
    """y and the layout of x. A Dask array of separate signals stays one, and is checked later."""
    if not (is_dask_array(y) and y.ndim == 2) or checks.flag("joint", joint):
        y = checks.signals(y, matrix.q)
    return y, check_layout(matrix, y, groups, joint, bounds, strata)


def solve_signals(
    solve: Solve,
    A: object,
    matrix: Matrix,
    y: Any,
    layout: Layout,
    n_threads: object,
    progress: object,
) -> tuple[Any, Any, bool]:
    """What `solve` returns for all of y, and whether y is a batch. `matrix` is ``matrix_of(A)``."""
    if not isinstance(y, np.ndarray):
        return *solve_by_blocks(solve, A, y, layout.splits_rows, n_threads, progress), True
    Y, is_batch = y.reshape(matrix.q, -1), y.ndim > len(layout.shape)
    with Call(n_threads, progress, Y.shape[1] if is_batch else 1) as host:
        operand = operand_of(A, matrix, layout.splits_rows)
        return *solve(operand, Block(Y, 0, Y.shape[1]), host), is_batch
