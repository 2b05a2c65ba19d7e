"""The prior's arguments: which may go together, and the paper's formula for rho."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import Bounds
from icrfast._arguments.checks import PerColumn
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.layout import Layout


class Penalties(NamedTuple):
    """What the caller gave. Whatever is None gets estimated, unless rho is given."""

    bounds: Bounds
    kappa: PerColumn | None
    sigma: float | None
    lam: PerColumn | None
    rho: PerColumn | None = None
    total: float | None = None

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to estimate."""
        return self.rho is not None or not (
            self.kappa is None or self.sigma is None or self.lam is None
        )


def penalty(kappa: ArrayLike, sigma: float, lam: ArrayLike) -> Any:
    """The price of a non-zero: ``sigma² log(2π sigma² (1 - kappa)² / (lam kappa²))``.

    Parameters
    ----------
    kappa : float or array
        The prior probability of a non-zero, in [0, 1].
    sigma : float
        The standard deviation of the noise, above 0.
    lam : float or array
        The ridge weight, above 0.

    Returns
    -------
    float or ndarray
        rho. It is negative for a large kappa, and the solvers then take it as 0.
    """
    checked_kappa = checks.scalar_or_array("kappa", kappa)
    checked_lam = checks.scalar_or_array("lam", lam)
    _require_probability(checked_kappa)
    checks.require_positive("lam", checked_lam)
    shapes = np.shape(checked_kappa), np.shape(checked_lam)
    if all(shapes) and shapes[0] != shapes[1]:
        raise ValueError(f"kappa has shape {shapes[0]} but lam has {shapes[1]}; they must agree")
    sigma = _check_sigma(sigma)
    return (paper_slab(sigma, checked_lam) + odds(checked_kappa)) * sigma * sigma


def paper_slab(sigma: float, lam: PerColumn) -> PerColumn:
    """log(2π sigma² / lam)."""
    log_lam = math.log(lam) if isinstance(lam, float) else np.log(lam)
    return math.log(2 * math.pi) + 2 * math.log(sigma) - log_lam


def odds(kappa: PerColumn) -> PerColumn:
    """2 log((1 - kappa) / kappa)."""
    if isinstance(kappa, float) and 0 < kappa < 1:
        return 2 * (math.log1p(-kappa) - math.log(kappa))
    with np.errstate(divide="ignore"):
        return 2 * (np.log1p(-kappa) - np.log(kappa))


def check_penalties(
    layout: Layout,
    bounds: Bounds,
    kappa: object,
    sigma: object,
    lam: object,
    rho: object,
    total: object = None,
) -> Penalties:
    given = Penalties(
        bounds,
        None if kappa is None else per_group("kappa", kappa, layout),
        None if sigma is None else _check_sigma(sigma),
        None if lam is None else checks.per_column("lam", lam, layout.p),
    )
    if given.kappa is not None:
        _require_probability(given.kappa)
    if given.lam is not None:
        checks.require_nonnegative("lam", given.lam)
    if rho is not None:
        given = given._replace(rho=_check_rho(rho, given, layout))
    elif given.lam is not None:
        checks.require("lam", given.lam, given.lam > 0, "positive, unless rho is given")
    return given if total is None else given._replace(total=_check_total(total, given, layout))


def per_group(name: str, value: object, layout: Layout) -> PerColumn:
    return checks.per_column(
        name, value, layout.n_groups, "column" if layout.labels is None else "group"
    )


def _require_probability(kappa: PerColumn) -> None:
    checks.require("kappa", kappa, (kappa >= 0) & (kappa <= 1), "a probability, in [0, 1]")


def _check_sigma(sigma: object) -> float:
    checked = checks.scalar("sigma", sigma)
    checks.require_positive("sigma", checked)
    return checked


def _check_rho(rho: object, given: Penalties, layout: Layout) -> PerColumn:
    require_compatible(rho=True, kappa=given.kappa is not None, sigma=given.sigma is not None)
    if given.lam is None:
        raise ValueError("rho needs lam as well; pass lam=0 for no ridge term")
    checked = per_group("rho", rho, layout)
    if isinstance(checked, float):  # In a vector, infinity excludes a column.
        checks.require("rho", checked, math.isfinite(checked), "finite")
    return checked


def _check_total(total: object, given: Penalties, layout: Layout) -> float:
    checked = checks.scalar("total", total)
    checks.require("total", checked, math.isfinite(checked), "finite")
    is_allowed = layout.by_column((given.kappa != 0) & (given.rho != math.inf))
    least, most = (np.where(is_allowed, np.full(layout.p, end), 0).sum() for end in given.bounds)
    # Ten bounds of 0.1 must reach 1.
    if not least * (1 + 1e-14) <= checked <= most * (1 + 1e-14):
        raise ValueError(
            f"total is {checked:g}, but within their bounds the columns that are not excluded can "
            f"only sum to between {least:g} and {most:g}"
        )
    return checked


def is_total_out_of_reach(error: ValueError) -> bool:
    """The core raises a plain ValueError for that, so only its message tells."""
    return str(error).startswith("total is")
