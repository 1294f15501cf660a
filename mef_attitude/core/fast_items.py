"""The twins of `items.py` that are compiled. Importing this module needs Numba."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mef_attitude.core import items
from mef_attitude.core.kernel import twin_of


def _on_words(exchange: bool) -> Any:
    """A loop over the words of two records. Numba's own assignment would load a whole record as one value."""

    @intrinsic
    def run(_: Any, target: Any, source: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            first, second = (builder.bitcast(value, ir.IntType(64).as_pointer()) for value in values)
            with cgutils.for_range(builder, cgutils.intp_t(target.size // 8)) as loop:
                here, there = builder.gep(first, [loop.index]), builder.gep(second, [loop.index])
                old = builder.load(here)
                builder.store(builder.load(there), here)
                if exchange:
                    builder.store(old, there)

        return types.void(target, source), build

    return run


_copy, _exchange = _on_words(exchange=False), _on_words(exchange=True)


@twin_of(items.copy_item)
def _copy_item(items: Any, target: int, source: int) -> None:
    _copy(items[target], items[source])


@twin_of(items.swap_items)
def _swap_items(items: Any, first: int, second: int) -> None:
    _exchange(items[first], items[second])
