"""The paper's figures: the three sweeps over sparsity, and the grid of recovered digits."""

from __future__ import annotations

import math
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper import scores
from benchmarks.paper.experiments import Experiment
from benchmarks.paper.store import Draws, Store
from benchmarks.workloads import Array

DIGITS_SHOWN = 10  # the first draws, so that nobody picks them
COLOURS = 64  # in a saved picture: enough for smooth lines, at a third of the size
STYLES: dict[str, dict[str, Any]] = {  # Okabe and Ito's colours, which colour-blind readers can use
    "SpaRSA": {"color": "#E69F00", "marker": "v", "linewidth": 1},
    "MM": {"color": "#009E73", "marker": "^", "linewidth": 1},
    "Elastic net": {"color": "#CC79A7", "marker": "d", "linewidth": 1},
    "Algorithm 1": {"color": "#D55E00", "marker": "s", "linewidth": 2},
    "icr": {"color": "#56B4E9", "marker": "o", "linewidth": 2},
    "search": {"color": "#003F6B", "marker": "x", "linewidth": 2},
    "posterior": {"color": "#000000", "marker": ".", "linewidth": 2},
}


def sweeps(levels: dict[int, Experiment], store: Store, path: Path) -> None:
    """MSE, support match and sparsity found, against the true sparsity."""
    results = {k: store.finished(experiment) for k, experiment in levels.items()}
    if not any(results.values()):
        return

    def curves(axes: Axes, criterion: str, score: Callable[[Draws], Array]) -> None:
        for label, style in STYLES.items():
            if label == "posterior" and criterion != "MSE":  # A mean has no zeros.
                continue
            means = {
                k: score(draws).mean()
                for k, finished in results.items()
                for method, draws in finished
                if method.label == label and method.tuned_for in ("", criterion)
            }
            axes.plot(list(means), list(means.values()), label=label, markersize=4, **style)
        axes.set_xlabel("true non-zeros")
        axes.grid(alpha=0.3)

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    error, match, found = figure.subplots(1, 3)
    curves(error, "MSE", lambda draws: scores.mse(draws["x"], draws["x0"]))
    curves(match, "f", lambda draws: scores.support_match(draws["x"], draws["x0"]))
    curves(found, "f", lambda draws: scores.sparsity(draws["x"]))
    error.set(title="MSE", yscale="log")
    match.set(title="Support match, %")
    found.set(title="Non-zeros found")
    found.plot(list(levels), list(levels), "k--", linewidth=1, label="truth")
    handles = [*error.lines, found.lines[-1]]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    _save(figure, path)


def digits(by_measurements: dict[int, Experiment], store: Store, path: Path) -> None:
    """For each number of measurements, one row of digits for each method, and its mean MSE."""
    results = {q: store.finished(experiment) for q, experiment in by_measurements.items()}
    if not all(results.values()):
        return
    figure = Figure(figsize=(11, 5.8), layout="compressed")
    panels = figure.subplots(1, len(results), squeeze=False)[0]
    for axes, (q, finished) in zip(panels, results.items(), strict=True):
        rows = [finished[0][1]["x0"], *(draws["x"] for _, draws in finished)]
        side = math.isqrt(rows[0].shape[1])
        mosaic = np.block([[x.reshape(side, side) for x in row[:DIGITS_SHOWN]] for row in rows])
        axes.imshow(mosaic, cmap="gray", vmin=0, vmax=1)
        centres = side * (np.arange(len(rows)) + 0.5)
        errors = [f"{scores.mse(draws['x'], draws['x0']).mean():.4f}" for _, draws in finished]
        margin = axes.secondary_yaxis("right")
        margin.set_yticks(centres, ["mean MSE", *errors])
        axes.set_yticks(centres, ["original", *(method.label for method, _ in finished)])
        axes.set(title=f"{q} measurements", xticks=[])
        axes.tick_params(length=0, labelleft=axes is panels[0])
        margin.tick_params(length=0)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    full_colour = BytesIO()
    figure.savefig(full_colour, dpi=100)
    picture = Image.open(full_colour).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)
