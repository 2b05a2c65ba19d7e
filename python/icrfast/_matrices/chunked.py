"""A Dask array as A. Its chunks stay put, and each round is one Dask computation."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._matrices.blockwise import Blockwise, Join, Term
from icrfast._process.dask import client_of, keeping_ctrl_c, spans, task, with_known_chunks
from icrfast._process.isa import core

# Partial results that one task joins. It bounds a worker's memory where there are many.
_FAN_IN = 8


class Chunked(Blockwise):
    """Each chunk is a NumPy array or a SciPy sparse matrix, and A may be split along both axes."""

    @keeping_ctrl_c()
    def __init__(self, A: Any) -> None:
        checks.float_dtype("A", A.dtype)
        super().__init__(with_known_chunks(A))
        rows, columns = map(spans, self._array.chunks)
        self._rows, self._columns = list(rows.values()), list(columns.values())
        self._places = [{span.start: i for i, span in axis.items()} for axis in (rows, columns)]
        self._chunks = self._array.to_delayed()

    @property
    def has_gram(self) -> bool:
        return super().has_gram or client_of(self._array) is not None

    @keeping_ctrl_c()
    def design(self) -> "core.Design":
        # Persist A, or every pass would send its graph again, with any data that the graph holds.
        if not self.is_small and client_of(self._array) is not None:
            self._array = self._array.persist()  # The workers keep it while this refers to it.
            self._chunks = self._array.to_delayed()
        return super().design()

    def _block(self, rows: slice, columns: slice) -> Any:
        return self._chunks[self._places[0][rows.start], self._places[1][columns.start]]

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        return task(function, *arguments)

    def _shared(self, value: object) -> Any:
        from dask import delayed

        return delayed(value, traverse=False)

    @keeping_ctrl_c()
    def _results(self, terms: Iterable[Term], join: Join | None) -> Iterable[Term]:
        import dask
        from dask.base import get_scheduler

        by_place: dict[str, tuple[tuple[slice, ...], list[Any]]] = {}
        for place, part in terms:
            by_place.setdefault(repr(place), (place, []))[1].append(part)
        tasks = [_fold(join, parts) for _, parts in by_place.values()]
        found = dask.compute(*tasks, scheduler=get_scheduler(collections=[self._array]))
        return zip((place for place, _ in by_place.values()), found, strict=True)


def _fold(join: Join | None, parts: list[Any]) -> Any:
    while len(parts) > 1:
        groups = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [task(_reduce, join, *group) for group in groups]
    return parts[0]


def _reduce(join: Join, *parts: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(invalid="ignore", over="ignore"):
        return functools.reduce(join, parts)
