"""Compiles the kernels with Numba. Importing this module needs Numba; nothing else in the package does.

Kernels keep their state in nested dataclasses. Compiled, the same fields live in one block of memory,
which Numba addresses as a record whose members are tuples, arrays and further records. Nothing checks an
index, so a list that is the state's last member may have any length.
"""

import dataclasses
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from mef_attitude.core.kernel import KERNELS

CACHE_LINE = 64  # bytes
# Of fast math, only fused multiply-add: NaN and infinity must keep their meaning.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_LAYOUTS: dict[tuple[Any, ...], Any] = {}


def _members(state: Any) -> dict[str, Any]:
    return {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}


def _dtype(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return np.dtype([(name, _dtype(member)) for name, member in _members(value).items()], align=True)
    if isinstance(value, list):
        return np.dtype((_dtype(value[0]), (len(value),)))
    array = np.asarray(value)
    return np.dtype((array.dtype, array.shape))


def _reader(state: Any) -> Callable[[Any], Any]:
    """A function that turns a state like this one into nested tuples."""
    if isinstance(state, list):
        read_item = _reader(state[0])
        return lambda items: [read_item(item) for item in items]
    members = _members(state)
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


def _numba_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.NestedArray(numba.from_dtype(value.dtype), value.shape)
    if isinstance(value, list):
        return types.NestedArray(_numba_type(value[0]), (len(value),))
    if not dataclasses.is_dataclass(value):
        return numba.typeof(value)
    dtype: Any = _dtype(value)
    members = [
        (name, {"type": _numba_type(member), "offset": dtype.fields[name][1]})
        for name, member in _members(value).items()
    ]
    return _Struct(type(value).__name__, members, dtype)


class _Struct(types.Record):
    def __init__(self, label: str, members: list[Any], dtype: Any) -> None:
        self.layout = dtype
        super().__init__(members, dtype.itemsize, aligned=True)
        self.name = label

    @property
    def dtype(self) -> Any:
        return self.layout

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # A record's usual symbol holds a number that differs between processes.
        return self.name, ()


register_model(_Struct)(models.RecordModel)


def pack(state: Any) -> tuple[Any, Any]:
    """Copy `state` into one block. Returns its bytes, and a view of them that has the same attributes."""
    key = type(state), *(len(member) for member in _members(state).values() if isinstance(member, list))
    if key not in _LAYOUTS:
        _LAYOUTS[key] = _dtype(state), _reader(state)
    dtype, read = _LAYOUTS[key]
    spare = np.zeros(dtype.itemsize + CACHE_LINE, np.uint8)
    block = spare[-spare.ctypes.data % CACHE_LINE :][: dtype.itemsize].view(dtype)
    block[0] = read(state)
    return block.view(np.uint8), block.view(np.recarray)[0]


def readable(dtype: Any, dimensions: int) -> Any:
    """The type of an array argument with any strides, which is only read."""
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "A", readonly=True)


def viewer(template: Any) -> Any:
    """A function for compiled code that views packed bytes as a state like `template`."""
    struct = _numba_type(template)

    @intrinsic
    def view(typing_context: Any, memory: Any) -> Any:
        def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(memory)(context, builder, values[0]).data
            return builder.bitcast(data, context.get_value_type(struct))

        return struct(memory), address

    return view


def compile_entry(entry: Callable[..., Any], signature: tuple[Any, ...]) -> Callable[..., Any]:
    """Compile a function that calls kernels, or load it from Numba's cache."""
    for function, source in KERNELS.items():
        # Counting references to arrays costs a third of the time, and only code that makes arrays needs it.
        options: Any = {**OPTIONS, "_nrt": "np" in source.__code__.co_names}
        options["forceinline"] = function.__module__.startswith(__package__) and not options["_nrt"]
        overload(function, jit_options=options, strict=False)(_constant(source))
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(entry)
    except RuntimeError:  # there is no folder to cache in
        dispatcher = numba.njit(nogil=True, **OPTIONS)(entry)
    try:
        dispatcher.compile(signature)
    except Exception:  # a damaged cache, as after a power cut, raises whatever unpickling it does
        if not _drop_cache(dispatcher, entry.__name__):
            raise
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _drop_cache(dispatcher: Any, name: str) -> bool:
    """Returns whether there was one."""
    files = list(Path(dispatcher.stats.cache_path).glob(f"*{name}*.nb[ic]")) if dispatcher.stats.cache_path else []
    for file in files:
        file.unlink(missing_ok=True)
    return bool(files)


def _constant(source: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: source
