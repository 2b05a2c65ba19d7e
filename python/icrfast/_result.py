"""What the solvers return."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from icrfast._arguments.checks import Array
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import Penalties
from icrfast._matrices.base import Surveys
from icrfast._problem import Problem
from icrfast._results.answer import Answer, as_array
from icrfast._results.lazy import lazy
from icrfast._results.migration import FORMAT, migrated
from icrfast._results.record import (
    DOUBTS,
    Columns,
    Columnwise,
    Optionals,
    Record,
    Stop,
    require_in_range,
    slab_scales,
    to_dense,
)
from icrfast._results.strata import learnt, strata_table

_ALL_FREE = (
    "kappa, sigma and lam make every rho zero or negative, so nothing favours a sparse x. "
    "Unless kappa is near 1, the likely cause is the data's units, on which the formula "
    "for rho depends: leave lam out, and it is estimated in any units"
)
_UNFINISHED = {
    Stop.MAX_ITER: "the ICR loop reached max_iter before converging{}; raise max_iter or tol",
    Stop.STALLED: "the ICR loop stalled on nearly dependent columns of A{}; raise lam, or refine",
    Stop.DEADLINE: "icr reached time_limit before converging{}; x is its best answer so far",
}


class ConvergenceWarning(UserWarning):
    """A solve reached `max_iter` or `time_limit`, or stalled, or a posterior did not converge."""

    __module__ = "icrfast"


class Result(Answer):
    """The answer of `icr` or `search`, which are the only way to make one.

    For a batch of n signals, vectors gain a last axis of length n, numbers become arrays of n, and
    `support`, `history`, `doubt` and `route` become lists of n. `kappa`, `lam` and `rho` keep their
    shape unless they depend on an estimate. Joint signals are not a batch: only x, `gamma`, `mu`
    and `ratio` gain that axis. Each field is built when it is first read.

    Attributes
    ----------
    x : ndarray of shape (p,)
        The recovered signal, with exact zeros. ``np.asarray(result)`` is x too.
    gamma : ndarray of bool
        ``x != 0``.
    support : ndarray of int
        The columns that x uses, in rising order.
    names : ndarray of shape (p,), or None
        The labels of A's columns, if it had any. ``names[support]`` are those in use.
    intercept : float or None
    covariate_coef : ndarray of shape (m,), or None
        The unpenalised terms of a `Data` that has them. Joint signals each have their own.
    outliers : ndarray of int, or None
        The rows that the families "robust" and "counts" have set aside. A batch has a list of n.
    objective : float
        f at x.
    mu, ratio : ndarray of shape (p,)
        The mean of the ICR loop's iterates, and its last iterate over that mean (0 where mu is).
        For a block, the ratio is of their norms.
    n_iter : int
        The number of ICR iterations. It is 0 if `time_limit` came before the first.
    converged : bool
        False if `max_iter`, `time_limit` or the callback ended the solve, or if x is an iterate
        that stalled.
    history : numpy.recarray
        The ``objective``, ``step`` and ``support_size`` of each ICR iteration.
    kappa, sigma, lam, rho
        The values used, whether given or estimated. kappa and sigma are None if rho was given.
        With `groups`, kappa and rho are one number or one for each group.
    strata : numpy.recarray or None
        For each stratum, in sorted label order: its ``n_columns``, its ``kappa``, and its
        ``scale``, the root mean square of a non-zero. A kappa or lam that was not given then has
        one value for each column, or group.
    start : str
        The start that x came from: "icr", or after `search` also "amp", "ep" or "kick".
    doubtful : bool
        Whether x may be far from the truth, as when the signal is too dense or too weak to
        recover, or its columns have near copies.
    doubt : str or None
        Why it is doubtful, in a phrase. The guide explains each, with what to do about it.
    route : tuple of str
        The stages that ran, in order. They are for reading, and may change between releases.
    """

    __module__ = "icrfast"

    def __init__(
        self,
        record: Record,
        shared: Columnwise,
        given: Penalties,
        layout: Layout,
        is_batch: bool,
        surveys: Surveys,
    ) -> None:
        self._record, self._given = record, given
        self._norms, self._rho_terms = shared
        self._layout, self._is_batch, self._surveys = layout, is_batch, surveys

    @lazy
    def x(self) -> Array:
        return self._vectors(self._record["x"])

    @lazy
    def gamma(self) -> NDArray[np.bool_]:
        starts, index, _ = self._record["x"]
        return self._vectors((starts, index, np.ones(len(index), bool)))

    @lazy
    def support(self) -> Any:
        starts, index, _ = self._record["x"]
        return (
            self._lists(index.copy(), starts) if self._is_batch else self._layout.columns_of(index)
        )

    @property
    def objective(self) -> Any:
        return self._numbers(self._record["objective"])

    @lazy
    def mu(self) -> Array:
        return self._vectors(self._record["mu"])

    @lazy
    def ratio(self) -> Array:
        starts, index, _ = self._record["mu"]
        return self._vectors((starts, index, self._record["ratio"]))

    @lazy
    def n_iter(self) -> Any:
        return self._numbers(np.diff(self._record["history"][0]))

    @lazy
    def converged(self) -> Any:
        return self._numbers(self._record["stop"] == Stop.CONVERGED)

    @lazy
    def history(self) -> Any:
        starts, *fields = self._record["history"]
        names = ["objective", "step", "support_size"]
        dtype = [(name, field.dtype) for name, field in zip(names, fields, strict=True)]
        return self._lists(np.rec.fromarrays(fields, dtype), starts)

    @lazy
    def start(self) -> Any:
        return self._numbers(np.array(self._record["start"]))

    @lazy
    def doubtful(self) -> Any:
        return self._numbers(self._record["doubt"] != 0)

    @lazy
    def doubt(self) -> Any:
        phrases = [DOUBTS[place] for place in self._record["doubt"]]
        return phrases if self._is_batch else phrases[0]

    @lazy
    def route(self) -> Any:
        routes = [tuple(names.split()) for names in self._record["route"]]
        return routes if self._is_batch else routes[0]

    @lazy
    def kappa(self) -> Any:
        if self._given.kappa is not None or self._given.rho is not None:
            return self._given.kappa
        if self._layout.strata is not None:
            return learnt(self._record, self._layout, self._is_batch, "kappa")
        return self._numbers(self._record["kappa"])

    @lazy
    def strata(self) -> Any:
        return strata_table(self._record, self._layout, self._is_batch)

    @lazy
    def sigma(self) -> Any:
        if self._given.sigma is not None:
            return self._numbers(np.full_like(self._record["sigma"], self._given.sigma))
        return self._numbers(self._record["sigma"]) if self._given.rho is None else None

    @lazy
    def lam(self) -> Any:
        if self._given.lam is not None:
            return self._given.lam
        if self._layout.strata is not None:
            return learnt(self._record, self._layout, self._is_batch, "lam")
        record = self._record
        norms = np.column_stack(record["norms"]) if "norms" in record else self._norms[:, None]
        scales = slab_scales(norms, record["power"], record["base_norm"])
        with np.errstate(over="ignore"):
            lam = norms * (record["relative_lam"] / scales) * norms
        return lam if self._is_batch else lam[:, 0]

    @lazy
    def rho(self) -> Any:
        given, prices = self._given, self._prices()
        unit = (given.sigma or 1.0) if given.is_complete else self.sigma
        with np.errstate(over="ignore", invalid="ignore"):
            rho = np.where(prices == np.inf, prices, prices * unit * unit)
        each = np.broadcast_to(rho, (self._layout.n_groups, rho.shape[1]))
        if self._is_batch and not given.is_complete:
            return each
        return each[:, 0].copy() if len(rho) > 1 or self._is_given_by_column() else rho.item()

    def _optionals(self) -> tuple[Optionals, tuple[int, ...]]:
        n = len(self._record["stop"])
        return self._record, (n,) if self._is_batch else self._layout.shape[1:]

    def _prices(self) -> Array:
        """rho / sigma², or a given rho, by group and signal. A constant axis has length 1."""
        n = 1 if self._given.is_complete else None
        if "prices" in self._record:
            return np.column_stack(np.broadcast_arrays(*self._record["prices"][:n]))
        terms, labels = (
            self._rho_terms if len(self._rho_terms) else np.zeros(1),
            self._layout.labels,
        )
        if labels is not None and len(terms) > 1:  # Each group is one column.
            terms = terms[np.argsort(labels)]
        return np.maximum(self._record["rho_offset"][:n] + terms[:, None], 0.0)

    def _is_given_by_column(self) -> bool:
        """Whether a complete prior gave rho as a vector, even if that has one entry."""
        given = self._given
        sources = (given.kappa, given.lam) if given.rho is None else (given.rho,)
        return given.is_complete and any(isinstance(source, np.ndarray) for source in sources)

    def _vectors(self, columns: Columns) -> NDArray[Any]:
        dense = to_dense(columns, self._layout.size)
        return dense if self._is_batch else dense[:, 0].reshape(self._layout.shape)

    def _lists(self, joined: NDArray[Any], starts: NDArray[np.intp]) -> Any:
        return np.split(joined, starts[1:-1]) if self._is_batch else joined

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return as_array(self.x, dtype, copy)

    def __repr__(self) -> str:
        n, p = len(self._record["stop"]), self._layout.p
        n_nonzero = len(self._layout.columns_of(self._record["x"][1]))
        n_doubtful = np.sum(self.doubtful)
        if self._is_batch:
            doubt = f", {n_doubtful} doubtful" if n_doubtful else ""
            return (
                f"Result({n} signals, {n_nonzero / n:.1f} of {p} non-zero on average, "
                f"{np.sum(self.converged)} converged{doubt})"
            )
        doubt = f", doubtful=True, doubt={self.doubt!r}" if n_doubtful else ""
        sigma = "" if self.sigma is None else f"sigma={self.sigma:.3g}, "
        return (
            f"Result({n_nonzero} of {p} non-zero, objective={self.objective:.6g}, {sigma}"
            f"n_iter={self.n_iter}, converged={self.converged}{doubt})"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types and arrays alone, so that no private name ends up in a stored file."""
        return {
            "format": FORMAT,
            "record": self._record,
            "given": self._given._asdict(),
            "norms": self._norms,
            "rho_terms": self._rho_terms,
            "layout": self._layout.stored(),
            "is_batch": self._is_batch,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated(state)
        self._record, self._given = state["record"], Penalties(**state["given"])
        self._norms, self._rho_terms = state["norms"], state["rho_terms"]
        self._layout, self._is_batch = Layout(**state["layout"]), state["is_batch"]
        self._surveys = {}


def vetted(problem: Problem, given: Penalties, record: Record, shared: Columnwise) -> Result:
    """The Result, after any error or warning. Call it from the public function itself."""
    require_in_range(record["x"])
    if given.sigma is not None and given.lam is not None:
        if "prices" in record:
            highest = min(prices.max() for prices in record["prices"] if len(prices))
        else:
            highest = record["rho_offset"].min() + (shared[1].max() if len(shared[1]) else 0)
        if highest <= 0:
            warnings.warn(_ALL_FREE, stacklevel=3)
    if record["objective"].max() == np.inf:
        message = "y is so large that the objective overflows float64; x is not affected"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    warn_of(record["stop"], _UNFINISHED)
    return result_of(problem, given, record, shared)


def result_of(problem: Problem, given: Penalties, record: Record, shared: Columnwise) -> Result:
    record.update(problem.unpenalised(record["x"]))
    return Result(record, shared, given, problem.layout, problem.is_batch, problem.matrix.surveys)


def warn_of(
    outcomes: NDArray[np.int8],
    messages: Mapping[Any, str],
    category: type[Warning] = ConvergenceWarning,
) -> None:
    """A warning for each outcome that some signal has, aimed at the user's line."""
    codes = outcomes.tobytes()
    for outcome, message in messages.items():
        if n := codes.count(outcome):
            which = f" for {n} of {len(codes)} signals" if len(codes) > 1 else ""
            warnings.warn(message.format(which), category, stacklevel=4)
