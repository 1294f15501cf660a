"""Lets compiled code see states and arrays at the addresses that it is given. Importing this module needs Numba.

Numba addresses a state that `packing.py` has packed as a record, whose members are tuples, arrays and further records.
"""

import dataclasses
from typing import Any, Literal

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from mef_attitude.core.packing import SPAN, dtype_of, members_of


def _numba_type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return types.NestedArray(numba.from_dtype(value.dtype), value.shape)
    if isinstance(value, list):
        return types.NestedArray(_numba_type(value[0]), (len(value),))
    if not dataclasses.is_dataclass(value):
        return numba.typeof(value)
    dtype: Any = dtype_of(value)
    members = [
        (name, {"type": _numba_type(member), "offset": dtype.fields[name][1]})
        for name, member in members_of(value).items()
    ]
    return _Struct(type(value).__name__, members, dtype)


class _Struct(types.Record):
    def __init__(self, label: str, members: list[Any], dtype: Any) -> None:
        self.layout = dtype
        super().__init__(members, dtype.itemsize, aligned=True)
        self.name = label
        self.bitwidth = 8 * dtype.itemsize  # Numba 0.55 asks this of an array's items, and does not set it

    def __repr__(self) -> str:
        return self.name  # Numba asks at every turn, and a record's own lists all members' members

    @property
    def dtype(self) -> Any:
        return self.layout

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        # A record's usual symbol holds a number that differs between processes.
        return self.name, ()


register_model(_Struct)(models.RecordModel)


def viewer(template: Any) -> Any:
    """For compiled code: `view(address)` is the packed state there, which is like `template`."""
    struct = _numba_type(template)

    @intrinsic
    def view(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(struct))

        return struct(types.intp), build

    return view


def array_reader(dtype: Any, dimensions: int, layout: Literal["A", "C"] = "A") -> Any:
    """For compiled code: `read(address, i)` is the array in row `i` of the table of `packing.spans` there."""
    kind = types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, layout)

    @intrinsic
    def read(_: Any, address: Any, row: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            integer = cgutils.intp_t
            start = builder.gep(
                builder.inttoptr(values[0], integer.as_pointer()), [builder.mul(values[1], integer(SPAN))]
            )
            data, *axes = (builder.load(builder.gep(start, [integer(i)])) for i in range(1 + 2 * dimensions))
            array = context.make_array(kind)(context, builder)
            data, size = builder.inttoptr(data, array.data.type), np.dtype(dtype).itemsize
            context.populate_array(array, data=data, shape=axes[::2], strides=axes[1::2], itemsize=size, meminfo=None)
            return array._getvalue()

        return kind(types.intp, types.intp), build

    return read


def _call_at(_: Any, address: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.FunctionType(cgutils.intp_t, [cgutils.intp_t] * 2).as_pointer()
        return builder.call(builder.inttoptr(values[0], pointer), values[1:])

    return types.intp(types.intp, types.intp, types.intp), build


call_at: Any = intrinsic(_call_at)  # for compiled code: calls another library's entry point with two integers
