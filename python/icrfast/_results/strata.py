"""What the strata learnt, in the forms that a Result and a Posterior give."""

import math
from typing import Any, Literal

import numpy as np

from icrfast._arguments.layout import Layout
from icrfast._results.record import Optionals


def strata_table(fields: Optionals, layout: Layout, is_batch: bool) -> Any:
    """A row for each stratum, or None. For a batch, the last axis is the signals'."""
    if layout.strata is None:
        return None
    sizes = np.bincount(layout.strata)
    kappa, scale = (_of_each(fields, layout, name) for name in ("kappa", "scale"))
    columns = [
        np.broadcast_to(sizes[:, None], kappa.shape),
        kappa,
        scale * math.sqrt(2 if layout.complex_part else 1),
    ]
    dtype = [("n_columns", np.intp), ("kappa", np.float64), ("scale", np.float64)]
    table = np.rec.fromarrays(columns, dtype)
    return table if is_batch else table[:, 0]


def learnt(fields: Optionals, layout: Layout, is_batch: bool, name: Literal["kappa", "lam"]) -> Any:
    """kappa for each group, or lam for each column."""
    labels = layout.strata_by_group if name == "kappa" else layout.strata
    values = _of_each(fields, layout, name)[labels]
    return values if is_batch else values[:, 0]


def _of_each(fields: Any, layout: Layout, name: str) -> Any:
    return fields["strata"][name].reshape(-1, layout.strata_by_group.max() + 1).T
