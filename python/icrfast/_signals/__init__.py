"""A solver run over y, which is one signal, a batch, or a Dask array of batches."""

from typing import Any

from icrfast._arguments import checks
from icrfast._dictionary import operand_of
from icrfast._matrices import Matrix
from icrfast._process.dask import is_dask_array
from icrfast._process.host import Call
from icrfast._signals.block import Block, Solve
from icrfast._signals.distributed import solve_by_blocks

__all__ = ["Block", "solve_signals"]


def solve_signals(
    solve: Solve, A: object, matrix: Matrix, y: Any, n_threads: object, progress: object
) -> tuple[Any, Any, bool]:
    """What `solve` returns for all of y, and whether y is a batch. `matrix` is ``matrix_of(A)``."""
    if is_dask_array(y) and y.ndim == 2:
        return *solve_by_blocks(solve, A, y, n_threads, progress), True
    signals = checks.signals(y, matrix.q)
    Y = signals.reshape(matrix.q, -1)
    with Call(n_threads, progress, Y.shape[1]) as host:
        return *solve(operand_of(A, matrix), Block(Y, 0, Y.shape[1]), host), signals.ndim == 2
