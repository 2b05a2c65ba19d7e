"""Converts the caller's problem to the core's, which is real with one indicator a block, and back.

Under a complex A, a column becomes a group of two and y gets twice the rows. Under a real A, a
complex y becomes two joint signals. Either way each real part of the noise has the variance σ² / 2.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties
from icrfast._process.isa import core
from icrfast._results.record import Columns, Columnwise, Record
from icrfast._results.summary import Summary


def solvers_for(layout: Layout) -> Any:
    """An object with the core's `icr`, `search`, `icr_path` and `posterior` for this layout."""
    if not layout.has_blocks:
        return core
    return core.Structure(real_labels(layout), n_real_signals(layout), layout.n_groups == layout.p)


def real_labels(layout: Layout) -> NDArray[np.intp]:
    return per_real_column(layout, np.arange(layout.p) if layout.labels is None else layout.labels)


def n_real_signals(layout: Layout) -> int:
    return (layout.n_joint or 1) * (2 if layout.complex_part == "y" else 1)


def per_real_column(layout: Layout, values: Any) -> Any:
    return np.repeat(values, 2) if layout.complex_part == "A" and np.ndim(values) else values


def encode(layout: Layout, Z: NDArray[Any]) -> NDArray[Any]:
    """The real form of Z, which is Y or an x. Z has two dimensions."""
    if layout.complex_part == "A":
        return np.ascontiguousarray(Z.T, np.complex128).view(np.float64).T
    return np.ascontiguousarray(Z, np.complex128).view(np.float64) if layout.complex_part else Z


def encode_penalties(layout: Layout, given: Penalties) -> Penalties:
    if not layout.has_blocks:
        return given._replace(kappa=layout.by_column(given.kappa), rho=layout.by_column(given.rho))
    sigma = given.sigma and given.sigma / _noise_ratio(layout)
    return given._replace(sigma=sigma, lam=per_real_column(layout, given.lam))


def core_given(layout: Layout, given: Penalties) -> "core.Given":
    if layout.labels is not None or layout.complex_part:
        given = encode_penalties(layout, given)
    kappa, lam, rho = (
        None if value is None else np.array(value, ndmin=1)
        for value in (given.kappa, given.lam, given.rho)
    )
    return core.Given(kappa, given.sigma, lam, rho, given.bounds)


def decode_columns(layout: Layout, columns: Columns) -> Columns:
    """Converts the core's real non-zeros to those of the caller's flattened, maybe complex, x."""
    if not layout.complex_part:
        return columns
    starts, index, value = columns
    n = layout.n_joint or 1
    if layout.complex_part == "A":
        place, is_imaginary = index // (2 * n) * n + index % n, index // n % 2
    else:
        place, is_imaginary = np.divmod(index, 2)
    offsets = np.arange(len(starts)) * layout.size
    places, entry = np.unique(place + np.repeat(offsets[:-1], np.diff(starts)), return_inverse=True)
    parts = np.zeros((len(places), 2))
    parts[entry, is_imaginary] = value
    return np.searchsorted(places, offsets), places % layout.size, parts.view(np.complex128)[:, 0]


def decode_record(
    layout: Layout, given: Penalties, record: Record, shared: Columnwise
) -> tuple[Record, Columnwise]:
    if not layout.complex_part:
        return record, shared
    n_parts = 2 if layout.complex_part == "A" else 1
    ratio = decode_columns(layout, (*record["mu"][:2], record["ratio"]))[2]
    *history, support_size = record["history"]
    decoded: Any = {
        **record,
        "x": decode_columns(layout, record["x"]),
        "mu": decode_columns(layout, record["mu"]),
        "ratio": np.maximum(ratio.real, ratio.imag),
        "history": (*history, support_size // n_parts),
        "sigma": record["sigma"] * _noise_ratio(layout),
    }
    if "prices" in record and given.rho is None:
        decoded["prices"] = [prices / 2 for prices in record["prices"]]
    return decoded, (shared[0][::n_parts], shared[1])


def decode_summary(layout: Layout, summary: Summary) -> Summary:
    if not layout.has_blocks:
        return summary
    by_group = summary["inclusion"].reshape(len(summary["sigma"]), -1).T
    return {
        **summary,
        "mean": _decode_dense(layout, summary["mean"]),
        "std": np.abs(_decode_dense(layout, summary["std"])),
        "inclusion": np.repeat(layout.by_column(by_group).T, layout.n_joint or 1),
        "sigma": summary["sigma"] * _noise_ratio(layout),
        "draws": [decode_columns(layout, draws) for draws in summary["draws"]],
    }


def _decode_dense(layout: Layout, values: Array) -> NDArray[Any]:
    if layout.complex_part == "A":
        values = values.reshape(-1, 2, layout.n_joint or 1).transpose(0, 2, 1).ravel()
    return values.view(np.complex128) if layout.complex_part else values


def _noise_ratio(layout: Layout) -> float:
    return math.sqrt(2) if layout.complex_part else 1.0
