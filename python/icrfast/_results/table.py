"""A record array that prints as a table, in a terminal and in a notebook."""

import html
from typing import Any

import numpy as np

# A longer table shows only its ends, and a longer list only its start.
_MOST_ROWS, _MOST_ITEMS = 40, 6


class Table(np.recarray):  # type: ignore[type-arg]
    def __repr__(self) -> str:
        if self.dtype.names is None or self.ndim != 1:
            return repr(self.view(np.ndarray))
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        pads = [str.ljust if self.dtype[name].kind == "O" else str.rjust for name in cells[0]]
        lines = (map(lambda pad, *cell: pad(*cell), pads, row, widths) for row in cells)
        return "\n".join("  ".join(line).rstrip() for line in lines)

    __str__ = __repr__

    def _repr_html_(self) -> str | None:
        if self.dtype.names is None or self.ndim != 1:
            return None
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(["th"] + ["td"] * len(self), self._cells(), strict=False)
        ]
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"

    def __reduce__(self) -> Any:
        """A plain record array, so that no private name ends up in a stored file."""
        return self.view(np.recarray).__reduce__()

    def _cells(self) -> list[list[str]]:
        """The header, and then the rows. Numbers of columns are left out where there are names."""
        header = list(self.dtype.names or ())
        if "names" in header and "columns" in header:
            header.remove("columns")
        is_long, half = len(self) > _MOST_ROWS, _MOST_ROWS // 2
        shown = [*range(half), *range(-half, 0)] if is_long else range(len(self))
        rows = [[_text(self[name][i]) for name in header] for i in shown]
        return [header, *rows[:half], *[["..."] * len(header)] * is_long, *rows[half:]]


def _text(value: object) -> str:
    if isinstance(value, list):
        more = [f"and {len(value) - _MOST_ITEMS} more"] * (len(value) > _MOST_ITEMS)
        return ", ".join([*map(str, value[:_MOST_ITEMS]), *more])
    return f"{value:.3f}" if isinstance(value, np.floating) else str(value)
