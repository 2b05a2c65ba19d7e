"""The values that each coefficient may take."""

import math
from typing import Any

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import PerColumn

# What the caller passes as `bounds`, and what the solvers take.
BoundsLike = tuple[Any, Any] | None
Bounds = tuple[PerColumn, PerColumn]

UNBOUNDED, NONNEG = (-math.inf, math.inf), (0.0, math.inf)
_WHY = "since every coefficient must be free to be zero"


def check_bounds(p: int, nonneg: object, bounds: Any) -> Bounds:
    """(lower, upper) from `nonneg` and `bounds` together. `nonneg` raises the lower to 0."""
    is_nonneg = checks.flag("nonneg", nonneg)
    if bounds is None:
        return NONNEG if is_nonneg else UNBOUNDED
    if not (isinstance(bounds, tuple | list) or (isinstance(bounds, np.ndarray) and bounds.ndim)):
        raise TypeError(f"bounds must be a pair (lower, upper), not {bounds!r:.60}")
    if len(bounds) != 2:
        raise ValueError(f"bounds has {len(bounds)} entries, but must be a pair (lower, upper)")
    lower, upper = (
        default if side is None else checks.per_column(f"bounds[{i}]", side, p)
        for i, (side, default) in enumerate(zip(bounds, UNBOUNDED, strict=True))
    )
    checks.require("bounds[0]", lower, lower <= 0, f"at most 0, {_WHY}")
    checks.require("bounds[1]", upper, upper >= 0, f"at least 0, {_WHY}")
    checked = 0.0 if is_nonneg else lower, upper
    return checked if is_bounded(checked) else UNBOUNDED


def is_bounded(bounds: Bounds) -> bool:
    return any(np.isfinite(side).any() for side in bounds)
