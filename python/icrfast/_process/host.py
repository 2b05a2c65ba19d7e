"""What a call into the core gets from the process: threads, a progress bar, a memory limit."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from icrfast._arguments import checks
from icrfast._process.extras import import_extra
from icrfast._process.isa import core
from icrfast._process.limits import available_cores, available_memory

# More threads than this only wait for memory, and the system may refuse to start them.
_MOST_THREADS = 256

_running: set["Call"] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)


def default_threads() -> int:
    """The cores that this process may use, capped by OMP_NUM_THREADS, which joblib and Dask set."""
    cap = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(available_cores(), int(cap)) if cap.isdecimal() and int(cap) else available_cores()


def check_threads(n_threads: object) -> int | None:
    if isinstance(n_threads, int) and n_threads < 0:  # -1 is joblib's way to ask for all.
        raise ValueError(f"n_threads is {n_threads}, but must be at least 1, or None for all cores")
    return None if n_threads is None else checks.integer("n_threads", n_threads, 1)


class Call:
    """The context of one call. Its default thread count is divided by the number of live calls."""

    def __init__(
        self, n_threads: object = None, progress: object = False, n_signals: int = 1
    ) -> None:
        self._n_threads = check_threads(n_threads)
        self._progress = checks.flag("progress", progress)
        self._n_signals = n_signals
        self._bar: Any = None

    def __enter__(self) -> "core.Host":
        if self._progress:
            self._bar = open_bar(self._n_signals if self._n_signals > 1 else None)
        n_threads = self._n_threads or max(1, default_threads() // (len(_running) + 1))
        _running.add(self)
        show = self.show if self._progress else None
        self._host = core.Host(min(n_threads, _MOST_THREADS), show, available_memory)
        return self._host

    def __exit__(self, _: object, error: BaseException | None, *__: object) -> None:
        _running.discard(self)
        host = vars(self).pop("_host")  # It may refer to this.
        if self._bar is not None:
            self._bar.close()
        if isinstance(error, MemoryError) and error.args == (core.out_of_memory,):
            error.args = (host.explain_failure(),)

    def show(self, n_signals: int, n_steps: int, gap: float = math.nan) -> None:
        if self._bar is not None:
            if not math.isnan(gap):
                self._bar.set_postfix_str(f"gap {gap:.2%}", refresh=False)
            self._bar.update((n_signals if self._n_signals > 1 else n_steps) - self._bar.n)


def open_bar(n_signals: int | None) -> Any:
    """A bar of signals, or else a count of steps, whose total is not known."""
    tqdm = import_extra("tqdm.auto", "progress", "progress=True").tqdm
    return tqdm(desc="icrfast", total=n_signals, unit="signal" if n_signals else "step")


@contextmanager
def progress_bar(progress: object, n_signals: int | None) -> Iterator[Callable[[], object]]:
    """For a loop in Python, over signals or else steps. It gives the function that counts one."""
    if not checks.flag("progress", progress):
        yield lambda: None
        return
    with open_bar(n_signals) as bar:
        yield bar.update
