"""The gauntlet's tables. An earlier run's figures stand in brackets beside this one's."""

from __future__ import annotations

import numpy as np

from benchmarks.gauntlet.problems import MATRICES, SIGNALS, draw
from benchmarks.gauntlet.runs import Run, is_silent_loss, ratios, score
from benchmarks.harness.markdown import duration, markdown_table

FIGURES = "losses", "silent losses", "error / yardstick", "flagged, of the good", "time per call"


def _figures(run: Run) -> list[str]:
    losses, silent, ratio, flagged, seconds = score(run)
    return [f"{losses:.1%}", f"{silent:.1%}", f"{ratio:.3f}", f"{flagged:.0%}", duration(seconds)]


def _row(name: str, run: Run, earlier: Run | None) -> list[str]:
    cells = _figures(run)
    if earlier is not None:
        before = _figures(earlier[np.isin(earlier["seed"], run["seed"])])
        cells = [f"{now} ({then})" for now, then in zip(cells, before, strict=True)]
    return [name, str(len(run)), *cells]


def breakdown(run: Run, earlier: Run | None = None) -> str:
    """All draws, and then each kind of A and of x. Two runs are compared on the seeds of both."""
    rows = []
    is_shared = np.isin(run["seed"], [] if earlier is None else earlier["seed"])
    if not is_shared.all():
        rows.append(_row("all", run, None))
    if is_shared.any():
        run = run[is_shared]
        rows.append(_row("in both runs" if rows else "all", run, earlier))
    else:
        earlier = None
    for symbol, axis, kinds in (("A", "matrix", MATRICES), ("x", "signal", SIGNALS)):
        parts = {kind: run[run[axis] == kind] for kind in kinds}
        rows += [_row(f"{symbol}: {k}", part, earlier) for k, part in parts.items() if len(part)]
    return markdown_table(["", "draws", *FIGURES], rows)


def worst_silent_losses(run: Run, n: int, earlier: Run | None = None) -> str:
    """The n worst, of which ``benchmarks.gauntlet.problems.draw`` gives each again."""
    before = {} if earlier is None else dict(zip(earlier["seed"], ratios(earlier), strict=True))
    losses, rows = run[is_silent_loss(run)], []
    for one in losses[np.argsort(-ratios(losses))[:n]]:
        seed, problem = one["seed"], draw(one["seed"], one["variant"])
        size = "{} x {}, k = {}".format(*problem.A.shape, problem.k)
        ratio = f"{ratios(one):.1f}" + (f" ({before[seed]:.1f})" if seed in before else "")
        figures = f"{problem.signal_over_noise:.0f}", f"{one['error']:.2g}", ratio
        rows.append([str(seed), problem.matrix, problem.signal, size, *figures])
    header = ["seed", "A", "x", "size", "signal / noise", "error", "error / yardstick"]
    return markdown_table(header, rows)
