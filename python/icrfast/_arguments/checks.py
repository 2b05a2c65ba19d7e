"""Checks of single arguments. Each error names the argument, the fault and the remedy."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icrfast._process.dask import chunks_of, is_dask_array

Array = NDArray[np.float64]
Values = NDArray[Any]  # float64 or complex128
PerColumn = float | Array
Indices = NDArray[np.intp]

_IN_PLACE = (np.dtype(np.float64), np.dtype(np.float32))
# Beyond this, the norm of a long y could overflow.
_LARGEST_ENTRY = 1e300


def float_dtype(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The native float or complex type that holds `dtype`. Single precision stays single."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must be numeric, but its dtype is {dtype}")
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64)


def real_array(name: str, value: object) -> NDArray[Any]:
    """An aligned float64 or float32 array, which is `value` itself if that is one."""
    array = float_array(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex, but must be real")
    return array


def float_array(name: str, value: object) -> NDArray[Any]:
    """As `real_array`, but a complex `value` is allowed and stays complex."""
    if type(value) is np.ndarray and value.dtype in _IN_PLACE and value.flags.aligned:
        return value
    array = numeric_array(name, value)
    return np.require(array, float_dtype(name, array.dtype), "A")


def numeric_array(name: str, value: object) -> NDArray[Any]:
    """An array in its own type, unless it holds Python objects."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    refuse_masked(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind in "OSU" and array.ndim == 0 and not isinstance(array[()], numbers.Number):
        raise TypeError(f"{name} must be numeric, but is {_describe(name, value)}")
    if array.dtype == object:
        for entry in array.flat:
            if not isinstance(entry, numbers.Complex | np.bool_):
                raise TypeError(
                    f"{name} must be numeric, with none missing, but holds {entry!r:.60}"
                )
        is_real = all(isinstance(entry, numbers.Real | np.bool_) for entry in array.flat)
        try:
            array = array.astype(np.float64 if is_real else np.complex128)
        except OverflowError:
            raise ValueError(f"{name} holds a number beyond the range of float64") from None
    return array


def refuse_masked(name: str, value: object) -> None:
    """Raise if an array, or a list's row, has masked entries. NumPy would ignore the mask."""
    if (ma := sys.modules.get("numpy.ma")) is None:
        return
    for part in value if isinstance(value, list | tuple) else [value]:
        if isinstance(part, ma.MaskedArray) and part.mask.any():
            raise ValueError(f"{name} has masked entries; fill them, or leave their rows out")


def signals(y: object, q: int) -> NDArray[Any]:
    """y, of shape (q,) or (q, n)."""
    # Dask would join the chunks in the dtype of the first, and so cut complex ones to real.
    array = float_array("y", np.block(chunks_of(y)) if is_dask_array(y) else y)
    flatten = "pass y.ravel(), since a signal is flat" if array.size == q else None
    if array.ndim not in (1, 2):
        remedy = flatten or "pass shape (q,), or (q, n) for n signals"
        raise ValueError(f"y has {array.ndim} dimensions; {remedy}")
    if len(array) != q:
        remedy = (
            "pass y.T, with one column per signal"
            if array.shape[1:] == (q,)
            else flatten or "pass A with one row per measurement"
        )
        raise ValueError(f"y has {len(array)} rows but A has {q}; {remedy}")
    if array.size == 0:
        raise ValueError(f"y is empty, with shape {array.shape}; pass at least one signal")
    parts = (array.real, array.imag) if array.dtype.kind == "c" else (array,)
    sizes = [abs(float(end)) for part in parts for end in (part.min(), part.max())]
    if not all(map(math.isfinite, sizes)):
        raise ValueError("y contains NaN or infinity; every entry must be finite")
    if max(sizes) > _LARGEST_ENTRY:
        raise ValueError(f"y has entries beyond {_LARGEST_ENTRY:g}; rescale it")
    return array


def scalar_or_array(name: str, value: object) -> PerColumn:
    """A float, or a float64 copy. Neither holds NaN."""
    if type(value) is not float:
        if isinstance(value, bool | np.bool_):  # As in icr(A, y, True), which means nonneg.
            raise TypeError(f"{name} is {value}, but must be a number; pass flags by keyword")
        array = real_array(name, value).astype(np.float64)
        if array.ndim > 0:
            require(name, array, ~np.isnan(array), "a number")
            return array
        value = float(array)
    require(name, value, not math.isnan(value), "a number")
    return value


def per_column(name: str, value: object, p: int, unit: str = "column") -> PerColumn:
    """A float, or one for each of A's p columns or groups."""
    checked = scalar_or_array(name, value)
    if not isinstance(checked, float) and checked.shape != (p,):
        raise ValueError(
            f"{name} has shape {checked.shape} but A has {p} {unit}s; "
            f"pass a scalar, or one value per {unit}"
        )
    return checked


def scalar(name: str, value: object) -> float:
    checked = scalar_or_array(name, value)
    if not isinstance(checked, float):
        raise ValueError(f"{name} has shape {checked.shape}, but must be a single number")
    return checked


def require(name: str, value: PerColumn, holds: Any, wanted: str) -> None:
    """Raise unless `holds`, which is a condition on `value`, is true of every entry."""
    if holds is True or np.all(holds):
        return
    if isinstance(value, float):
        raise ValueError(f"{name} is {_show(value)}, but must be {wanted}")
    place = tuple(np.argwhere(~holds)[0])
    where = ", ".join(map(str, place))
    raise ValueError(f"{name}[{where}] is {_show(value[place])}, but must be {wanted}")


def require_given(**arguments: object) -> None:
    """These follow y, so they have a default, but are not optional."""
    for name, value in arguments.items():
        if value is None:
            raise TypeError(f"{name} is missing, but must be given")


def require_nonnegative(name: str, value: PerColumn) -> None:
    require(name, value, (value >= 0) & (value < math.inf), "finite and not negative")


def require_positive(name: str, value: PerColumn) -> None:
    require(name, value, (value > 0) & (value < math.inf), "finite and positive")


def probability(name: str, value: object, example: float) -> float:
    checked = scalar(name, value)
    require(name, checked, 0 < checked < 1, f"between 0 and 1, such as {example}")
    return checked


def flag(name: str, value: object) -> bool:
    if isinstance(value, bool | np.bool_) or (isinstance(value, int) and value in (0, 1)):
        return bool(value)
    raise TypeError(f"{name} must be True or False, not {value!r:.60}")


def integer(name: str, value: object, least: int) -> int:
    if not isinstance(value, int | np.integer) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value!r:.60}")
    if value < least:
        raise ValueError(f"{name} is {value}, but must be at least {least}")
    return min(int(value), sys.maxsize)


def seed(value: object) -> int:
    """A 64-bit seed from any integer that is not negative. A larger one is hashed."""
    integer("seed", value, 0)
    whole = int(value)  # type: ignore[call-overload]
    return whole if whole < 2**64 else int(np.random.SeedSequence(whole).generate_state(1, "u8")[0])


def option(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(
            f"{name} is {value!r:.60}, but must be one of {', '.join(map(repr, options))}"
        )
    return value


def _describe(name: str, value: object) -> str:
    """An object that NumPy cannot read, and the remedy if it is a common mistake."""
    if hasattr(value, "toarray"):
        return f"a sparse matrix; pass {name}.toarray()"
    if name == "A" and callable(value):
        return "a function; wrap it in a scipy.sparse.linalg.LinearOperator"
    return f"{value!r:.60}"


def _show(value: float) -> str:
    return "NaN" if math.isnan(value) else f"{value:g}".replace("inf", "infinity")
