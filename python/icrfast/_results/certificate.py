"""What `certify` returns."""

from typing import Any

from numpy.typing import DTypeLike, NDArray

from icrfast._arguments.checks import Array
from icrfast._results.answer import as_array
from icrfast._results.lazy import lazy
from icrfast._results.pickles import require_known_format
from icrfast._results.record import Columns, to_dense

_FORMAT = 1
_NUMBERS = "objective", "lower_bound", "optimal", "n_nodes"


class Certificate:
    """The answer of `certify`, which is the only way to make one.

    Attributes
    ----------
    x : ndarray of shape (p,)
        The best x found, which is the result's unless that was beaten.
        ``np.asarray(certificate)`` is x too.
    objective : float
        f at x.
    lower_bound : float
        No x has a lower f.
    gap : float
        ``1 - lower_bound / objective``: the share of f that a better x could save, at most.
    optimal : bool
        Whether that is within the `gap` that was asked for.
    n_nodes : int
        The nodes that branch and bound explored.
    """

    __module__ = "icrfast"

    def __init__(
        self, x: Columns, p: int, objective: float, lower_bound: float, optimal: bool, n_nodes: int
    ) -> None:
        self._columns, self._p = x, p
        self.objective, self.lower_bound = objective, lower_bound
        self.optimal, self.n_nodes = optimal, n_nodes

    @lazy
    def x(self) -> Array:
        return to_dense(self._columns, self._p)[:, 0]

    @property
    def gap(self) -> float:
        return 1 - self.lower_bound / self.objective if self.objective else 0.0

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return as_array(self.x, dtype, copy)

    def __repr__(self) -> str:
        return (
            f"Certificate({len(self._columns[1])} of {self._p} non-zero, "
            f"objective={self.objective:.6g}, gap={self.gap:.2g}, optimal={self.optimal})"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types and arrays alone, so that no private name ends up in a stored file."""
        numbers = {name: getattr(self, name) for name in _NUMBERS}
        return {"format": _FORMAT, "x": self._columns, "p": self._p, **numbers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_format("Certificate", state, _FORMAT)
        self._columns, self._p = state["x"], state["p"]
        vars(self).update({name: state[name] for name in _NUMBERS})
