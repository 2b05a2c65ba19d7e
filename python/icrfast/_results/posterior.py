"""What `posterior` returns."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, PerColumn
from icrfast._arguments.layout import Layout
from icrfast._matrices.base import Surveys
from icrfast._result import warn_of
from icrfast._results.lazy import lazy
from icrfast._results.record import OUT_OF_RANGE, Indices
from icrfast._results.summary import Summary, Verdict

_FORMAT = 1
_DOUBTS = {
    Verdict.CHAINS_DISAGREE: "the sampler's chains disagree{}, so the probabilities are rough",
    Verdict.UNSETTLED: "message passing did not settle{}, so the posterior is rough",
    Verdict.DIVERGED: "message passing diverged{}, so the posterior is not to be used",
    Verdict.ALIKE_COLUMNS: "A has columns too alike for message passing{}, so it may be too sure",
}


class Posterior:
    """The answer of `posterior`, which is the only way to make one.

    For a batch of n signals, vectors gain a last axis of length n, and the rest become arrays of
    n. A given `kappa` keeps its shape. For joint signals, only the vectors gain that axis.

    Attributes
    ----------
    mean : ndarray of shape (p,)
        The estimate of x with the least expected squared error. It is not sparse.
        ``np.asarray(posterior)`` is the mean too.
    std : ndarray of shape (p,)
        The standard deviation of each coefficient. A zero column of A keeps its prior. Without
        `lam` that prior has no scale, so the column's mean and `std` are reported as 0.
    inclusion : ndarray of shape (p,)
        The probability that each coefficient is not zero.
    sigma, kappa
        The noise's standard deviation and the prior probability of a non-zero, given or learnt.
    method : "sampling" or "passing"
        The engine that gave this answer. `icrfast.reference.posterior` reports "enumeration".
    converged : bool
        False if that engine cannot vouch for it. A `ConvergenceWarning` then says why.
    """

    __module__ = "icrfast"

    def __init__(
        self,
        summary: Summary,
        kappa: PerColumn | None,
        layout: Layout,
        is_batch: bool,
        surveys: Surveys | None = None,
    ) -> None:
        self._summary, self._kappa = summary, kappa
        self._layout, self._is_batch, self._surveys = layout, is_batch, surveys or {}

    @lazy
    def mean(self) -> Array:
        return self._vectors(self._summary["mean"])

    @lazy
    def std(self) -> Array:
        return self._vectors(self._summary["std"])

    @lazy
    def inclusion(self) -> Array:
        return self._vectors(self._summary["inclusion"])

    @lazy
    def sigma(self) -> Any:
        return self._numbers(self._summary["sigma"])

    @lazy
    def kappa(self) -> Any:
        return self._numbers(self._summary["kappa"]) if self._kappa is None else self._kappa

    @lazy
    def method(self) -> Any:
        return self._numbers(np.array(self._summary["method"]))

    @lazy
    def converged(self) -> Any:
        return self._numbers(self._summary["verdict"] == Verdict.CONVERGED)

    def credible_sets(self, level: float = 0.95) -> list[Any]:
        """Small sets of alike columns, each holding a non-zero with probability `level` or more.

        The sets are disjoint, and any two columns of one have a cosine of 0.5 or more. A column
        that is sure by itself is a set of one, and passing finds no others. With `groups`, a set is
        the columns of one group or of several alike ones.

        Returns
        -------
        list of ndarray of int
            Each set is sorted, and the sets are in the order of their first columns. For a batch,
            a list of n such lists.
        """
        level = checks.scalar("level", level)
        checks.require("level", level, 0 < level < 1, "between 0 and 1, such as 0.95")
        sets = [self._sets_of(i, level) for i in range(len(self._summary["sets"]))]
        return sets if self._is_batch else sets[0]

    def _sets_of(self, signal: int, level: float) -> list[Indices]:
        starts, index, coverage = self._summary["sets"][signal]
        is_sure = self._inclusion_by_column()[signal] >= level
        labels = self._layout.labels if self._layout.has_blocks else None
        if labels is not None:
            is_sure = is_sure[np.unique(labels, return_index=True)[1]]
        sets = list(np.flatnonzero(is_sure)[:, None])
        for first, end in pairwise(starts):
            members = index[first : first + 1 + np.searchsorted(coverage[first:end], level)]
            if coverage[end - 1] >= level and not is_sure[members].any():
                sets.append(np.sort(members))
        if labels is not None:
            sets = [np.flatnonzero(np.isin(labels, groups)) for groups in sets]
        return sorted(sets, key=lambda members: members[0])

    def _inclusion_by_column(self) -> Array:
        return self._rows(self._summary["inclusion"])[:, :: self._layout.n_joint]

    def _rows(self, joined: Array) -> Array:
        return joined.reshape(len(self._summary["sigma"]), -1)

    def _vectors(self, joined: Array) -> Array:
        return self._rows(joined).T if self._is_batch else joined.reshape(self._layout.shape)

    def _numbers(self, values: NDArray[Any]) -> Any:
        return values if self._is_batch else values.item()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return (
            np.asarray(self.mean, dtype) if copy is None else np.array(self.mean, dtype, copy=copy)
        )

    def __repr__(self) -> str:
        n, p = (inclusion := self._inclusion_by_column()).shape
        size = f"about {inclusion.sum() / n:.1f} of {p} non-zero"
        if self._is_batch:
            return f"Posterior({n} signals, {size} on average, {np.sum(self.converged)} converged)"
        return (
            f"Posterior({size}, sigma={self.sigma:.3g}, method={self.method!r}, "
            f"converged={self.converged})"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types and arrays alone, so that no private name ends up in a stored file."""
        return {
            "format": _FORMAT,
            "summary": self._summary,
            "kappa": self._kappa,
            "layout": self._layout.stored(),
            "is_batch": self._is_batch,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > _FORMAT:
            raise ValueError("this Posterior was stored by a later icrfast; upgrade to open it")
        self._summary, self._kappa = state["summary"], state["kappa"]
        self._layout, self._is_batch = Layout(**state["layout"]), state["is_batch"]
        self._surveys = {}


def vet(summary: Summary) -> None:
    """Raise if x is out of range, and warn of each signal that did not converge."""
    if not (np.isfinite(summary["mean"]).all() and np.isfinite(summary["std"]).all()):
        raise ValueError(OUT_OF_RANGE)
    warn_of(summary["verdict"], _DOUBTS)
