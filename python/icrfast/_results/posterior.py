"""What `posterior` returns."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, PerColumn
from icrfast._arguments.layout import Layout
from icrfast._matrices.base import Surveys
from icrfast._result import ConvergenceWarning, warn_of
from icrfast._results.lazy import lazy
from icrfast._results.record import OUT_OF_RANGE, Indices
from icrfast._results.strata import learnt, strata_table
from icrfast._results.summary import Summary, Verdict

_FORMAT = 2
_SURE = 0.9  # an inclusion
_CAUSES = {
    Verdict.CHAINS_DISAGREE: "the sampler's chains disagree{}",
    Verdict.UNSETTLED: "message passing did not settle{}",
    Verdict.DIVERGED: "message passing diverged{}",
    Verdict.ALIKE_COLUMNS: "A has columns too alike for message passing{}",
    Verdict.DENSE: "ridge regression predicts better than any sparse x{}",
    Verdict.DEADLINE: "posterior reached time_limit before converging{}",
    Verdict.POOLED: "A does not suit message passing, and pooled weights stood in for it{}",
}
_ROUGH = {key: f"{cause}, so std and inclusion are rough" for key, cause in _CAUSES.items()}
_BAD = {key: f"{cause}, and the mean may be far off" for key, cause in _CAUSES.items()}


class RoughWarning(ConvergenceWarning):
    """A posterior's `std` and `inclusion` are rough, though its mean can be used."""

    __module__ = "icrfast"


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
    strata : numpy.recarray or None
        For each stratum, in sorted label order: its ``n_columns``, its ``kappa``, and its
        ``scale``, the root mean square of a non-zero.
    method : "sampling", "passing" or "pooling"
        The engine that gave this answer. `icrfast.reference.posterior` reports "enumeration".
    converged : bool
        False if that engine cannot vouch for `std` and `inclusion`. A warning then says why.
    doubtful : bool
        Whether the mean may be far off. If the engine failed, that makes its warning a plain
        `ConvergenceWarning` and not a `RoughWarning`. If it converged there is no warning: one
        column that may be in or out has more variance than all the sure ones together.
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
        if self._kappa is None and self._layout.strata is not None:
            return learnt(self._summary, self._layout, self._is_batch, "kappa")
        return self._numbers(self._summary["kappa"]) if self._kappa is None else self._kappa

    @lazy
    def strata(self) -> Any:
        return strata_table(self._summary, self._layout, self._is_batch)

    @lazy
    def method(self) -> Any:
        return self._numbers(np.array(self._summary["method"]))

    @lazy
    def converged(self) -> Any:
        return self._numbers(self._summary["verdict"] == Verdict.CONVERGED)

    @lazy
    def doubtful(self) -> Any:
        std = self._rows(self._summary["std"])
        is_sure = self._rows(self._summary["inclusion"]) > _SURE
        of_sure = np.hypot.reduce(np.where(is_sure, std, 0), axis=1)
        hinges = np.where(is_sure, 0, std).max(axis=1) > of_sure
        has_converged = self._summary["verdict"] == Verdict.CONVERGED
        return self._numbers(self._summary["doubtful"] | has_converged & hinges)

    def credible_sets(self, level: float = 0.95) -> list[Any]:
        """Small sets of alike columns, each holding a non-zero with probability `level` or more.

        The sets are disjoint, and any two columns of one have a cosine of 0.5 or more. A column
        that is sure by itself is a set of one, and passing finds no others. With `groups`, a set is
        the columns of one group or of several alike ones. A set may hold more than one non-zero.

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
        sets, is_taken = list(np.flatnonzero(is_sure)[:, None]), is_sure
        for first, end in pairwise(starts):
            members = index[first : first + 1 + np.searchsorted(coverage[first:end], level)]
            if coverage[end - 1] >= level and not is_taken[members].any():
                sets.append(np.sort(members))
                is_taken[members] = True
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
        n_doubtful = np.sum(self.doubtful)
        if self._is_batch:
            counts = f"{np.sum(self.converged)} converged"
            doubt = f", {n_doubtful} doubtful" if n_doubtful else ""
            return f"Posterior({n} signals, {size} on average, {counts}{doubt})"
        return (
            f"Posterior({size}, sigma={self.sigma:.3g}, method={self.method!r}, "
            f"converged={self.converged}{', doubtful=True' if n_doubtful else ''})"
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
        if state["format"] == 1:  # It has no `doubtful`, and called only a divergence bad.
            self._summary["doubtful"] = self._summary["verdict"] == Verdict.DIVERGED
        self._layout, self._is_batch = Layout(**state["layout"]), state["is_batch"]
        self._surveys = {}


def vet(summary: Summary) -> None:
    """Raise if x is out of range, and warn of each signal that did not converge."""
    if not (np.isfinite(summary["mean"]).all() and np.isfinite(summary["std"]).all()):
        raise ValueError(OUT_OF_RANGE)
    warn_of(summary["verdict"] * summary["doubtful"], _BAD)
    warn_of(summary["verdict"] * ~summary["doubtful"], _ROUGH, RoughWarning)
