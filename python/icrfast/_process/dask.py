"""What a Dask A and a Dask y share. Dask is imported only once the caller has passed an array."""

import _thread
import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_RESEND_SECONDS = 0.05


def is_dask_array(value: object) -> bool:
    # Another thread may be halfway through the import, so the class may not be there yet.
    return isinstance(value, getattr(sys.modules.get("dask.array"), "Array", ()))


def with_known_chunks(array: Any) -> Any:
    """The array with its chunk sizes known, which takes a computation if they were not."""
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def chunks_of(array: Any) -> Any:
    """The computed chunks, in nested lists as ``np.block`` takes them."""
    import dask
    from dask.base import get_scheduler

    return dask.compute(array.to_delayed().tolist(), scheduler=get_scheduler(collections=[array]))[
        0
    ]


def client_of(array: Any) -> Any:
    """The ``distributed.Client`` that would compute the array, or None for a local scheduler."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(collections=[array]), "__self__", None)
    return owner if hasattr(owner, "scatter") else None


def has_processes(array: Any) -> bool:
    """Whether the array's tasks would be pickled, to run in other processes."""
    from dask.base import get_scheduler

    module = getattr(get_scheduler(collections=[array]), "__module__", None)
    return module == "dask.multiprocessing" or client_of(array) is not None


def spans(sizes: tuple[int, ...]) -> dict[int, slice]:
    """Where each chunk lies along an axis. Empty chunks, as a filter leaves them, are left out."""
    ends = np.cumsum(sizes).tolist()
    return {i: slice(ends[i] - size, ends[i]) for i, size in enumerate(sizes) if size}


def task(function: Callable[..., Any], *arguments: object) -> Any:
    from dask import delayed

    return delayed(function, pure=False)(*arguments)


@contextlib.contextmanager
def keeping_ctrl_c() -> Iterator[None]:
    """Sends Ctrl-C again if it lands in a weak reference's callback, where Python would drop it.

    Dask's graphs have many such callbacks.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report = sys.unraisablehook

    def resend(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is not KeyboardInterrupt:
            report(dropped)
        else:  # After a delay, since Python would drop it inside this hook too.
            threading.Timer(_RESEND_SECONDS, _thread.interrupt_main).start()

    sys.unraisablehook = resend
    try:
        yield
    finally:
        sys.unraisablehook = report
