"""Turns what callers pass into checked tuples and arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mef_attitude.core.algebra import Quaternion, normalize
from mef_attitude.errors import InputError

Array = NDArray[Any]


def as_array(name: str, value: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
    return array


def finite_tuple(name: str, value: ArrayLike, size: int) -> Any:
    array = as_array(name, value, (size,))
    if not np.all(np.abs(array) < 1e30):
        raise InputError(f"{name} must be finite, not {array.tolist()}")
    return tuple(array.tolist())


def unit_quaternion(wxyz: ArrayLike) -> Quaternion:
    q = finite_tuple("wxyz", wxyz, 4)
    if max(map(abs, q)) < 1e-9:
        raise InputError("wxyz is zero, which is no rotation; the identity is (1, 0, 0, 0)")
    return normalize(q)
