"""A whole row of a matrix as one value in vector registers. Importing this module needs Numba.

Numba's own loops over rows this short spend most of their time on overlap checks and remainders.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_FAST = ("contract",)


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Lanes{count}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.count))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, lanes: Lanes) -> Any:
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, ir.DoubleType().as_pointer())
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(lanes).as_pointer())


def _spread(builder: Any, value: Any, count: int) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, count)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, count)(None))


def operations(count: int) -> tuple[Callable[..., Any], ...]:
    """For compiled code. `start` counts the doubles of a contiguous array, whatever its shape."""
    lanes = Lanes(count)

    @intrinsic
    def zeros(_: Any) -> Any:
        return lanes(), lambda context, *_: context.get_value_type(lanes)(None)

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, array, values[0], values[1], lanes), align=8)

        return lanes(array, types.intp), build

    @intrinsic
    def store(_: Any, array: Any, start: Any, row: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            builder.store(values[2], _address(context, builder, array, values[0], values[1], lanes), align=8)

        return types.void(array, types.intp, lanes), build

    @intrinsic
    def plus(_: Any, row: Any, k: Any, other: Any) -> Any:
        """row + k other"""

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            scaled = builder.fmul(_spread(builder, values[1], count), values[2], flags=_FAST)
            return builder.fadd(values[0], scaled, flags=_FAST)

        return lanes(lanes, types.float64, lanes), build

    return zeros, load, store, plus


def _store_tuple(_: Any, array: Any, start: Any, numbers: Any) -> Any:
    """Into a contiguous array. In a loop, Numba would find each of a tuple's items by a jump through a table."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        for i, number in enumerate(cgutils.unpack_tuple(builder, values[2])):
            builder.store(number, builder.gep(data, [builder.add(values[1], cgutils.intp_t(i))]))

    return types.void(array, types.intp, types.UniTuple(types.float64, len(numbers))), build


store_tuple: Any = intrinsic(_store_tuple)


def dot_product(count: int) -> Any:
    """Of the first `count` doubles of two contiguous arrays, four at a time."""
    four = Lanes(4)

    @intrinsic
    def dot(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def load(which: int, start: int) -> Any:
                place = _address(context, builder, signature.args[which], values[which], cgutils.intp_t(start), four)
                return builder.load(place, align=8)

            terms = [builder.fmul(load(0, start), load(1, start), flags=_FAST) for start in range(0, count, 4)]
            while len(terms) > 1:
                terms.append(builder.fadd(terms.pop(0), terms.pop(0), flags=_FAST))
            w, x, y, z = (builder.extract_element(terms[0], cgutils.int32_t(i)) for i in range(4))
            return builder.fadd(builder.fadd(w, x), builder.fadd(y, z))

        return types.float64(first, second), build

    return dot
