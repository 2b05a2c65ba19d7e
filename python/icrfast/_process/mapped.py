"""Arrays that lie in mapped files, and a pickle that names such files for another process."""

import io
import mmap
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._results.lazy import lazy

# Bytes between checks for Ctrl-C.
_STEP = 1 << 26


def mapping_of(array: object) -> mmap.mmap | None:
    """The mapped file of which this is a view, however indirect."""
    while array is not None and not isinstance(array, mmap.mmap):
        array = array.obj if isinstance(array, memoryview) else getattr(array, "base", None)
    return array


class ByName:
    """A value on its way to a worker, with the names of its mapped files in place of their bytes.

    A name may mean another file there, so each comes with a checksum of the bytes in use.
    """

    def __init__(self, value: object) -> None:
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, part: object) -> Any:
                return _named(part) or super().reducer_override(part)

        Pickler(stream := io.BytesIO()).dump(value)
        self._pickled = stream.getvalue()

    def __getstate__(self) -> dict[str, bytes]:
        return {"_pickled": self._pickled}

    @lazy
    def value(self) -> Any:
        """None if this process does not see the same files."""
        import cloudpickle

        try:
            return cloudpickle.loads(self._pickled)
        except _OtherFileError:
            return None


class _OtherFileError(Exception):
    pass


def _named(array: object) -> Any:
    """How to map the array again, if it is a view of a numpy.memmap that has a name."""
    root = array
    while isinstance(root, np.ndarray) and isinstance(root.base, np.ndarray):
        root = root.base
    if not (isinstance(array, np.ndarray) and isinstance(root, np.memmap) and root.filename):
        return None
    if not (array.size and isinstance(root.base, mmap.mmap)):
        return None
    reaches = (np.array(array.shape) - 1) * array.strides
    below, size = -int(reaches[reaches < 0].sum()), int(np.abs(reaches).sum()) + array.itemsize
    first = array.ctypes.data - root.ctypes.data - below
    checksum = _checksum(root.ravel("K").view(np.uint8)[first : first + size])
    layout = array.shape, array.dtype, below, array.strides
    return _mapped, (str(root.filename), root.offset + first, size, checksum, layout)


def _mapped(name: str, first: int, size: int, checksum: int, layout: Any) -> NDArray[Any]:
    try:
        found = np.memmap(name, np.uint8, "r", first, size)
    except (OSError, ValueError):
        raise _OtherFileError from None
    if _checksum(found) != checksum:
        raise _OtherFileError
    shape, dtype, offset, strides = layout
    return np.ndarray(shape, dtype, found, offset, strides)


def _checksum(data: NDArray[np.uint8]) -> int:
    checksum = 0
    for first in range(0, len(data), _STEP):
        checksum = zlib.crc32(data[first : first + _STEP].data, checksum)
    return checksum
