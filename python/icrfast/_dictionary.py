"""A matrix prepared once for many solves."""

import os
import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.checks import Array, PerColumn
from icrfast._matrices import as_matrix, storable
from icrfast._matrices.base import Origin, design_of
from icrfast._matrices.operator import NORM_TOLERANCE, Operator, wrong_norm
from icrfast._process.host import Call
from icrfast._process.isa import core


class Dictionary:
    """A matrix prepared once, for many solves. Pass it wherever A goes.

    It checks A and measures its columns. For a dense or sparse A of up to 4,096 columns, or half
    as many complex ones, it also forms the Gram matrix. Of a large real array in memory it keeps a
    rounded copy, of at most a fifth of its size, which makes solves several times as fast.

    Any number of threads may use it at once. It refers to A, so do not change A's values later.
    If SciPy merges or drops stored entries, as ``A.sum()`` may, the next call prepares A again.
    A pickle holds A, by value if it is a file, and the norms. It redoes the rest on first use.

    Parameters
    ----------
    A : array, sparse matrix, operator or store, of shape (q, p)
    column_norms : float or array of shape (p,), optional
        The norms of A's columns, to four digits or more. For an operator they save min(q, p)
        products with it, and each is checked when its column is fetched. Any other matrix is
        measured anyway, and these are only checked against it.

    Attributes
    ----------
    shape : tuple of int
    column_norms : ndarray of shape (p,)
    """

    __module__ = "icrfast"

    def __init__(self, A: Any, column_norms: ArrayLike | None = None) -> None:
        state = A._state() if isinstance(A, Dictionary) else {"A": A, "column_norms": None}
        if column_norms is not None:
            state |= {"column_norms": column_norms, "origin": "claimed"}
        self.__setstate__(state)
        self._prepare()

    @property
    def shape(self) -> tuple[int, int]:
        return self._matrix.q, self._matrix.p

    @property
    def column_norms(self) -> Array:
        return self._norms_of(self._prepare())

    def __repr__(self) -> str:
        return f"Dictionary(shape={self.shape})"

    def __getstate__(self) -> dict[str, Any]:
        return self._state() | {"A": storable(self._source, self._matrix)}

    def _state(self) -> dict[str, Any]:
        return {"A": self._source, "column_norms": self._norms, "origin": self._origin}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Leaves the work for later, since a scheduler may unpickle what it only passes on."""
        self._source: Any = state["A"]
        self._matrix = as_matrix(self._source)
        self._norms: PerColumn | None = None
        self._origin: Origin = "measured"
        if state["column_norms"] is not None:
            self._origin = state.get("origin", "unknown")
            self._norms = checks.per_column("column_norms", state["column_norms"], self._matrix.p)
            checks.require_nonnegative("column_norms", self._norms)
            self._matrix.suggest_norms(self._norms, self._origin)
        # The core's Dictionary, and the storage of A that it reads.
        self._prepared: tuple[core.Dictionary, object] | None = None
        # One lock per process id: a forked child could never take a lock that its parent held.
        self._preparing: dict[int, threading.Lock] = {}

    def _norms_of(self, prepared: "core.Dictionary") -> Array:
        return prepared.norms[:: 1 + self._matrix.has_complex_columns]

    def _prepare(self) -> "core.Dictionary":
        storage = self._matrix.storage()
        if self._prepared is not None and self._prepared[1] == storage:
            return self._prepared[0]
        with self._preparing.setdefault(os.getpid(), threading.Lock()):
            if self._prepared is None or self._prepared[1] != storage:
                with Call() as host:
                    prepared = core.Dictionary(design_of(self._matrix), host)
                if self._norms is not None and self._origin != "measured":
                    _require_agreement(self._norms, self._norms_of(prepared))
                self._prepared, self._norms = (prepared, storage), self._norms_of(prepared)
            return self._prepared[0]

    def _share_norms(self) -> None:
        """Spare an operator the measuring of its norms when it is next surveyed."""
        if isinstance(self._matrix, Operator) and self._origin == "measured":
            self._matrix.suggest_norms(self.column_norms, "measured")


def _require_agreement(claimed: PerColumn, norms: Array) -> None:
    wrong = np.abs(claimed - norms) > NORM_TOLERANCE * norms
    if wrong.any():
        j = int(wrong.argmax())
        raise wrong_norm(j, np.broadcast_to(claimed, norms.shape)[j], norms[j])
