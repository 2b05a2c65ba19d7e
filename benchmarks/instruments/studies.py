"""The tables: pictures, traces, how time grows with length, and point sources."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator, norm

import icrfast
from benchmarks.harness.markdown import duration, markdown_table
from benchmarks.harness.peers import Peers
from benchmarks.harness.timing import PASS_REPEATS, timed
from benchmarks.harness.worker import Failure
from benchmarks.instruments import peers, traces
from benchmarks.instruments.scenes import INSTRUMENTS, Scene
from benchmarks.instruments.traces import Trace
from benchmarks.posterior.fista import best_lasso
from benchmarks.workloads import relative_error

KINDS: dict[str, Callable[[int, int], Trace]] = {
    "seismic": traces.seismic,
    "calcium": traces.calcium,
}


def pictures(sides: Sequence[int], seed: int, **scene: Any) -> str:
    """PSNR, products and time. FISTA's include its search for the best weight."""
    solvers: dict[str, Callable[[Scene], Any]] = {
        "posterior, with strata and connectivity": lambda A: icrfast.posterior(
            A, A.y, strata=A.bands, connectivity=A.grid
        ),
        "posterior": lambda A: icrfast.posterior(A, A.y),
        "icr": lambda A: icrfast.icr(A, A.y),
        "FISTA": lambda A: best_lasso(A, A.y, A.x0, A.bands > 0),
    }
    rows = []
    for side in sides:
        for name in INSTRUMENTS:
            A, cells = Scene(name, side, seed, **scene), []
            for solve in solvers.values():
                A.n_products = 0
                seconds, x = timed(functools.partial(solve, A))
                cells.append(f"{A.psnr(np.asarray(x)):.2f} dB, {A.n_products}, {duration(seconds)}")
            b = A.rmatvec(A.y)
            plain = A.psnr(b * np.vdot(b, A.x0) / np.vdot(b, b))
            rows.append([f"{name}, {side}²", *cells, f"{plain:.2f} dB"])
    return markdown_table(["", *solvers, "best multiple of Aᴴy"], rows)


def spikes(n: int, seed: int, runner: Peers) -> str:
    """The error in x, and the time."""
    rows: dict[str, list[str]] = {}
    for column, make in enumerate(KINDS.values()):
        trace = make(n, seed)
        for name, cell in _solve_trace(trace, runner):
            rows.setdefault(name, [""] * len(KINDS))[column] = cell
    return markdown_table(["", *KINDS], [[name, *cells] for name, cells in rows.items()])


def _solve_trace(trace: Trace, runner: Peers) -> Iterator[tuple[str, str]]:
    A, y, x0, sigma, nonneg = trace

    def best_of(*runs: tuple[float, Any]) -> str:
        error, seconds = min((relative_error(np.asarray(x), x0), time) for time, x in runs)
        return f"{error:.3f}, {duration(seconds)}"

    for name, call, M in (
        ("icr", icrfast.icr, A),
        ("icr, on an operator", icrfast.icr, aslinearoperator(A)),
        ("posterior", icrfast.posterior, A),
    ):
        yield name, best_of(timed(functools.partial(call, M, y, nonneg=nonneg)))
    if not nonneg:
        weights = sigma * norm(A, axis=0).max() * np.array(peers.FISTA_WEIGHTS)
        runs = (timed(functools.partial(peers.pylops_fista, A, y, weight)) for weight in weights)
        yield "PyLops FISTA, at its best weight", best_of(*runs)
        return
    truth: dict[str, Any] = {"g": (A[1, 0],), "sn": sigma, "b": 0}
    for name, known in ("OASIS, blind", {}), ("OASIS, told the decay and σ", truth):
        solvers = [functools.partial(peers.oasis, penalty=one, **known) for one in (0, 1)]
        try:
            yield name, best_of(*(_once(runner, solve, y) for solve in solvers))
        except Failure as failure:
            yield name, str(failure)


def _once(runner: Peers, solve: Callable[[Any], Any], y: Any) -> tuple[float, Any]:
    seconds, (x,) = runner.each("oasis-deconv", solve, [y])
    return seconds, x


def lengths(sizes: Sequence[int], seed: int) -> str:
    """Blind calls of icr. A pass is SciPy's best time for A.T @ y."""
    rows = []
    for name, make in KINDS.items():
        for n in sizes:
            A, y, x0, _, nonneg = make(n, seed)
            one_pass, _ = timed(functools.partial(A.T.dot, y), PASS_REPEATS)
            seconds, result = timed(functools.partial(icrfast.icr, A, y, nonneg=nonneg))
            error, passes = relative_error(result.x, x0), seconds / one_pass
            rows.append([f"{name}, {n:,}", duration(seconds), f"{passes:.0f}", f"{error:.3f}"])
    return markdown_table(["", "time", "passes", "error"], rows)


def supports(side: int, n_genes: int, seed: int) -> str:
    """Blind calls of icr, and their f less that of the best x on the true support."""
    rows = []
    for name, (A, y, x0, sigma, _) in {
        f"point sources, {side}²": traces.point_sources(side, seed),
        f"transcripts of {n_genes:,} genes": traces.transcripts(n_genes, seed),
    }.items():
        seconds, result = timed(functools.partial(icrfast.icr, A, y, nonneg=True))
        forced = icrfast.icr(A, y, nonneg=True, lam=result.lam, rho=np.where(x0, 0, np.inf))
        truth = icrfast.objective(A, y, forced.x, result.lam, result.rho)
        counts = f"{len(result.support):,} for {np.count_nonzero(x0):,}"
        excess = f"{round((result.objective - truth) / sigma**2):,}"
        rows.append(
            [name, duration(seconds), counts, f"{relative_error(result.x, x0):.3f}", excess]
        )
    return markdown_table(
        ["", "time", "non-zeros", "error", "f over the true support's, in σ²"], rows
    )
