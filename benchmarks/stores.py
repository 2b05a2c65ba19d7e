"""Measure matrices that are stored outside memory, at one and ten times a size.

files: a mapped file and a Zarr array, in a process whose allocations are capped.
cluster: Dask arrays on a local cluster of two worker processes.

A read is all of A once, from its store. A round is one Dask computation.
"""

from __future__ import annotations

import argparse
import functools
import multiprocessing
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import icrfast
from benchmarks.harness.markdown import duration, markdown_table, print_section
from benchmarks.harness.timing import timed
from benchmarks.matrices import Array

MEMORY_CAP = 200e6  # the bytes that a solve on a file may allocate
K, GROUP, N_SIGNALS = 12, 4, 50

# Each takes A and a batch of signals, and returns the support of the first.
CALLS: dict[str, Callable[[Any, Array], Any]] = {
    "icr": lambda A, Y: icrfast.icr(A, Y[:, 0]).support,
    "groups": lambda A, Y: icrfast.icr(A, Y[:, 0], groups=GROUP).support,
    "posterior": lambda A, Y: np.flatnonzero(icrfast.posterior(A, Y[:, 0]).inclusion > 0.5),
    f"{N_SIGNALS} signals": lambda A, Y: icrfast.icr(A, Y).support[0],
}


class Counted:
    """The least that a store must offer. It counts the chunks that it is asked for."""

    def __init__(self, A: Any, chunks: tuple[int, ...] | None = None) -> None:
        self._array, self.shape, self.dtype = A, A.shape, A.dtype
        self.chunks, self._n_entries = chunks, 0

    @property
    def n_reads(self) -> float:
        return self._n_entries / np.prod(self.shape)

    def __getitem__(self, index: tuple[slice, slice]) -> Any:
        sizes = []
        for part, n, chunk in zip(index, self.shape, self.chunks or (1, 1), strict=True):
            first, last, _ = part.indices(n)
            sizes.append(min(-(-last // chunk) * chunk, n) - first // chunk * chunk)
        self._n_entries += sizes[0] * sizes[1]
        return self._array[index]


class Traffic:
    """Counts what passes between this process's client and its scheduler, in the same process.

    Such a client gets all of its results through the scheduler. A round is a task graph.
    """

    def __init__(self) -> None:
        self.rounds = self.sent = self.received = 0

    def __enter__(self) -> Traffic:
        from distributed import get_client
        from distributed.comm.tcp import TCP

        client, write = get_client(), TCP.write

        async def counted_write(comm: Any, message: Any, *args: Any, **kwargs: Any) -> int:
            n_bytes = await write(comm, message, *args, **kwargs)
            comms = [client.scheduler_comm.comm, *client.rpc._created]
            ends = {own.local_address for own in comms}
            if comm.local_address in ends:
                self.sent += n_bytes
                batch = message if isinstance(message, list) else [message]
                self.rounds += sum(part.get("op") == "update-graph" for part in batch)
            elif comm.peer_address in ends:
                self.received += n_bytes
            return n_bytes

        self._patch = mock.patch.object(TCP, "write", counted_write)
        self._patch.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._patch.stop()


def planted(
    seed: int, q: int, p: int, k: int, dtype: str = "f8", group: int = 1
) -> tuple[Any, Any, Any]:
    """A Gaussian A, a signal, and its support."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((q, 2 * p)).view(dtype) if "c" in dtype else None
    A = rng.standard_normal((q, p), np.dtype(dtype)) if A is None else A
    return A, *_signal(rng, A, k, group)


def _signal(rng: np.random.Generator, A: Any, k: int, group: int) -> tuple[Any, Any]:
    """k non-zeros of size 0.5 to 1 in consecutive groups, under 1% of noise."""
    groups = np.sort(rng.choice(A.shape[1] // group, k // group, replace=False))
    support = (group * groups[:, None] + np.arange(group)).ravel()
    turns = np.exp(6j * rng.random(k)) if A.dtype.kind == "c" else rng.choice([-1, 1], k)
    y = np.asarray(A[:, support]) @ (turns * rng.uniform(0.5, 1, k))
    return y + 0.01 * y.std() * rng.standard_normal(len(y)), support


def _batch(A: Any) -> tuple[Array, Any]:
    """The signals, and the first one's support. They use the first 2,000 columns or fewer."""
    rng, used = np.random.default_rng(0), np.asarray(A[:, :2000])
    signals, supports = zip(*(_signal(rng, used, K, GROUP) for _ in range(N_SIGNALS)), strict=True)
    return np.column_stack(signals), supports[0]


def _shapes(quick: bool) -> list[tuple[int, int]]:
    if quick:
        return [(400, 12_000)]
    return [(500, 50_000), (500, 500_000), (10_000, 2000), (100_000, 2000)]


def _calls(A: Any, quick: bool) -> list[str]:
    """The batch runs at the smaller size alone."""
    return list(CALLS)[: 1 if quick else 3 if A.nbytes > MEMORY_CAP else 4]


def _table(title: str, rows: list[list[str]]) -> str:
    return markdown_table([title, "A", *CALLS], rows)


def _lazy(q: int, p: int, chunks: tuple[int, int]) -> Any:
    import dask.array as da

    return da.random.default_rng(0).standard_normal((q, p), chunks=chunks, dtype=np.float32)


def files_table(quick: bool) -> str:
    import zarr

    if sys.platform != "linux":
        return "The memory cap needs Linux."
    rows = []
    for q, p in _shapes(quick):
        with tempfile.TemporaryDirectory() as folder:
            A, path = _lazy(q, p, (min(q, 500), 2000)), Path(folder)
            store = zarr.open_array(
                path / "A", mode="w", shape=(q, p), chunks=A.chunksize, dtype="f4"
            )
            file = np.lib.format.open_memmap(path / "A.npy", "w+", "f4", (q, p))
            A.store(file), A.store(store)
            Y, support = _batch(file)
            for kind in ("mapped", "Zarr"):
                cells = []
                for call in _calls(A, quick):
                    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
                        cells.append(child.submit(_capped, path, kind, call, Y, support).result())
                rows.append([f"{kind}, {q:,} x {p:,}", _size(A.nbytes), *cells])
    return _table(f"capped at {_size(MEMORY_CAP)}", rows)


def _capped(path: Path, kind: str, call: str, Y: Array, support: Any) -> str:
    """Reads, time and peak memory. A read-only mapping does not count against the cap."""
    import resource

    import psutil
    import zarr

    A: Any = np.load(path / "A.npy", mmap_mode="r")
    if kind == "Zarr":
        A = Counted(store := zarr.open_array(path / "A"), store.chunks)
    np.dot(A[:500, :4000].T, A[:500, :200])  # BLAS and Zarr take their buffers and threads.
    n_before = getattr(A, "n_reads", 0)
    cap = psutil.Process().memory_info().data + int(MEMORY_CAP)
    resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.RLIM_INFINITY))
    try:
        with _Peak() as peak:
            seconds, found = timed(lambda: CALLS[call](A, Y))
    except MemoryError as error:
        print(error, file=sys.stderr)
        return "refused"
    reads = f"{A.n_reads - n_before:.0f} reads, " if kind == "Zarr" else ""
    return f"{reads}{duration(seconds)}, {_size(peak.n_bytes)}{_verdict(found, support)}"


class _Peak:
    """The most that this process's own resident memory rises by, sampled every 2 ms."""

    def __enter__(self) -> _Peak:
        self.n_bytes, self._is_over, self._first = 0, threading.Event(), self._now()
        self._watcher = threading.Thread(target=self._watch)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._watcher.join()

    def _watch(self) -> None:
        while not self._is_over.wait(0.002):
            self.n_bytes = max(self.n_bytes, self._now() - self._first)

    def _now(self) -> int:
        import psutil

        memory = psutil.Process().memory_info()
        return memory.rss - getattr(memory, "shared", 0)


def cluster_table(quick: bool) -> str:
    from distributed import Client, LocalCluster, wait

    rows = []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run(exec, "import icrfast, dask.array")  # so that no row pays for the imports
        for q, p in _shapes(quick):
            wait(A := _lazy(q, p, (q // 10, p) if q > p else (q, p // 10)).persist())
            rows.append([f"{q:,} x {p:,}", _size(A.nbytes), *_cluster_cells(A, quick)])
    return _table("ten chunks", rows)


def _cluster_cells(A: Any, quick: bool) -> Iterator[str]:
    """Rounds, time, and the client's peak memory."""
    Y, support = _batch(A)
    for call in _calls(A, quick):
        with Traffic() as traffic, _Peak() as peak:
            seconds, found = timed(functools.partial(CALLS[call], A, Y))
        cost = f"{traffic.rounds} rounds, {duration(seconds)}, {_size(peak.n_bytes)}"
        yield cost + _verdict(found, support)


def _verdict(found: Any, support: Any) -> str:
    return "" if np.array_equal(found, support) else ", wrong"


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:.3g} GB" if n_bytes >= 999.5e6 else f"{n_bytes / 1e6:.0f} MB"


TABLES = {"files": files_table, "cluster": cluster_table}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--quick", action="store_true", help="tiny problems, to check that it runs")


def run(args: argparse.Namespace) -> None:
    """Print the chosen tables."""
    for name in args.tables:
        print_section(name, TABLES[name](args.quick))
