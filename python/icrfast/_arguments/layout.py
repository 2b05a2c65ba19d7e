"""Which coefficients are zero or not together: groups of columns, joint signals, complex parts."""

import numbers
import sys
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.bounds import Bounds, is_bounded
from icrfast._arguments.labels import Names
from icrfast._matrices import Matrix

Labels = NDArray[np.intp]


class Layout(NamedTuple):
    p: int
    # The group of each column, numbered from 0 in the order of the caller's labels.
    labels: Labels | None = None
    n_joint: int | None = None  # the columns of y, if they share a support
    complex_part: Literal["A", "y"] | None = None  # what makes x complex: "y" if A is real
    # Whether the data are complex but x is real, so that each row of A and y counts as two.
    splits_rows: bool = False
    strata: Labels | None = None  # of each column, numbered as `labels` are
    names: Names | None = None  # of the columns

    @property
    def n_groups(self) -> int:
        return self.p if self.labels is None else int(self.labels.max()) + 1

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one answer's x."""
        return (self.p,) if self.n_joint is None else (self.p, self.n_joint)

    @property
    def size(self) -> int:
        return self.p * (self.n_joint or 1)

    @property
    def has_blocks(self) -> bool:
        """Whether some real numbers of x must be zero or non-zero together."""
        has_both = self.labels is not None and self.strata is not None
        return bool(self.complex_part) or self.size > self.n_groups or has_both

    @property
    def strata_by_group(self) -> Labels:
        assert self.strata is not None
        if self.labels is None:
            return self.strata
        return self.strata[np.unique(self.labels, return_index=True)[1]]

    @property
    def reason(self) -> str:
        """The argument that makes blocks, for a message."""
        if self.complex_part:
            return f"a complex {self.complex_part}"
        return "joint=True" if self.size > self.p else "groups"

    def stored(self) -> dict[str, Any]:
        """What a pickle holds: the fields that describe x, and not how it was solved for."""
        fields = self._asdict()
        del fields["splits_rows"]
        return fields

    def by_column(self, values: Any) -> Any:
        """Spreads one value per group to one per column. A single number stays as it is."""
        return values if self.labels is None or np.ndim(values) == 0 else values[self.labels]

    def columns_of(self, places: Labels) -> Labels:
        """The columns of A that these sorted indices into the flattened x belong to."""
        return np.unique(places // self.n_joint) if self.n_joint else places.copy()


def check_layout(
    matrix: Matrix,
    y: Any,
    groups: object,
    joint: object,
    bounds: Bounds,
    strata: object,
    real: bool,
) -> Layout:
    """Checks `groups`, `joint` and `strata`. The rest is already checked.

    Complex numbers have no order, so any finite bound asks for a real x.
    """
    complex_part = complex_argument(matrix.is_complex, y)
    splits_rows = complex_part is not None and (real or matrix.needs_real_x or is_bounded(bounds))
    layout = Layout(
        matrix.p,
        None if groups is None else _check_labels("groups", groups, matrix.p),
        y.shape[1] if checks.flag("joint", joint) and y.ndim == 2 else None,
        None if splits_rows else complex_part,
        splits_rows,
        None if strata is None else _check_labels("strata", strata, matrix.p),
        matrix.names,
    )
    if strata is not None:
        for j in np.flatnonzero(layout.by_column(layout.strata_by_group) != layout.strata)[:1]:
            raise ValueError(
                f"strata puts column {j} apart from the rest of its group; "
                "each group must lie within one stratum"
            )
    return layout


def check_columns(columns: object, layout: Layout) -> Labels:
    """The positions that integers, a mask or names stand for. None stands for all."""
    if columns is None:
        return np.arange(layout.p)
    chosen = np.atleast_1d(columns)  # type: ignore[call-overload]
    if chosen.ndim != 1 or (chosen.dtype == bool and len(chosen) != layout.p):
        raise ValueError(f"columns has shape {chosen.shape}; pass a list, or a mask of all columns")
    if chosen.dtype == bool or not chosen.size:
        return np.flatnonzero(chosen)
    if chosen.dtype.kind in "iu":
        is_inside = (chosen >= -layout.p) & (chosen < layout.p)
        checks.require("columns", chosen, is_inside, f"from {-layout.p} to {layout.p - 1}")
        return chosen.astype(np.intp) % layout.p
    names = [] if layout.names is None else layout.names.tolist()
    places = {name: j for j, name in enumerate(names)}
    for name in chosen.tolist():
        if name not in places:
            raise ValueError(f"columns holds {name!r}, which is no integer and no column's name")
    return np.array([places[name] for name in chosen.tolist()], np.intp)


def complex_argument(is_complex: bool, y: Any) -> Literal["A", "y"] | None:
    """The first of A and y that is complex, where `is_complex` describes A."""
    return "A" if is_complex else "y" if y.dtype.kind == "c" else None


def _check_labels(name: str, groups: Any, p: int) -> Labels:
    if isinstance(groups, numbers.Number | np.bool_):
        size = checks.integer(name, groups, 1)
        if p % size:
            raise ValueError(
                f"{name} is {size}, which does not divide A's {p} columns; "
                f"for uneven {name}, pass a label for each column"
            )
        return np.arange(p) // size
    checks.refuse_masked(name, groups)
    # NumPy would turn a NaN among strings into the label "nan". In a StringDType, NaN != NaN fails.
    is_plain = isinstance(groups, np.ndarray) and groups.dtype.kind != "T"
    labels = groups if is_plain else np.array(groups, object)
    if labels.shape != (p,):
        raise ValueError(
            f"{name} has shape {labels.shape} but A has {p} columns; "
            f"pass one label per column, or the size of consecutive {name}"
        )
    try:
        is_missing = labels != labels
        if labels.dtype == object:
            is_missing |= [label is None for label in labels]
        if not is_missing.any():
            return np.unique(_sort_keys(groups, labels), return_inverse=True)[1].astype(np.intp)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must hold labels that can be sorted, and none missing: {error}"
        ) from None
    j = int(is_missing.argmax())
    shown = "None" if labels[j] is None else "NaN"
    raise ValueError(f"{name}[{j}] is {shown}, but every column needs a label")


def _sort_keys(groups: Any, labels: NDArray[Any]) -> NDArray[Any]:
    """The labels, or the ranks of ordered categories, whose order NumPy does not see."""
    dtype, polars = getattr(groups, "dtype", None), sys.modules.get("polars")
    if isinstance(dtype, getattr(polars, "Enum", ())):
        return np.asarray(groups.to_physical())
    if getattr(dtype, "ordered", False):
        return np.asarray(sys.modules["pandas"].Categorical(groups).codes)
    return labels
