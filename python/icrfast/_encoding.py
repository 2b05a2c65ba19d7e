"""Converts the caller's problem to the core's, which is real with one indicator a block, and back.

Under a complex A, a column becomes a group of two and y gets twice the rows. Under a real A, a
complex y becomes two joint signals. If x must be real, only the rows double, whichever is complex.
In every case each real part of the noise has the variance σ² / 2.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties
from icrfast._matrices.pairs import split_rows
from icrfast._process.isa import core
from icrfast._results.record import Columns, Columnwise, Record
from icrfast._results.summary import Summary


def real_labels(layout: Layout) -> NDArray[np.intp]:
    return per_real_column(layout, np.arange(layout.p) if layout.labels is None else layout.labels)


def n_real_signals(layout: Layout) -> int:
    return (layout.n_joint or 1) * (2 if layout.complex_part == "y" else 1)


def per_real_column(layout: Layout, values: Any) -> Any:
    return np.repeat(values, 2) if layout.complex_part == "A" and np.ndim(values) else values


def encode(layout: Layout, Y: NDArray[Any]) -> NDArray[Any]:
    """The real form of the signals. Y has two dimensions."""
    return split_rows(Y) if layout.splits_rows else encode_x(layout, Y)


def encode_x(layout: Layout, X: NDArray[Any]) -> NDArray[Any]:
    """The real form of an x with two dimensions."""
    if layout.complex_part == "A":
        return split_rows(X)
    return np.ascontiguousarray(X, np.complex128).view(np.float64) if layout.complex_part else X


def encode_columns(
    layout: Layout, n: int, signal: Indices, place: Indices, value: NDArray[Any]
) -> Columns:
    """The core's form of n signals' entries, where a place is an index into the flattened x.

    It undoes `decode_columns`. A real x takes the values' real parts.
    """
    if layout.complex_part:
        # An imaginary part follows its real part: by one real column, or by one real signal.
        gap = (layout.n_joint or 1) if layout.complex_part == "A" else 1
        real = place // gap * 2 * gap + place % gap
        signal, place = np.tile(signal, 2), np.concatenate([real, real + gap])
        value = np.concatenate([value.real, value.imag])
    order = np.lexsort((place, signal))
    order = order[value.real[order] != 0]
    starts = np.searchsorted(signal[order], np.arange(n + 1))
    return starts, place[order], value.real[order].astype(np.float64)


def encode_edges(layout: Layout, edges: Indices) -> Indices:
    """The edges between real columns. The core joins the blocks that their ends belong to."""
    return 2 * edges if layout.complex_part == "A" else edges


def encode_penalties(layout: Layout, given: Penalties) -> Penalties:
    given = given._replace(sigma=given.sigma and given.sigma / _noise_ratio(layout))
    if layout.has_blocks:
        return given._replace(lam=per_real_column(layout, given.lam))
    return given._replace(kappa=layout.by_column(given.kappa), rho=layout.by_column(given.rho))


def core_given(layout: Layout, given: Penalties) -> "core.Given":
    if layout.labels is not None or _has_complex_data(layout):
        given = encode_penalties(layout, given)
    kappa, lam, rho = (
        None if value is None else np.array(value, ndmin=1)
        for value in (given.kappa, given.lam, given.rho)
    )
    blocks = None
    if layout.has_blocks:
        blocks = real_labels(layout), n_real_signals(layout), layout.n_groups == layout.p
    strata = per_real_column(layout, layout.strata)
    total = None if given.total is None else real_totals(layout, given.total)
    return core.Given(kappa, given.sigma, lam, rho, given.bounds, blocks, strata, total)


def real_totals(layout: Layout, total: float) -> Array:
    """What each real signal's x sums to. Under a complex A, each part of x has a row."""
    return encode_x(layout, np.full((1, layout.n_joint or 1), total))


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
    if not _has_complex_data(layout):
        return record, shared
    norms, rho_terms = shared
    decoded: Any = {**record, "sigma": record["sigma"] * _noise_ratio(layout)}
    if given.rho is None:  # The prices are in units of the noise's variance, which doubles.
        decoded["rho_offset"], rho_terms = record["rho_offset"] / 2, rho_terms / 2
        if "prices" in record:
            decoded["prices"] = [prices / 2 for prices in record["prices"]]
    if layout.splits_rows:
        return decoded, (norms, rho_terms)
    n_parts = 2 if layout.complex_part == "A" else 1
    ratio = decode_columns(layout, (*record["mu"][:2], record["ratio"]))[2]
    *history, support_size = record["history"]
    decoded |= {
        "x": decode_columns(layout, record["x"]),
        "mu": decode_columns(layout, record["mu"]),
        "ratio": np.maximum(ratio.real, ratio.imag),
        "history": (*history, support_size // n_parts),
    }
    return decoded, (norms[::n_parts], rho_terms)


def decode_summary(layout: Layout, summary: Summary) -> Summary:
    summary = {**summary, "sigma": summary["sigma"] * _noise_ratio(layout)}
    if not layout.has_blocks:
        return summary

    def by_entry(values: NDArray[Any]) -> NDArray[Any]:
        by_group = values.reshape(len(summary["sigma"]), -1).T
        return np.repeat(layout.by_column(by_group).T, layout.n_joint or 1)

    return {
        **summary,
        "mean": _decode_dense(layout, summary["mean"]),
        "std": np.abs(_decode_dense(layout, summary["std"])),
        "inclusion": by_entry(summary["inclusion"]),
        "is_drawn": by_entry(summary["is_drawn"]),
        "draws": [decode_columns(layout, draws) for draws in summary["draws"]],
    }


def _decode_dense(layout: Layout, values: Array) -> NDArray[Any]:
    if layout.complex_part == "A":
        values = values.reshape(-1, 2, layout.n_joint or 1).transpose(0, 2, 1).ravel()
    return values.view(np.complex128) if layout.complex_part else values


def _has_complex_data(layout: Layout) -> bool:
    return layout.splits_rows or layout.complex_part is not None


def _noise_ratio(layout: Layout) -> float:
    return math.sqrt(2) if _has_complex_data(layout) else 1.0
