"""One picture of the main tables: icrfast's time beside each peer's."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.harness.markdown import duration

from .rows import Table
from .solvers import SOLVERS

CHARTED = {
    "dense-large": "A large dense matrix",
    "sparse": "A large sparse matrix",
    "table-2": "One small signal",
    "batch": "Many small signals",
}
OURS, THEIRS = "#1f6fb2", "#a9b0b8"


def draw(tables: list[Table], results: dict[str, Any], path: Path) -> None:
    """A panel for each charted table that has results, with f beside each time."""
    from matplotlib.figure import Figure

    panels = {t.name: _bars(t, results["tables"].get(t.name, {})) for t in tables}
    panels = {name: panels[name] for name in CHARTED if panels.get(name)}
    if not panels:
        raise ValueError(f"the chart needs results for one of {', '.join(CHARTED)}")
    heights = [len(bars) for bars in panels.values()]
    figure = Figure(
        figsize=(7, 0.24 * sum(heights) + 0.35 * len(panels) + 0.3), layout="constrained"
    )
    axes = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for ax, (name, bars) in zip(axes, panels.items(), strict=True):
        rows = list(bars.values())
        ratios = [row["seconds"] / rows[0]["seconds"] for row in rows]
        ax.barh(list(bars), ratios, color=[row["colour"] for row in rows])
        notes = [
            f"{duration(row['seconds'] / row['signals'])}, f = {row['f']:#.4g}" for row in rows
        ]
        ax.bar_label(ax.containers[0], notes, padding=3, fontsize=8)
        title = "{}, {:,} x {:,}".format(CHARTED[name], *rows[0]["shape"])
        ax.set_title(title, loc="left", fontsize=9)
        ax.set(xlim=(0, 1.35 * max(ratios)), ylim=(len(bars) - 0.5, -0.5), xticks=[])
        ax.tick_params(labelsize=8, length=0)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    axes[-1].set_xlabel(
        "time per signal; f is the objective reached, and lower is better for both", fontsize=8
    )
    figure.savefig(path, dpi=100)


def _bars(table: Table, measured: dict[str, Any]) -> dict[str, Any]:
    """The first timed row of each solver, fastest first. Our own reference is no peer."""
    bars, seen = {}, {"reference"}
    for row in table.rows:
        if row.solver not in seen and "seconds" in measured.get(row.label, {}):
            seen.add(row.solver)
            colour = OURS if SOLVERS[row.solver].package == "icrfast" else THEIRS
            bars[row.label] = {**measured[row.label], "colour": colour}
    return dict(sorted(bars.items(), key=lambda bar: bar[1]["seconds"]))
