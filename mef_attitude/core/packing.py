"""The memory that compiled kernels work on.

Kernels keep their state in nested dataclasses. Compiled, the same fields live in one block of memory. Nothing checks
an index, so a list that is the state's last member may have any length. A list's later items may be None, for room
that is not yet used.
"""

import dataclasses
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

CACHE_LINE = 64  # bytes
SPAN = 5  # the integers that describe an array: its address, then the length and the stride of each of two axes
_LAYOUTS: dict[tuple[Any, ...], Any] = {}


def members_of(state: Any) -> dict[str, Any]:
    return {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}


def dtype_of(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return np.dtype([(name, dtype_of(member)) for name, member in members_of(value).items()], align=True)
    if isinstance(value, list):
        return np.dtype((dtype_of(value[0]), (len(value),)))
    array = np.asarray(value)
    return np.dtype((array.dtype, array.shape))


def _reader(state: Any) -> Callable[[Any], Any]:
    """A function that turns a state like this one into nested tuples."""
    if isinstance(state, list):
        read_item = _reader(state[0])
        return lambda items: [read_item(item) for item in items if item is not None]
    members = members_of(state)
    nested = [
        (i, _reader(member))
        for i, member in enumerate(members.values())
        if dataclasses.is_dataclass(member) or isinstance(member, list)
    ]
    get = operator.attrgetter(*members)

    def read(value: Any) -> tuple[Any, ...]:
        values = list(get(value))
        for i, reader in nested:
            values[i] = reader(values[i])
        return tuple(values)

    return read


def pack(state: Any) -> tuple[int, Any]:
    """Copy `state` into one block. Returns its address, and a view that has the same attributes and owns it."""
    key = type(state), *(len(member) for member in members_of(state).values() if isinstance(member, list))
    if key not in _LAYOUTS:
        _LAYOUTS[key] = dtype_of(state), _reader(state)
    dtype, read = _LAYOUTS[key]
    spare = np.zeros(dtype.itemsize + CACHE_LINE, np.uint8)
    block = spare[-spare.ctypes.data % CACHE_LINE :][: dtype.itemsize].view(dtype)
    for name, value in zip(dtype.names, read(state), strict=True):
        if isinstance(value, list):  # unused room stays untouched, and so costs no memory
            block[name][0, : len(value)] = value
        else:
            block[name][0] = value
    return block.ctypes.data, block.view(np.recarray)[0]


def spans(arrays: tuple[NDArray[Any], ...]) -> NDArray[np.intp]:
    """A table of where these arrays lie, for `compiler.array_reader`. It does not keep them alive."""
    table = np.zeros((len(arrays), SPAN), np.intp)
    for row, array in zip(table, arrays, strict=True):
        axes = [number for axis in zip(array.shape, array.strides, strict=True) for number in axis]
        row[: 1 + len(axes)] = array.ctypes.data, *axes
    return table
