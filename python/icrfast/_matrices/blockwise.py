"""A matrix that is stored elsewhere, and is read block by block.

Each request of the core is one *round* of work on blocks, which reads each of them about once.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Indices, Values
from icrfast._matrices import blocks
from icrfast._matrices.base import BLOCK_ENTRIES, Implicit
from icrfast._matrices.blocks import Scaling
from icrfast._matrices.stored import Dense
from icrfast._process.isa import core
from icrfast._results.lazy import lazy

# The columns of a Gram matrix that one task computes.
_PANEL = 512

Join = Callable[[Any, Any], Any]
# The slices of an output, and what a round makes for them. Several for one place are joined.
Term = tuple[tuple[slice, ...], Any]


class Blockwise(Implicit):
    """A subclass says how the blocks are read and worked on. That may be lazy, up to `_results`."""

    is_portable = False
    _rows: list[slice]  # the spans of the blocks
    _columns: list[slice]

    def __init__(self, A: Any) -> None:
        super().__init__(tuple(A.shape), A.dtype)
        self._array = A

    @abstractmethod
    def _block(self, rows: slice, columns: slice) -> Any: ...

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        return function(*arguments)

    def _shared(self, value: object) -> Any:
        """An argument for many calls."""
        return value

    def _takes(self, rows: slice, columns: slice, chosen: Indices) -> list[Any]:
        """Parts that hold the chosen columns of one block, side by side."""
        return [self._call(blocks.take, self._block(rows, columns), chosen - columns.start)]

    def _results(self, terms: Iterable[Term], join: Join | None) -> Iterable[Term]:
        return terms

    @property
    def has_gram(self) -> bool:
        """Whether a band of rows can be held, of which the Gram matrix needs all at once."""
        height = max(rows.stop - rows.start for rows in self._rows)
        return len(self._columns) <= 2 or height * self.p <= 4 * BLOCK_ENTRIES

    @lazy
    def _loaded(self) -> Dense:
        return Dense(self.whole())

    def whole(self) -> NDArray[Any]:
        return self._gather(np.arange(self.p), np.promote_types(self._array.dtype, np.bool_))

    def design(self) -> "core.Design":
        return self._loaded.design() if self.is_small else super().design()

    def survey(self, y: Values) -> tuple[Values, Array]:
        out = np.zeros((self.p, 2), self.dtype)
        self._sum_over_rows(blocks.survey, y, out, blocks.join_surveys)
        return out[:, 0], out[:, 1].real

    def weighted_norms(self, d: Array) -> Array:
        """The norms of the columns of diag(d) A."""
        return self._sum_over_rows(blocks.norms, d, np.zeros(self.p), np.hypot)

    def correlate(self, R: Values) -> Values:
        out = np.zeros((self.p, R.shape[1]), self.dtype)
        return self._sum_over_rows(blocks.correlate, R, out, np.add)

    def multiply(self, X: Values) -> Values:
        if self.is_small:
            return self._loaded.multiply(X)
        return self.sum_over_columns(blocks.multiply, X, np.zeros((self.q, X.shape[1]), self.dtype))

    def fetch(self, chosen: Indices) -> Values:
        return self._loaded.columns(chosen) if self.is_small else self._gather(chosen, self.dtype)

    def gram(self, scales: Array, *adjustment: Values) -> Values:
        """`adjustment` is the rest of a Scaling."""
        every = np.arange(self.p)
        panels = [slice(first, min(first + _PANEL, self.p)) for first in range(0, self.p, _PANEL)]

        def terms() -> Iterator[Term]:
            for band, scaling in self._bands(every, every, scales, adjustment):
                for panel in panels:
                    yield (
                        (slice(0, panel.stop), panel),
                        self._call(blocks.gram, band, scaling, panel),
                    )

        gram = self._collect(terms(), np.zeros((self.p, self.p), self.dtype, "F"), np.add)
        for panel in panels:
            gram[panel, : panel.start] = gram[: panel.start, panel].conj().T
        return gram

    def gram_of_runs(
        self, scales: Values, chosen: Indices, widths: Indices, *adjustment: Values
    ) -> Array:
        """The runs are taken in the order of their first columns, a block's worth at a time."""
        firsts, starts = np.cumsum(widths) - widths, np.cumsum(widths**2) - widths**2
        order = np.argsort(chosen[firsts], kind="stable")
        ends = np.cumsum(widths[order] ** 2)
        reached = (np.cumsum(widths[order]) - 1) * self.p // len(chosen)
        cuts = np.unique(np.searchsorted(reached, [0, *(span.stop for span in self._columns)]))

        def terms() -> Iterator[Term]:
            for first, last in pairwise(cuts):
                runs = order[first:last]
                own = _ranges(firsts[runs], widths[runs])
                columns, places = np.unique(chosen[own], return_inverse=True)
                layout = self._shared(places), self._shared(widths[runs])
                place = slice(ends[first] - widths[runs[0]] ** 2, ends[last - 1])
                for band, unit in self._bands(columns, chosen[own], scales[own], adjustment):
                    yield (place,), self._call(blocks.gram_of_runs, band, *layout, unit)

        entries = np.empty(ends[-1])
        places = _ranges(starts[order], widths[order] ** 2)
        entries[places] = self._collect(terms(), np.zeros(ends[-1]), np.add)
        return entries

    def sum_over_columns(self, function: Join, values: NDArray[Any], out: NDArray[Any]) -> Any:
        """Adds ``function(block, its columns' values)`` to the block's rows of `out`."""
        shares = [(span, self._shared(values[span])) for span in self._columns]
        terms = (
            ((rows,), self._call(function, self._block(rows, columns), share))
            for rows in self._rows
            for columns, share in shares
        )
        return self._collect(terms, out, np.add)

    def _sum_over_rows(self, function: Join, values: Values, out: Values, join: Join) -> Values:
        shares = [(span, self._shared(values[span])) for span in self._rows]
        terms = (
            ((columns,), self._call(function, self._block(rows, columns), share))
            for rows, share in shares
            for columns in self._columns
        )
        return self._collect(terms, out, join)

    def _by_block(self, chosen: Indices) -> Iterator[tuple[slice, slice]]:
        """Each span of columns that holds some of the chosen, and their places in that list."""
        for columns in self._columns:
            first, last = np.searchsorted(chosen, [columns.start, columns.stop]).tolist()
            if first < last:
                yield columns, slice(first, last)

    def _parts(self, rows: slice, chosen: Indices) -> list[Any]:
        spans = self._by_block(chosen)
        return [part for span, own in spans for part in self._takes(rows, span, chosen[own])]

    def _bands(
        self, columns: Indices, scaled: Indices, scales: Values, adjustment: tuple[Values, ...]
    ) -> Iterator[tuple[Any, Any]]:
        """For each span of rows, these columns, and the Scaling of those that are `scaled`."""
        shared = self._shared(scales)
        loadings = self._shared(adjustment[2][:, scaled]) if adjustment else None
        for rows in self._rows:
            of_rows = [self._shared(values[rows]) for values in adjustment[:2]] or [None, None]
            band = self._call(blocks.joined, *self._parts(rows, columns))
            yield band, self._call(Scaling, shared, *of_rows, loadings)

    def _gather(self, chosen: Indices, dtype: np.dtype[Any]) -> NDArray[Any]:
        terms = (
            ((rows, own), self._call(blocks.joined, *self._takes(rows, span, chosen[own])))
            for span, own in self._by_block(chosen)
            for rows in self._rows
        )
        return self._collect(terms, np.empty((self.q, len(chosen)), dtype, "F"), None)

    def _collect(self, terms: Iterable[Term], out: NDArray[Any], join: Join | None) -> NDArray[Any]:
        """Zero must be neutral to `join`. Without one, each place has one term."""
        with np.errstate(invalid="ignore", over="ignore"):
            for place, part in self._results(terms, join):
                if part.dtype.kind == "c" and not self.is_complex:
                    raise TypeError("A has complex chunks but a real dtype; give it a complex one")
                out[place] = blocks.dense(part) if join is None else join(out[place], part)
        return out


def _ranges(firsts: Indices, lengths: Indices) -> Indices:
    """first, first + 1 ... for each length, back to back."""
    return np.repeat(firsts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
