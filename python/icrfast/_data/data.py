"""The measurements, with their weights and covariates."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, Values
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.labels import Names, common_names, row_names
from icrfast._arguments.layout import complex_argument
from icrfast._data.gram import Rows, rows_of_gram
from icrfast._data.z_scores import rows_of_z_scores
from icrfast._dictionary import Dictionary
from icrfast._families.likelihoods import LIKELIHOODS
from icrfast._matrices import storable
from icrfast._matrices.adjusted import adjusted
from icrfast._matrices.adjustment import Adjustment
from icrfast._matrices.base import slices
from icrfast._operand import matrix_of
from icrfast._process.dask import keeping_ctrl_c
from icrfast._results.pickles import require_known_format
from icrfast._results.record import Optionals
from icrfast._signals.distributed import is_dask_batch, whole_signals

_FORMAT = 1  # of a pickle
FAMILIES = "gaussian", "counts", "binomial", "poisson", "robust"
_OPTIONS = "intercept", "covariates", "weights", "family", "offset", "real"


class Data:
    """The measurements, and all that is known of them. Pass it in place of ``A, y`` in any call.

    The arguments that follow it must be passed by keyword, as in ``icr(data, kappa=0.01)``. It
    refers to A and y and copies neither, so do not change their values later.

    Parameters
    ----------
    A, y
        As for `icr`. Of pandas objects, the row labels must agree.
    intercept : bool
        Whether a constant is added to ``A x``. It is not penalised.
    covariates : array of shape (q, m) or (q,), optional
        Columns that are always in and are not penalised. They may be collinear. Each independent
        one costs a degree of freedom.
    weights : array of shape (q,), optional
        The rows' precisions, up to a factor: ``‖y - A x‖²`` becomes ``Σ weights_i (y - A x)_i²``,
        and sigma is the noise of a row of weight 1. A weight of 0 leaves a row out. An array of
        integer dtype counts repeats of each row, which are more evidence if A is tall.
    family : "gaussian", "counts", "binomial", "poisson" or "robust"
        The likelihood, with η the sum of ``A x``, `offset` and the unpenalised terms. "counts" has
        the mean η with ``x >= 0``, for reads, photons and spectra. "binomial" has the log-odds η,
        and "poisson" the mean exp(η). "robust" is normal noise with gross errors in some rows.
        In the first three, `weights` multiply each row's deviance.
    offset : float, or array of shape (q,) or of y's shape, optional
        A known term that is added to ``A x``, such as a background or the log of an exposure.
    real : bool
        Whether x is real, though A or y is complex.

    Examples
    --------
    >>> import numpy as np
    >>> from icrfast import icr
    >>> rng = np.random.default_rng(0)
    >>> A, age = rng.integers(0, 3, (200, 1000), np.int8), rng.uniform(20, 80, 200)
    >>> y = 5 + 0.1 * age + A[:, 3] - A[:, 70] + 0.01 * rng.standard_normal(200)
    >>> result = icr(Data(A, y, intercept=True, covariates=age))
    >>> print(result.support, result.intercept.round(1), result.covariate_coef.round(2))
    [ 3 70] 5.0 [0.1]
    """

    __module__ = "icrfast"

    def __init__(
        self,
        A: Any,
        y: ArrayLike,
        *,
        intercept: bool = False,
        covariates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        family: Literal["gaussian", "counts", "binomial", "poisson", "robust"] = "gaussian",
        offset: ArrayLike | None = None,
        real: bool = False,
    ) -> None:
        if isinstance(A, Data):
            raise TypeError("A is already a Data; pass its matrix")
        self._A, self._unadjusted = A, matrix_of(A)
        q = self._unadjusted.q
        self._family = checks.option("family", family, FAMILIES)
        is_lazy = is_dask_batch(y) and family == "gaussian"
        self._y = whole_signals(y, q) if is_lazy else checks.signals(y, q)
        self._offset = self._check_offset(0.0 if offset is None else offset)
        if family in LIKELIHOODS:
            require_compatible(
                likelihood=family, complex=complex_argument(self._unadjusted.is_complex, self._y)
            )
            LIKELIHOODS[family].check(self._y)
        self._intercept, self._real = checks.flag("intercept", intercept), checks.flag("real", real)
        self._covariates = None if covariates is None else self._check_covariates(covariates)
        self._weights = None if weights is None else _check_weights(weights, q)
        parts = {"A": A, "y": y, "covariates": covariates, "weights": weights, "offset": offset}
        common_names({f"{name}'s rows": row_names(part) for name, part in parts.items()})
        self._n_observations: float | None = None  # if it is not what the rows suggest
        self._adjust()

    @classmethod
    def from_gram(cls, AtA: Any, Aty: ArrayLike, yty: ArrayLike, n_observations: int) -> "Data":
        """The data of which only these sums are kept. Any call gives the answer from A and y.

        Parameters
        ----------
        AtA : array, DataFrame or sparse matrix, of shape (p, p)
            AᵀA, or AᴴA. It may be singular, or slightly indefinite from rounding. It is factored
            once, which for a banded or block diagonal matrix takes time linear in p.
        Aty : array of shape (p,), or (p, n) for n signals
        yty : float, or array of shape (n,)
            ``‖y‖²`` of each signal.
        n_observations : int
            The rows of A, less 1 if A and y were centred.
        """
        return cls._from_rows(rows_of_gram(AtA, Aty, yty, n_observations))

    @classmethod
    def from_z_scores(
        cls, z: ArrayLike, R: Any, n_observations: int, *, n_panel: int | None = None
    ) -> "Data":
        """The data of an association study, for fine-mapping.

        x is then in standard deviations of y for each standard deviation of a column.

        Parameters
        ----------
        z : array or Series of shape (p,), or (p, n) for n traits
            Each column's estimate over its standard error, from a regression on it alone.
        R : array, DataFrame or sparse matrix, of shape (p, p)
            The correlations of the columns, with their signs.
        n_observations : int
            The size of the study.
        n_panel : int, optional
            The size of the sample that R comes from, if that is not the study itself.

        Warns
        -----
        UserWarning
            If a z contradicts those of its neighbours in R, as when an allele is flipped. Or
            if z does not suit an R that is said to be from the same sample.
        """
        return cls._from_rows(rows_of_z_scores(z, R, n_observations, n_panel))

    @classmethod
    def _from_rows(cls, rows: Rows) -> "Data":
        data = cls(rows.A, rows.y)
        data._describe(rows.names, rows.n_observations)
        return data

    def __repr__(self) -> str:
        parts = [
            f"{self._unadjusted.p} columns",
            self._n_observations is None and f"{self._unadjusted.q} rows",
            self._intercept and "intercept=True",
            self._covariates is not None and f"{self._covariates.shape[1]} covariates",
            self._weights is not None and "weighted",
            self._family != "gaussian" and f"family={self._family!r}",
            self._real and "real=True",
        ]
        return f"Data({', '.join(part for part in parts if part)})"

    def __getstate__(self) -> dict[str, Any]:
        names = "A", "y", "n_observations", *_OPTIONS
        state = {name: getattr(self, f"_{name}") for name in names}
        state["A"] = storable(self._A, self._unadjusted)
        return {"format": _FORMAT, "names": self._unadjusted.names, **state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_format("Data", state, _FORMAT)
        options = {name: state[name] for name in _OPTIONS}
        Data.__init__(self, state["A"], state["y"], **options)
        self._describe(state["names"], state["n_observations"])

    @property
    def _has_repeats(self) -> bool:
        """Whether the weights count repeats of each row, as integers do, and are no precisions."""
        return self._weights is None or self._weights.dtype.kind != "f"

    def _check_covariates(self, covariates: object) -> NDArray[Any]:
        q, C = self._unadjusted.q, checks.float_array("covariates", covariates)
        if C.ndim not in (1, 2) or len(C) != q:
            raise ValueError(
                f"covariates has shape {C.shape} but A has {q} rows; pass shape (q, m), with one "
                "column for each covariate"
            )
        checks.require("covariates", np.abs(C), np.isfinite(C), "finite")
        if C.dtype.kind == "c" and not self._unadjusted.is_complex:
            raise TypeError("covariates is complex, but A is real; give A a complex dtype")
        return C[:, None].copy() if C.ndim == 1 else C.copy()

    def _check_offset(self, offset: object) -> Values:
        """In two dimensions, so that it broadcasts against the signals."""
        is_complex = complex_argument(self._unadjusted.is_complex, self._y)
        values = np.array(
            (checks.float_array if is_complex else checks.real_array)("offset", offset)
        )
        if values.shape not in (
            (),
            (1, 1),
            (self._unadjusted.q,),
            (self._unadjusted.q, 1),
            self._y.shape,
        ):
            raise ValueError(
                f"offset has shape {values.shape} but y has {self._y.shape}; pass a number, one "
                "for each row, or an array of y's shape"
            )
        checks.require(
            "offset", np.abs(np.atleast_1d(values)), np.isfinite(np.atleast_1d(values)), "finite"
        )
        if self._family == "counts":
            checks.require_nonnegative("offset", np.atleast_1d(values))
        return values.reshape(len(values) if values.ndim else 1, -1).astype(
            np.result_type(values, np.float64)
        )

    def _reweighted(self, y: Values, weights: NDArray[Any]) -> "Data":
        """The same A and unpenalised terms, under the normal likelihood and with no offset."""
        data = object.__new__(Data)
        vars(data).update(vars(self))
        data._y, data._weights, data._offset = y, weights, np.zeros((1, 1))
        data._family, data._n_observations = "gaussian", None
        data._adjust()
        return data

    def _less_offset(self) -> Any:
        if not self._offset.any():
            return self._y
        return self._y - (self._offset if self._y.ndim == 2 else self._offset[:, 0])

    def _adjust(self) -> None:
        """Sets what the solvers take for A, and its Matrix."""
        q, p, weights = self._unadjusted.q, self._unadjusted.p, self._weights
        C = np.empty((q, 0)) if self._covariates is None else self._covariates
        if not (self._intercept or C.size or (weights is not None and (weights != 1).any())):
            self._adjustment = None
            self._operand = self._A if isinstance(self._A, Dictionary) else self._unadjusted
            self._matrix = self._unadjusted
            return
        precisions = np.ones(q) if weights is None else weights.astype(np.float64)
        self._adjustment = Adjustment(precisions, self._intercept, C)
        self._operand = self._matrix = adjusted(self._unadjusted, self._adjustment)
        self._matrix.names = self._unadjusted.names
        # With more columns than distinct rows, any y can be fitted exactly. To count repeats as
        # evidence would then drive σ to zero.
        n_rows = np.count_nonzero(precisions)
        if self._has_repeats and p <= n_rows:
            self._matrix.n_observations += precisions.sum() - n_rows

    def _describe(self, names: Names | None, n_observations: float | None) -> None:
        """Gives it what its arrays do not show. `n_observations` includes the covariates' share."""
        self._unadjusted.names = self._matrix.names = names
        if n_observations is not None:
            spent = 0 if self._adjustment is None else self._adjustment.basis.shape[1]
            self._n_observations = n_observations
            self._matrix.n_observations = max(n_observations - spent, 1)

    def _signals(self) -> Any:
        """What the solvers take for y."""
        y, adjustment = self._less_offset(), self._adjustment
        if adjustment is None:
            return y
        if isinstance(y, np.ndarray):
            return _adjusted_signals(y, adjustment)
        y = y.rechunk({0: -1})
        chunks, meta = ((self._matrix.q,), y.chunks[1]), np.result_type(y.dtype, adjustment.basis)
        return y.map_blocks(
            _adjusted_signals, adjustment, chunks=chunks, meta=np.empty((0, 0), meta)
        )

    def _unpenalised(self, n: int, answers: Callable[[slice], Values]) -> Optionals:
        """The intercept and the covariates' coefficients for n answers.

        `answers` gives those of a slice, side by side. Each signal has as many, next to each other.
        """
        if self._adjustment is None or not len(solver := self._adjustment.solver):
            return {}
        with keeping_ctrl_c():
            of_y = np.asarray(solver @ self._less_offset()).reshape(len(solver), -1)
        parts = slices(n, max(self._unadjusted.q, self._unadjusted.p))
        of_x = np.hstack([solver @ self._unadjusted.fitted(answers(part)) for part in parts])
        coef = (np.repeat(of_y, n // of_y.shape[1], axis=1) - of_x).T
        fields: Optionals = {"intercept": coef[:, 0]} if self._intercept else {}
        if self._covariates is not None:
            fields["covariate_coef"] = coef[:, int(self._intercept) :]
        return fields


def _check_weights(weights: object, q: int) -> NDArray[Any]:
    array = checks.numeric_array("weights", weights)
    values: Array = checks.real_array("weights", array).astype(np.float64)
    if values.shape != (q,):
        raise ValueError(
            f"weights has shape {values.shape} but A has {q} rows; pass one weight for each row"
        )
    checks.require_nonnegative("weights", values)
    if not values.any():
        raise ValueError("weights is all zero, but at least one weight must be positive")
    return array.copy() if array.dtype.kind in "iu" else values


def _adjusted_signals(y: object, adjustment: Adjustment) -> Values:
    signals = checks.signals(y, len(adjustment.d))
    Y = adjustment.clean(signals.reshape(len(signals), -1))
    if not np.isfinite(Y).all():
        raise ValueError("weights and y overflow float64 together; rescale one of them")
    return Y.reshape(-1, *signals.shape[1:])
