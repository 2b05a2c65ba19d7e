"""The labels of a DataFrame or a Series, from pandas or polars. Neither library is imported."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Names = NDArray[Any]


def column_names(table: object) -> Names | None:
    columns = getattr(table, "columns", None)
    if columns is None:
        return None
    return np.array(columns, object if isinstance(columns, list) else None)


def row_names(table: object) -> Names | None:
    index = getattr(table, "index", None)
    return np.array(index) if hasattr(index, "to_numpy") else None


def common_names(labels: dict[str, Names | None]) -> Names | None:
    """The labels that all have which have any. Their lengths are equal.

    Entries are matched by position, so labels that differ are an error. Beside labels that are not
    numbers, 0, 1, 2 ... count as none, since pandas puts those where it has none.
    """
    present = [(name, own) for name, own in labels.items() if own is not None]
    if any(own.dtype.kind not in "iu" for _, own in present):
        present = [(name, own) for name, own in present if not _is_default(own)]
    for name, own in present[1:]:
        first, names = present[0]
        if (i := _first_difference(names, own)) is not None:
            raise ValueError(
                f"the labels of {name} and of {first} disagree: at position {i} they are "
                f"{own[i : i + 1].tolist()[0]!r} and {names[i : i + 1].tolist()[0]!r}; put them "
                "in the same order, or pass arrays to match them by position"
            )
    return present[0][1] if present else None


def _is_default(names: Names) -> bool:
    return names.dtype.kind in "iu" and np.array_equal(names, np.arange(len(names)))


def _first_difference(left: Names, right: Names) -> int | None:
    """As text, which lets missing labels be equal, and numbers match those read from a header."""
    pairs = enumerate(zip(left.tolist(), right.tolist(), strict=True))
    return next((i for i, (a, b) in pairs if str(a) != str(b)), None)
