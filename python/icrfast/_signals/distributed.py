"""A Dask array of signals, solved block by block where each block lies."""

import uuid
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from icrfast._arguments import checks
from icrfast._dictionary import Dictionary
from icrfast._matrices import Operator
from icrfast._operand import matrix_of, operand_of, unprepared
from icrfast._process.dask import (
    client_of,
    has_processes,
    is_dask_array,
    keeping_ctrl_c,
    spans,
    task,
    with_known_chunks,
)
from icrfast._process.host import Call, check_threads, open_bar
from icrfast._process.mapped import ByName
from icrfast._results.record import joined
from icrfast._signals.block import Block, Solve, Solved


@dataclass(frozen=True, eq=False)
class _Job:
    """All that the blocks share."""

    solve: Solve
    dictionary: Dictionary
    is_prepared: bool  # If not, the core decides for each block what to measure of A.
    splits_rows: bool
    n_signals: int
    n_threads: int | None


def is_dask_batch(y: Any) -> bool:
    return is_dask_array(y) and y.ndim == 2


@keeping_ctrl_c()
def whole_signals(y: Any, q: int, is_complex: bool = False) -> Any:
    """The Dask array, in chunks of whole signals. Each block's task must still check its values."""
    y = with_known_chunks(y)
    checks.signals(np.zeros((y.shape[0], min(y.shape[1], 1)), y.dtype), q)
    is_complex |= y.dtype.kind == "c"
    # First, since Dask joins chunks in the dtype of the first one, whatever was declared.
    return y.map_blocks(_checked_chunk, is_complex, meta=np.empty((0, 0), y.dtype)).rechunk({0: -1})


@keeping_ctrl_c()
def solve_by_blocks(
    solve: Solve, A: object, y: Any, splits_rows: bool, n_threads: object, progress: object
) -> Solved:
    dictionary = unprepared(A)
    matrix = matrix_of(dictionary)
    y = whole_signals(y, matrix.q, matrix.is_complex)
    is_prepared = dictionary is A or not isinstance(matrix, Operator)
    job = _Job(solve, dictionary, is_prepared, splits_rows, y.shape[1], check_threads(n_threads))
    blocks = y.to_delayed()[0]
    spanned = [(blocks[i], span) for i, span in spans(y.chunks[1]).items()]
    with open_bar(y.shape[1]) if checks.flag("progress", progress) else nullcontext() as bar:
        if not matrix.is_portable:
            answers = _solve_here(job, spanned, bar)
        elif matrix.is_mapped and has_processes(y):
            answers = _solve_by_name(job, spanned, bar, client_of(y))
        else:
            answers = _solve_on_workers(job, spanned, bar, client_of(y))
    return joined([record for record, _ in answers]), answers[0][1]


def _solve_here(job: _Job, blocks: list[tuple[Any, slice]], bar: Any) -> Sequence[Solved]:
    """Solves in this process. A worker may not see a store, and no task may wait for a Dask A."""
    answers = []
    for block, span in blocks:
        answers.append(_solve_block(job, block.compute(), span.start))
        if bar is not None:
            bar.update(span.stop - span.start)
    return answers


def _solve_by_name(
    job: _Job, blocks: list[tuple[Any, slice]], bar: Any, client: Any
) -> Sequence[Solved]:
    """The workers map A themselves. It goes by value only for the blocks of those that cannot."""
    answers = list(_solve_on_workers(ByName(job), blocks, bar, client))
    if left := [i for i, answer in enumerate(answers) if answer is None]:
        others = _solve_on_workers(job, [blocks[i] for i in left], bar, client)
        for i, answer in zip(left, others, strict=True):
            answers[i] = answer
    return answers


def _solve_on_workers(
    job: _Job | ByName, blocks: list[tuple[Any, slice]], bar: Any, client: Any
) -> Sequence[Any]:
    import dask
    from dask.callbacks import Callback

    # One key, so that a worker fetches it once, and the scheduler can restore it after a loss.
    shared = dask.delayed(job, name=f"icrfast-A-{uuid.uuid4().hex}", traverse=False)
    tasks = [task(_solve_if_seen, shared, block, span.start) for block, span in blocks]
    sizes = {t.key: span.stop - span.start for t, (_, span) in zip(tasks, blocks, strict=True)}

    def count(key: object, answer: object, *_: object) -> None:
        if bar is not None and answer is not None:
            bar.update(sizes.get(key, 0))

    if client is not None:
        with _thread_given_up():
            return _run_on_cluster(client, tasks, count)
    with nullcontext() if bar is None else Callback(posttask=count):
        return dask.compute(*tasks)


def _run_on_cluster(
    client: Any, tasks: list[Any], finished: Callable[[object, object], None]
) -> Sequence[Any]:
    from distributed import as_completed

    with warnings.catch_warnings():
        # Dask's advice is to scatter A, but scattered data dies with the workers that hold it.
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.compute(tasks)
    try:
        for future in as_completed(futures, loop=client.loop):
            if future.status != "finished":
                future.result()  # Raises the task's own exception.
            finished(future.key, None if future.type is type(None) else future)
        return client.gather(futures)
    finally:
        # After an error or Ctrl-C, the traceback would keep the remaining blocks queued.
        for future in futures:
            future.release()


def _thread_given_up() -> Any:
    """A caller that is itself a task must free its worker's thread, or the blocks may get none."""
    from distributed import get_worker, worker_client

    try:
        get_worker()
    except ValueError:
        return nullcontext()
    return worker_client()


def _checked_chunk(chunk: object, is_complex: bool) -> checks.Values:
    array = checks.float_array("y", chunk)
    if array.dtype.kind == "c" and not is_complex:
        raise TypeError("y has complex chunks but a real dtype; give it a complex one")
    return array.astype(np.complex128, copy=False) if is_complex else array


def _solve_if_seen(job: _Job | ByName, block: object, first: int) -> Solved | None:
    seen = job.value if isinstance(job, ByName) else job
    return None if seen is None else _solve_block(seen, block, first)


def _solve_block(job: _Job, block: object, first: int) -> Solved:
    matrix = matrix_of(job.dictionary)
    Y = checks.signals(block, matrix.q)
    operand = operand_of(job.dictionary if job.is_prepared else matrix, matrix, job.splits_rows)
    with Call(job.n_threads) as host:
        record, shared = job.solve(operand, Block(Y, first, job.n_signals), host)
    return record, shared if first == 0 else None
