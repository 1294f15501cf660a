"""The twins of `rows.py` that are compiled. Importing this module needs Numba."""

from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import twin_of
from mef_attitude.core.lanes import dot_product, operations
from mef_attitude.model import rows
from mef_attitude.model.states import COMMON, DRIVEN, SIZE

zeros, load, store, plus = operations(SIZE)
# LLVM keeps a sum in registers from one turn of a loop to the next only if its width is a power of two.
HEAD, MIDDLE = 32, 48
zeros_head, load_head, store_head, plus_head = operations(HEAD)
zeros_middle, load_middle, store_middle, plus_middle = operations(MIDDLE - HEAD)
zeros_tail, load_tail, store_tail, plus_tail = operations(SIZE - MIDDLE)
_, load_common, store_common, plus_common = operations(COMMON)
_dot = dot_product(SIZE)


@twin_of(rows.combine)
def _combine(out: Array, weights: Array, rows: Array) -> None:
    head, middle, tail = zeros_head(), zeros_middle(), zeros_tail()
    for i in range(SIZE):
        if weights[i] != 0.0:
            head = plus_head(head, weights[i], load_head(rows, i * SIZE))
            middle = plus_middle(middle, weights[i], load_middle(rows, i * SIZE + HEAD))
            tail = plus_tail(tail, weights[i], load_tail(rows, i * SIZE + MIDDLE))
    store_head(out, 0, head)
    store_middle(out, HEAD, middle)
    store_tail(out, MIDDLE, tail)


@twin_of(rows.inner)
def _inner(a: Array, b: Array) -> float:
    return _dot(a, b)


@twin_of(rows.accumulate)
def _accumulate(out: Array, k: float, values: Array) -> None:
    store(out, 0, plus(load(out, 0), k, load(values, 0)))


@twin_of(rows.subtract_pair)
def _subtract_pair(matrix: Array, a: Array, b: Array) -> None:
    others = 0.0
    for i in range(COMMON, SIZE):
        others += abs(a[i]) + abs(b[i])
    if others == 0.0:
        first, second = load_common(a, 0), load_common(b, 0)
        for i in range(COMMON):
            row = plus_common(plus_common(load_common(matrix, i * SIZE), -a[i], second), -b[i], first)
            store_common(matrix, i * SIZE, row)
    else:
        whole_first, whole_second = load(a, 0), load(b, 0)
        for i in range(SIZE):
            store(matrix, i * SIZE, plus(plus(load(matrix, i * SIZE), -a[i], whole_second), -b[i], whole_first))


@twin_of(rows.transform)
def _transform(covariance: Array, change: Array, scratch: Array) -> None:
    for i in range(DRIVEN):
        rows.combine(scratch[i], change[i], covariance)
    for i in range(DRIVEN):
        for j in range(i + 1):
            corner = covariance[i, j] + scratch[i, j] + scratch[j, i] + rows.inner(scratch[i], change[j])
            covariance[i, j] = covariance[j, i] = corner
        for j in range(DRIVEN, SIZE):
            covariance[i, j] = covariance[j, i] = covariance[i, j] + scratch[i, j]


@twin_of(rows.shrink)
def _shrink(covariance: Array, start: int, count: int, k: float) -> None:
    for i in range(start, start + count):
        store(covariance, i * SIZE, plus(zeros(), k, load(covariance, i * SIZE)))
        for j in range(SIZE):
            covariance[j, i] *= k


@twin_of(rows.add_cross)
def _add_cross(matrix: Array, index: int, values: Array) -> None:
    for i in range(SIZE):
        matrix[index, i] += values[i]
        matrix[i, index] += values[i]
