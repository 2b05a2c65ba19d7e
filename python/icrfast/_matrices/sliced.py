"""Any array with `shape`, `dtype` and slicing, such as one of Zarr, h5py or xarray.

So is a mapped file that the core cannot read as it is, such as one of int16 or float16.
"""

from typing import Any

import numpy as np

from icrfast._arguments.checks import Indices
from icrfast._matrices import blocks
from icrfast._matrices.blockwise import Blockwise
from icrfast._process.mapped import mapping_of

# The entries of a block, and those of them that lie in a row: enough to repay a seek.
_ENTRIES, _RUN = 1 << 20, 1 << 14


def is_sliceable(A: Any) -> bool:
    """Whether A must be read by slices: it is an array, and does not expose its memory."""
    if not (isinstance(getattr(A, "dtype", None), np.dtype) and len(getattr(A, "shape", ())) == 2):
        return False
    if any(hasattr(type(A), name) for name in ("__array_interface__", "__dlpack__")):
        return False
    try:
        return A.dtype.kind != "O" and np.shape(A[:0, :0]) == (0, 0)
    except (TypeError, LookupError, NotImplementedError):
        return False


class Sliced(Blockwise):
    """A block is whole chunks, so that none is decoded twice in a round."""

    def __init__(self, A: Any) -> None:
        super().__init__(A)
        self.is_mapped = self.is_portable = mapping_of(A) is not None
        chunk_height, self._chunk_width = chunk_shape(A)
        width = _grown(self._chunk_width, min(self.p, _RUN, _ENTRIES // chunk_height))
        height = _grown(chunk_height, min(self.q, _ENTRIES // width))
        width = _grown(self._chunk_width, min(self.p, _ENTRIES // height))
        self._rows, self._columns = _cut(self.q, height), _cut(self.p, width)

    def _block(self, rows: slice, columns: slice) -> Any:
        block = blocks.checked(self._array[rows, columns])
        if block.shape != (shape := (rows.stop - rows.start, columns.stop - columns.start)):
            raise ValueError(
                f"A gave a slice of shape {block.shape} in place of {shape}; it must not change "
                "during a call"
            )
        return block

    def _takes(self, rows: slice, columns: slice, chosen: Indices) -> list[Any]:
        """It skips the chunks that hold none of them."""
        gaps = np.flatnonzero(np.diff(chosen // self._chunk_width) > 1) + 1
        return [
            blocks.take(self._block(rows, slice(int(run[0]), int(run[-1]) + 1)), run - run[0])
            for run in np.split(chosen, gaps)
        ]


class Transposed:
    """Of an array that has no `T`, or would load itself for that."""

    def __init__(self, A: Any) -> None:
        self._array, self.dtype, self.shape = A, A.dtype, tuple(A.shape)[::-1]
        self.chunks = chunk_shape(A)[::-1]

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        return blocks.checked(self._array[index[::-1]]).T


def chunk_shape(A: Any) -> tuple[int, int]:
    """If A does not say, it is taken to lie by rows."""
    q, p = A.shape
    chunks = getattr(A, "chunks", None)
    if by_name := getattr(A, "encoding", {}).get("preferred_chunks"):  # xarray's
        chunks = [by_name.get(name, 1) for name in A.dims]
    if isinstance(chunks, tuple | list) and len(chunks) == 2:
        return max(1, min(q, int(np.max(chunks[0])))), max(1, min(p, int(np.max(chunks[1]))))
    by_columns = isinstance(A, np.ndarray) and abs(A.strides[0]) < abs(A.strides[1])
    return (min(q, _RUN), 1) if by_columns else (1, min(p, _RUN))


def _grown(chunk: int, length: int) -> int:
    """The fewest whole chunks that reach this length."""
    return max(1, -(-length // chunk)) * chunk


def _cut(n: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, n)) for first in range(0, n, step)]
