"""What `posterior` returns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Values
from icrfast._arguments.layout import Layout, check_columns
from icrfast._arguments.penalties import Penalties
from icrfast._matrices.base import Surveys
from icrfast._result import ConvergenceWarning
from icrfast._results.answer import Answer, as_array
from icrfast._results.draws import Distribution
from icrfast._results.lazy import lazy
from icrfast._results.migration import POSTERIOR_FORMAT, migrated_posterior
from icrfast._results.record import Optionals
from icrfast._results.sets import CredibleSet, sets_of, table_of
from icrfast._results.strata import learnt, strata_table
from icrfast._results.summary import Summary, Verdict

_SURE = 0.9  # an inclusion


class RoughWarning(ConvergenceWarning):
    """A posterior's `std` and `inclusion` are rough, though its mean can be used."""

    __module__ = "icrfast"


class Posterior(Answer):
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
    names, intercept, covariate_coef, outliers
        As in a `Result`. The unpenalised terms are posterior means.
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
        given: Penalties,
        layout: Layout,
        is_batch: bool,
        surveys: Surveys | None = None,
    ) -> None:
        self._summary, self._given = summary, given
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
        if self._given.kappa is not None:
            return self._given.kappa
        if self._layout.strata is not None:
            return learnt(self._summary, self._layout, self._is_batch, "kappa")
        return self._numbers(self._summary["kappa"])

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
        sets = [[one.columns for one in own] for own in self._sets(level)]
        return sets if self._is_batch else sets[0]

    def summary(self, level: float = 0.95) -> "np.recarray[Any, Any]":
        """A table with a row for each of `credible_sets`. ``pandas.DataFrame`` takes it.

        Returns
        -------
        numpy.recarray
            ``probability`` is that of the set holding a non-zero, and ``purity`` the least cosine
            between two of its columns or groups. ``columns`` and ``names`` are lists of
            ``n_columns``, and ``best`` is the name of the likeliest. If A had no names, numbers
            stand in. A batch adds the field ``signal``.
        """
        return table_of(self._sets(level), self._layout, self._is_batch)

    def select(self, fdr: float = 0.05) -> Any:
        """The most columns of which the expected share of false ones is at most `fdr`.

        With `groups`, whole groups are counted and chosen. Near copies share their probability, so
        none of them may be chosen: `credible_sets` reports those.

        Returns
        -------
        ndarray of int
            In rising order. For a batch, a list of n such arrays.
        """
        fdr = checks.probability("fdr", fdr, 0.05)
        labels = self._layout.labels
        firsts = slice(None) if labels is None else np.unique(labels, return_index=True)[1]
        chosen = []
        for chances in self._inclusion_by_column()[:, firsts]:
            order = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances)]
            is_chosen = np.zeros(len(chances), bool)
            is_chosen[order] = np.cumsum(1 - chances[order]) <= fdr * np.arange(1, len(order) + 1)
            chosen.append(np.flatnonzero(self._layout.by_column(is_chosen)))
        return chosen if self._is_batch else chosen[0]

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """(lower, upper): the quantiles that hold each coefficient with probability `level`.

        They include the spike, so both are 0 for a column that is surely out. Each has the shape of
        `mean`. If x is complex, they bound its real and its imaginary part separately.
        """
        level = checks.probability("level", level, 0.95)
        ends = [one.interval(level) for one in self._distributions()]
        lower, upper = (self._vectors(np.concatenate(side)) for side in zip(*ends, strict=True))
        return lower, upper

    def sample(self, n: int, seed: int = 0, columns: ArrayLike | None = None) -> Values:
        """Draws of x, for the uncertainty of anything that is computed from it.

        The sampler keeps up to 2,000 draws, and more than it has kept are repeats. Message passing
        knows each column or group by itself, so its draws make them independent.

        Parameters
        ----------
        n : int
        seed : int
        columns : array of int, of bool or of names, optional
            The columns to give, which saves memory on a wide A. Integers are positions.

        Returns
        -------
        ndarray of shape (n, p), or (n, len(columns))
            Joint signals and a batch add a last axis.
        """
        n, rng = checks.integer("n", n, 1), np.random.default_rng(checks.seed(seed))
        wanted, order = np.unique(check_columns(columns, self._layout), return_inverse=True)
        draws = [one.sample(n, wanted, rng) for one in self._distributions()]
        X = np.concatenate(draws, axis=2) if self._is_batch else draws[0]
        X = X if columns is None else X[:, order]
        return X if self._is_batch or self._layout.n_joint else X[:, :, 0]

    def _distributions(self) -> Iterator[Distribution]:
        for signal in range(len(self._summary["sigma"])):
            yield Distribution.of(self._summary, self._layout, self._given, signal)

    def _sets(self, level: float) -> list[list[CredibleSet]]:
        level = checks.probability("level", level, 0.95)
        rows = enumerate(self._inclusion_by_column())
        return [sets_of(self._summary, self._layout, i, row, level) for i, row in rows]

    def _optionals(self) -> tuple[Optionals, tuple[int, ...]]:
        n = len(self._summary["sigma"])
        return self._summary, (n,) if self._is_batch else self._layout.shape[1:]

    def _inclusion_by_column(self) -> Array:
        return self._rows(self._summary["inclusion"])[:, :: self._layout.n_joint]

    def _rows(self, joined: Array) -> Array:
        return joined.reshape(len(self._summary["sigma"]), -1)

    def _vectors(self, joined: Array) -> Array:
        return self._rows(joined).T if self._is_batch else joined.reshape(self._layout.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return as_array(self.mean, dtype, copy)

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
            "format": POSTERIOR_FORMAT,
            "summary": self._summary,
            "given": self._given._asdict(),
            "layout": self._layout.stored(),
            "is_batch": self._is_batch,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated_posterior(state)
        self._summary, self._given = state["summary"], Penalties(**state["given"])
        self._layout, self._is_batch = Layout(**state["layout"]), state["is_batch"]
        self._surveys = {}
