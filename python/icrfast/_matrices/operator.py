"""A matrix that exists only as its products: a SciPy LinearOperator, PyLops, or a look-alike."""

import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, PerColumn, Values
from icrfast._matrices.base import BLOCK_ENTRIES, Implicit, Origin, column_norms, slices
from icrfast._matrices.probed import estimated_norms
from icrfast._results.lazy import lazy

# Norms that were computed in float32 agree with ours to about this.
NORM_TOLERANCE = 1e-4
# Admits float32 and interpolating transforms. A wrong sign, scale or order misses by about 1.
_ADJOINT_TOLERANCE = 1e-3
# Within this, products differ by rounding in double precision alone.
_EXACT = 1e-12
# The relative error of a norm that was measured through an adjoint which passes the dot test.
_MEASURED_TOLERANCE = 1e-2
# Under this share of the largest norm, a column may be nothing but a float32 transform's rounding.
_FAINT = 1e-5
# A faint column is rounding alone if rounding accounts for this share of its norm.
_ROUNDING_SHARE = 0.03

# An operator may keep scratch space, so only one thread at a time may be in it, whichever call that
# thread serves. Keying by id modulo a prime needs no weak reference, and bounds the table.
_N_LOCKS = 251
_locks: "dict[int, threading.RLock]" = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_locks.clear)


def is_operator(A: object) -> bool:
    return callable(getattr(A, "matvec", None)) and hasattr(A, "shape")


class Operator(Implicit):
    """A complex dtype promises that A is linear over the complex numbers, unless PyLops's `clinear`
    is false. For any other operator, only a product tells whether A x is complex. If it is, or
    `clinear` is false, x is real, and the adjoint is that for the inner product Re(uᴴv).
    """

    is_operator = True

    def __init__(self, A: Any) -> None:
        super().__init__(tuple(A.shape), np.dtype(getattr(A, "dtype", None)))
        self._operator = A
        self._is_clinear = bool(getattr(A, "clinear", True))
        self._first_image: Values | None = None  # A x for the dot test's x, until that test runs
        self._known_norms: Array | None = None
        self._entries: Values | None = None  # from their measuring, until the core takes them
        self._slack: Array | None = None  # The error allowed in each norm. None skips the check.
        self._takes_blocks = {name: _has_own(A, f"{name}mat") for name in ("mat", "rmat")}
        takes_blocks = self._takes_blocks["mat"]
        self.columns_per_call = max(1, BLOCK_ENTRIES // max(self.q, self.p)) if takes_blocks else 1

    @property
    def is_complex(self) -> bool:
        return self.has_complex_columns or self._gives_complex

    @property
    def needs_real_x(self) -> bool:
        return not self.has_complex_columns and (not self._is_clinear or self._gives_complex)

    @property
    def has_complex_columns(self) -> bool:
        return self._has_complex_dtype and self._is_clinear

    @lazy
    def _gives_complex(self) -> bool:
        with self._lock():
            image = self._call("matvec", self._random_pair(False)[0][:, 0], (self.q,))
            self._first_image = image[:, None].astype(np.promote_types(image.dtype, np.float64))
            return _is_complex_beyond_rounding(image)

    def suggest_norms(self, norms: PerColumn, origin: Origin) -> None:
        self._known_norms = known = np.full(self.p, norms)
        # Measured norms are not checked. They may come from the adjoint, or be 0 for a column of
        # mere rounding, so they can differ from a fetched column's. "unknown" allows for both.
        if origin == "claimed":
            rounding = np.finfo(np.float32).eps * known.max()
            self._slack = np.where(known > 0, NORM_TOLERANCE * known, rounding)
        elif origin == "unknown":
            self._slack = _MEASURED_TOLERANCE * known + _FAINT * known.max()

    def survey(self, y: Values) -> tuple[Values, Array]:
        return self._survey(y, "measured", Operator._measure_norms)

    def survey_roughly(self, y: Values) -> tuple[Values, Array]:
        return self._survey(y, "estimated", estimated_norms)

    def _survey(
        self, y: Values, kind: str, find_norms: Callable[["Operator"], Array]
    ) -> tuple[Values, Array]:
        r, Atr, image = self.check_adjoint()
        if self._known_norms is None:
            fingerprint = hashlib.blake2b(Atr.tobytes()).digest()
            known, norms = self.surveys.get(kind, (None, np.empty(0)))
            if known != fingerprint:
                norms = find_norms(self)
                norms[self._find_rounding_columns(norms, r, Atr)] = 0
                self.surveys[kind] = fingerprint, norms
                if self._entries is not None and not self._is_exact(self._entries, image):
                    self._entries = None
        else:
            norms = self._known_norms
            # Fetching a column checks its norm, so fetch a few now to fail early. One is the column
            # that most exceeds |a_jᵀr| <= ‖a_j‖: if its norm is given as 0, no solver fetches it.
            excess = np.abs(Atr[:, 0]) - norms
            self.fetch(np.unique([0, self.p // 2, self.p - 1, excess.argmax()]))
        return self.correlate(y[:, None])[:, 0], norms

    def take_entries(self) -> Values | None:
        entries, self._entries = self._entries, None
        return entries

    def _is_exact(self, entries: Values, image: Values) -> bool:
        """Whether they give the dot test's A x. An adjoint may be rough, or in single precision."""
        error = entries @ self._random_pair(False)[0] - image
        return bool(column_norms(error)[0] <= _EXACT * column_norms(image)[0])

    def correlate(self, R: Values) -> Values:
        return self._apply("rmat", R)

    def fetch(self, chosen: NDArray[np.intp]) -> Values:
        columns = np.empty((self.q, len(chosen)), self.dtype, order="F")
        for part in slices(len(chosen), max(self.q, self.p)):
            columns[:, part] = self.multiply(_unit_vectors(self.p, chosen[part]))
        if self._known_norms is not None and self._slack is not None:
            claimed, norms = self._known_norms[chosen], column_norms(columns)
            for i in np.flatnonzero(np.abs(claimed - norms) > self._slack[chosen])[:1]:
                raise wrong_norm(chosen[i], claimed[i], norms[i])
        return columns

    def multiply(self, X: Values) -> Values:
        return self._apply("mat", X)

    def check_adjoint(self) -> tuple[Values, Values, Values]:
        """The dot test, rᵀ(A x) = (Aᵀr)ᵀx, without which the answer could be wrong.

        Returns its random r, Aᵀr and A x.
        """
        x, r = self._random_pair(self.is_complex)
        remedy = "A has no adjoint, but the solvers need products with Aᵀ; define A.rmatvec"
        if not callable(getattr(self._operator, "rmatvec", None)):
            raise TypeError(remedy)
        first_image, self._first_image = self._first_image, None
        image = self.multiply(x) if first_image is None else first_image
        try:
            with self._lock():
                Atr = self._call("rmatvec", r[:, 0], (self.p,))[:, None].copy()
        except NotImplementedError as error:
            if not _is_raised_by_scipy(error):
                raise
            raise TypeError(remedy) from error
        loses_imaginary_x = not self.has_complex_columns and _is_complex_beyond_rounding(Atr)
        forward: complex = np.vdot(r, image).item()
        if self.has_complex_columns:
            Atr = Atr.astype(np.complex128)
        else:
            forward, Atr = forward.real, Atr.real.astype(np.float64)
        backward = np.vdot(Atr, x).item()
        typical = column_norms(image)[0] / self.q**0.5 + column_norms(Atr)[0] / self.p**0.5
        if abs(forward - backward) > _ADJOINT_TOLERANCE * typical:
            raise ValueError(
                f"A.rmatvec is not the adjoint of A.matvec: for random x and r, r·(A x) is "
                f"{forward:.6g} but (Aᵀr)·x is {backward:.6g}; check its scale and its order"
                + ", and that it conjugates" * self.is_complex
                + "; if x must be real, give A a real dtype" * self.has_complex_columns
            )
        if loses_imaginary_x:
            cause = "A.dtype is real" if self._is_clinear else "A.clinear is false"
            message = (
                f"the result of A.rmatvec is complex, but x is taken as real, since {cause}; "
                "return its real part if that is meant, or else make A complex-linear, with a "
                "complex dtype"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return r, Atr, image

    def _random_pair(self, is_r_complex: bool) -> tuple[Values, Values]:
        """The dot test's x and r, of norm 1 so that no product exceeds a row's or column's norm."""
        rng = np.random.default_rng(0)
        x, r = rng.standard_normal((self.p, 1)), rng.standard_normal((self.q, 1))
        if self.has_complex_columns:
            x = x * np.exp(2j * np.pi * rng.random(x.shape))
        if is_r_complex:
            r = r * np.exp(2j * np.pi * rng.random(r.shape))
        return x / np.linalg.norm(x), r / np.linalg.norm(r)

    def _measure_norms(self) -> Array:
        """From A's columns or from its rows, whichever take fewer products."""
        # If x is real, a row's real and imaginary parts take a product each.
        parts = (1, 1j) if self.is_complex and self.needs_real_x else (1,)
        by_columns, norms = self.p <= len(parts) * self.q, np.zeros(self.p)
        entries = np.zeros((self.q, self.p), self.dtype) if self.is_small else None
        for block in slices(self.p if by_columns else self.q, max(self.q, self.p)):
            chosen = np.arange(block.start, block.stop)
            for part in parts[:1] if by_columns else parts:
                if by_columns:
                    rows, columns, seen = slice(None), block, self.fetch(chosen)
                else:
                    rows, columns = block, slice(None)
                    seen = self.correlate(_unit_vectors(self.q, chosen, part)).T
                norms[columns] = np.hypot(norms[columns], column_norms(seen))
                if entries is not None:
                    entries[rows, columns] += seen if by_columns else part * seen.conj()
        self._entries = entries
        return norms

    def _find_rounding_columns(self, norms: Array, r: Values, Atr: Values) -> NDArray[np.bool_]:
        """The columns that should be zero but hold rounding error, as an FFT often leaves.

        Scaled to unit norm, they would pass for signal. To tell them from columns that are merely
        small, scale r: a true a_jᵀr scales with it, and rounding error does not.
        """
        faint = (norms > 0) & (norms < _FAINT * norms.max())
        if not faint.any():
            return faint
        factors = np.linspace(0.55, 0.95, 6)
        rounding = np.abs(self.correlate(r * factors) - Atr * factors).max(axis=1)
        return faint & (rounding * self.q**0.5 > _ROUNDING_SHARE * norms)

    def _apply(self, direction: str, X: Values) -> Values:
        """A X or AᵀX."""
        is_forward = direction == "mat"
        is_complex = self.is_complex if is_forward else self.has_complex_columns
        shape = self.q if is_forward else self.p, X.shape[1]
        out = np.empty(shape, np.complex128 if is_complex else np.float64, order="F")
        by_blocks = self._takes_blocks[direction] and X.shape[1] > 1
        method = direction + ("mat" if by_blocks else "vec")
        with self._lock():
            for x, product in [(X, out)] if by_blocks else zip(X.T, out.T, strict=True):
                found = self._call(method, x, product.shape)
                product[...] = found if is_complex else found.real
        return out

    def _lock(self) -> "threading.RLock":
        return _locks.setdefault(id(self._operator) % _N_LOCKS, threading.RLock())

    def _call(self, method: str, x: Values, shape: tuple[int, ...]) -> Values:
        """One checked product. The operator may overwrite its input, and reuse its output's memory,
        so hold the lock until the result is copied.
        """
        name = f"the result of A.{method}"
        is_complex = self.is_complex if method.startswith("r") else self.has_complex_columns
        x = x.astype(np.complex128, "C") if is_complex else x.real.astype(np.float64, "C")
        found = checks.float_array(name, getattr(self._operator, method)(x))
        if found.shape != shape and (found.size,) != shape:
            raise ValueError(
                f"{name} has shape {found.shape}, but must have {shape}, "
                f"since A has shape {self.q, self.p}"
            )
        if not np.isfinite(found).all():
            raise ValueError(f"{name} contains NaN or infinity; every entry of A must be finite")
        return found.reshape(shape)


def wrong_norm(column: int, claimed: float, norm: float) -> ValueError:
    return ValueError(
        f"column_norms gives {claimed:.6g} for column {column} of A, whose norm is {norm:.6g}; "
        "pass the exact norms, or leave column_norms out to have them measured"
    )


def _unit_vectors(n: int, chosen: NDArray[np.intp], entry: complex = 1) -> Values:
    vectors = np.zeros((n, len(chosen)), np.result_type(entry, np.float64), order="F")
    vectors[chosen, np.arange(len(chosen))] = entry
    return vectors


def _is_complex_beyond_rounding(v: Values) -> bool:
    """A real filter that ends in an inverse FFT leaves an imaginary part of a few eps."""
    if v.dtype.kind != "c":
        return False
    return bool(np.abs(v.imag).max() > np.finfo(v.dtype).eps ** 0.75 * np.abs(v.real).max())


def _has_own(A: Any, product: str) -> bool:
    """Whether A.matmat or A.rmatmat is more than SciPy's fallback.

    That is a loop, so it gains nothing. It also hands matvec arrays of shape (p, 1), which a
    function such as ``lambda x: dct(x)[rows]`` gets wrong without a word.
    """
    linalg = sys.modules.get("scipy.sparse.linalg")
    if linalg is None or not isinstance(A, linalg.LinearOperator):
        return False
    if not type(A).__module__.startswith("scipy."):
        return getattr(type(A), f"_{product}") is not getattr(linalg.LinearOperator, f"_{product}")
    if parts := getattr(A, "args", ()):  # A wrapped matrix, or a sum, product, transpose ...
        operators = filter(is_operator, parts)
        return all(_has_own(part, "matmat") and _has_own(part, "rmatmat") for part in operators)
    return getattr(A, f"_CustomLinearOperator__{product}_impl", None) is not None


def _is_raised_by_scipy(error: Exception) -> bool:
    """Whether the error is SciPy's own, as opposed to one from the caller's code."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_globals.get("__name__", "").startswith("scipy.")
