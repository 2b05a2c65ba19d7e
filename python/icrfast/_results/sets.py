"""The credible sets of one signal at a given level, from the nested ones that the core found."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.layout import Layout
from icrfast._results.summary import Summary
from icrfast._results.table import Table


class CredibleSet(NamedTuple):
    columns: Indices
    probability: float
    purity: float
    best: int  # its likeliest column


def sets_of(
    summary: Summary, layout: Layout, signal: int, inclusion: Array, level: float
) -> list[CredibleSet]:
    """`inclusion` is that of each column. The sets are in the order of their first columns."""
    (starts, index, coverage), purities = summary["sets"][signal], summary["purities"][signal]
    labels = layout.labels if layout.has_blocks else None
    chances = inclusion if labels is None else inclusion[np.unique(labels, return_index=True)[1]]
    is_taken = chances >= level
    found = [(units, chances[units[0]], 1.0) for units in np.flatnonzero(is_taken)[:, None]]
    for first, end in pairwise(starts):
        last = first + np.searchsorted(coverage[first:end], level)
        if last < end and not is_taken[units := index[first : last + 1]].any():
            found.append((np.sort(units), coverage[last], purities[last]))
            is_taken[units] = True
    sets = []
    for units, probability, purity in found:
        columns = units if labels is None else np.flatnonzero(np.isin(labels, units))
        best = columns[inclusion[columns].argmax()]
        sets.append(CredibleSet(columns, min(probability, 1), min(purity, 1), best))
    return sorted(sets, key=lambda one: one.columns[0])


def table_of(sets: list[list[CredibleSet]], layout: Layout, is_batch: bool) -> Table:
    """`sets` has a list for each signal."""
    names = np.arange(layout.p) if layout.names is None else layout.names
    dtype = [
        ("signal", np.intp),
        ("probability", np.float64),
        ("purity", np.float64),
        ("n_columns", np.intp),
        *((name, object) for name in ("best", "columns", "names")),
    ]
    rows = [
        (i, chance, purity, len(own), names[[best]].tolist()[0], own.tolist(), names[own].tolist())
        for i, of_signal in enumerate(sets)
        for own, chance, purity, best in of_signal
    ]
    first = 0 if is_batch else 1
    return np.array([row[first:] for row in rows], dtype[first:]).view(Table)
