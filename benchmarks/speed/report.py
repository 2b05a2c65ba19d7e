"""Saved results as Markdown: each table's rows, then its ratios beside their targets."""

from __future__ import annotations

import statistics
from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.harness.markdown import duration, markdown_table, spread

from .rows import Limit, Row, Speedup, Table
from .runner import Measurement

F_SLACK = 1e-3  # a win on time counts only if our f is within this of the rival's, or lower


def render(tables: list[Table], results: dict[str, Any]) -> str:
    """The machine, the versions, and every table that has results."""
    parts = [_setting(results)]
    for table in tables:
        if measured := results["tables"].get(table.name):
            parts += [f"### {table.name}", _caption(table, measured), _rows(table, measured)]
            verdicts = [judge(target, table, measured) for target in table.targets]
            parts.append(
                markdown_table(["row", "ratio", "measured", "target", "verdict"], verdicts)
            )
    return "\n\n".join(parts)


def judge(target: Speedup | Limit, table: Table, measured: dict[str, Measurement]) -> list[str]:
    """The cells that hold one ratio against its target."""
    timed = {label: row for label, row in measured.items() if "seconds" in row}
    if isinstance(target, Speedup):
        return [target.label, *_judge_speedup(target, timed)]
    row = next(row for row in table.rows if row.label == target.label)
    return [target.label, *_judge_limit(target, row, timed)]


def _judge_speedup(target: Speedup, timed: dict[str, Measurement]) -> list[str]:
    goal = "" if target.at_least is None else f"at least {target.at_least:g}x"
    rivals = [label for label in target.rivals if label in timed]
    if target.label not in timed or not rivals:
        return [f"speed over {' / '.join(target.rivals)}", "", goal, "not measured"]
    fastest = min(rivals, key=lambda label: timed[label]["seconds"])
    ours, theirs = timed[target.label], timed[fastest]
    ratios = _ratios(theirs["rounds"], ours["rounds"])
    ratio, excess = statistics.median(ratios), ours["f"] / theirs["f"] - 1
    notes = []
    if target.at_least is not None:
        notes.append("met" if ratio >= target.at_least and excess <= F_SLACK else "**missed**")
    if not excess <= F_SLACK:
        notes.append(f"f is {excess:.1%} higher")
    if absent := [label for label in target.rivals if label not in timed]:
        notes.append(f"no time for {' / '.join(absent)}")
    return [f"speed over {fastest}", spread(ratios, "{:.2f}x".format), goal, "; ".join(notes)]


def _judge_limit(target: Limit, row: Row, timed: dict[str, Measurement]) -> list[str]:
    ours = timed.get(target.label, {})
    if target.quantity == "passes":
        name, amounts, units = "passes", ours.get("rounds"), ours.get("pass_rounds")
    elif target.quantity == "memory":
        name, peak = "peak memory over A's", ours.get("peak_bytes")
        amounts = None if peak is None else [peak]
        units = [ours.get("entries", 0) * np.dtype(row.dtype).itemsize]
    else:
        name, amounts = f"time over {target.relative_to}", ours.get("rounds")
        units = timed.get(target.relative_to or "", {}).get("rounds")
    goal = f"at most {target.at_most:g}"
    if not amounts or not units:
        return [name, "", goal, "not measured"]
    ratios = _ratios(amounts, units)
    verdict = "met" if statistics.median(ratios) <= target.at_most else "**missed**"
    return [name, spread(ratios, "{:.3g}".format), goal, verdict]


def _ratios(above: list[float], below: list[float]) -> list[float]:
    """Round by round. A row that ran in fewer rounds stands in with its last."""
    n = max(len(above), len(below))
    return [above[min(i, len(above) - 1)] / below[min(i, len(below) - 1)] for i in range(n)]


def _setting(results: dict[str, Any]) -> str:
    versions = defaultdict(set)
    for measured in results["tables"].values():
        for row in measured.values():
            for name, version in row.get("versions", {}).items():
                versions[name].add(version)
    packages = [f"{name} {' and '.join(sorted(found))}" for name, found in sorted(versions.items())]
    facts = {**results["setting"], "packages": ", ".join(packages)}
    return "\n".join(f"- {name}: {value}" for name, value in facts.items())


def _caption(table: Table, measured: dict[str, Measurement]) -> str:
    if any(row.workload != table.rows[0].workload for row in table.rows):
        return table.caption
    facts = next(iter(measured.values()))
    words = ["A is {:,} x {:,}".format(*facts["shape"])]
    if facts["k"]:
        words.append(f"k = {facts['k']}")
    if facts["signals"] > 1:
        words.append(f"{facts['signals']:,} signals (time and f are per signal)")
    if facts["draws"] > 1:
        words.append(f"the mean of {facts['draws']} draws")
    if facts["pass_seconds"]:
        words.append(f"a pass takes {duration(facts['pass_seconds'] / facts['signals'])}")
    return f"{table.caption} {'; '.join(words)}."


def _rows(table: Table, measured: dict[str, Measurement]) -> str:
    error = "error" if all(row["k"] for row in measured.values()) else "misfit"
    header = ["row", "time", "passes", "f", error, "non-zeros", "peak memory"]
    body = [
        [row.label, *_cells(measured[row.label])] for row in table.rows if row.label in measured
    ]
    return markdown_table(header, body)


def _cells(row: Measurement) -> list[str]:
    if "failure" in row:
        return [row["failure"]]
    return [
        duration(row["seconds"] / row["signals"]),
        f"{row['seconds'] / row['pass_seconds']:.1f}" if row["pass_seconds"] else "",
        f"{row['f']:.5g}",
        f"{row['error']:.2%}",
        f"{row['nonzeros']:.4g}",
        "" if row["peak_bytes"] is None else f"{row['peak_bytes'] / 1e6:,.1f} MB",
    ]
