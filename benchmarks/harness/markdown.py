"""The benchmarks' one output format."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable, Sequence


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose short rows are padded. A cell may hold any text, such as an error message."""
    lines = []
    for row in (header, ["---"] * len(header), *rows):
        cells = [" ".join(cell.split()).replace("|", "\\|") for cell in row]
        lines.append(f"| {' | '.join(cells + [''] * (len(header) - len(cells)))} |")
    return "\n".join(lines)


def print_section(title: str, table: str) -> None:
    """At once, since the next may take minutes."""
    print(f"### {title}\n\n{table}\n", flush=True)


def duration(seconds: float) -> str:
    """Three figures, in a unit that suits them."""
    for unit, size in (("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def spread(values: Sequence[float], show: Callable[[float], str]) -> str:
    """The median, and then the range if there are several."""
    median = show(statistics.median(values))
    return f"{median} ({show(min(values))} to {show(max(values))})" if len(values) > 1 else median
