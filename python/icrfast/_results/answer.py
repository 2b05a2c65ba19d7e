"""What a Result, a Posterior and a Path have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from icrfast._arguments.labels import Names
from icrfast._arguments.layout import Layout
from icrfast._results.lazy import lazy
from icrfast._results.record import Optionals


class Answer(ABC):
    _layout: Layout
    _is_batch = False

    @abstractmethod
    def _optionals(self) -> tuple[Optionals, tuple[int, ...]]:
        """The stored fields, and the shape of x less its first axis."""

    @lazy
    def names(self) -> Names | None:
        return None if self._layout.names is None else self._layout.names.copy()

    @lazy
    def outliers(self) -> Any:
        rows = [own.copy() for own in self._optionals()[0].get("outliers", [])]
        return (rows if self._is_batch else rows[0]) if rows else None

    @lazy
    def intercept(self) -> Any:
        fields, shape = self._optionals()
        return fields["intercept"].reshape(shape).copy()[()] if "intercept" in fields else None

    @lazy
    def covariate_coef(self) -> Any:
        fields, shape = self._optionals()
        if "covariate_coef" not in fields:
            return None
        coef = fields["covariate_coef"]
        return np.array(coef.T).reshape(coef.shape[1], *shape)

    def _numbers(self, values: NDArray[Any]) -> Any:
        return values if self._is_batch else values.item()


def as_array(x: NDArray[Any], dtype: DTypeLike | None, copy: bool | None) -> NDArray[Any]:
    """For ``__array__``. NumPy 1 does not take ``copy=None``."""
    return np.asarray(x, dtype) if copy is None else np.array(x, dtype, copy=copy)
