"""The arguments that say how to solve, as opposed to what."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from icrfast._arguments import checks
from icrfast._arguments.checks import Values
from icrfast._arguments.layout import Layout
from icrfast._results.state import State

SOLVERS = ("auto", "admm", "cd")


class Settings(NamedTuple):
    init: str | Values = "auto"
    refine: bool = True
    solver: str = "auto"
    tol: float | None = None
    max_iter: int = 500
    time_limit: float | None = None
    callback: Callable[[State], object] | None = None


def check_settings(
    layout: Layout,
    init: object,
    refine: object,
    solver: object,
    tol: object,
    max_iter: object,
    time_limit: object,
    callback: Callable[[State], object] | None,
) -> Settings:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, not {callback!r:.60}")
    return Settings(
        _check_init(init, layout),
        checks.flag("refine", refine),
        checks.option("solver", solver, SOLVERS),
        _check_limit("tol", tol),
        checks.integer("max_iter", max_iter, 1),
        check_time_limit(time_limit),
        callback,
    )


def check_time_limit(time_limit: object) -> float | None:
    return _check_limit("time_limit", time_limit)


def _check_init(init: object, layout: Layout) -> str | Values:
    if init is None or isinstance(init, str):
        return checks.option("init", init, ("auto", "paper"))
    if layout.complex_part:
        mu0 = checks.float_array("init", init).astype(np.complex128)
    else:
        mu0 = checks.real_array("init", init).astype(np.float64)
    if mu0.shape not in ((layout.p,), layout.shape):
        raise ValueError(
            f"init has shape {mu0.shape} but A has {layout.p} columns; "
            "pass 'auto', 'paper', or one value per column"
        )
    checks.require("init", np.abs(mu0), np.isfinite(mu0), "finite")
    return np.broadcast_to(mu0.T, layout.shape[::-1]).T


def _check_limit(name: str, value: object) -> float | None:
    if value is None:
        return None
    checked = checks.scalar(name, value)
    checks.require_nonnegative(name, checked)
    return checked
