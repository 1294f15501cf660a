"""The twins of `rows.py` that are compiled. Importing this module needs Numba."""

from mef_attitude.core import fast_items  # noqa: F401
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import twin_of
from mef_attitude.core.lanes import dot_product, operations
from mef_attitude.model import rows
from mef_attitude.model.states import DRIVEN, SIZE, UNAIDED

zeros, load, store, plus = operations(SIZE)
_, load_unaided, store_unaided, plus_unaided = operations(UNAIDED)
# LLVM keeps a sum in registers from one turn of a loop to the next only if its width is a power of two.
GROUP = 32
zeros_group, load_group, store_group, plus_group = operations(GROUP)
zeros_rest, load_rest, store_rest, plus_rest = operations(UNAIDED - GROUP)
_dot = dot_product(SIZE)


@twin_of(rows.combine)
def _combine(out: Array, weights: Array, rows: Array, used: int) -> None:
    if used == UNAIDED:
        group, rest = zeros_group(), zeros_rest()
        for i in range(UNAIDED):
            if weights[i] != 0.0:
                group = plus_group(group, weights[i], load_group(rows, i * SIZE))
                rest = plus_rest(rest, weights[i], load_rest(rows, i * SIZE + GROUP))
        store_group(out, 0, group)
        store_rest(out, GROUP, rest)
        return
    for start in range(0, SIZE, GROUP):
        group = zeros_group()
        for i in range(SIZE):
            if weights[i] != 0.0:
                group = plus_group(group, weights[i], load_group(rows, i * SIZE + start))
        store_group(out, start, group)


@twin_of(rows.inner)
def _inner(a: Array, b: Array) -> float:
    return _dot(a, b)


@twin_of(rows.accumulate)
def _accumulate(out: Array, k: float, values: Array) -> None:
    store(out, 0, plus(load(out, 0), k, load(values, 0)))


@twin_of(rows.subtract_pair)
def _subtract_pair(matrix: Array, a: Array, b: Array, used: int) -> None:
    if used == UNAIDED:
        first, second = load_unaided(a, 0), load_unaided(b, 0)
        for i in range(UNAIDED):
            row = plus_unaided(plus_unaided(load_unaided(matrix, i * SIZE), -a[i], second), -b[i], first)
            store_unaided(matrix, i * SIZE, row)
        return
    for start in range(0, SIZE, GROUP):
        one, other = load_group(a, start), load_group(b, start)
        for i in range(SIZE):
            if a[i] != 0.0 or b[i] != 0.0:
                place = i * SIZE + start
                store_group(matrix, place, plus_group(plus_group(load_group(matrix, place), -a[i], other), -b[i], one))


@twin_of(rows.transform)
def _transform(covariance: Array, change: Array, scratch: Array, used: int) -> None:
    for i in range(DRIVEN):
        rows.combine(scratch[i], change[i], covariance, used)
    for i in range(DRIVEN):
        for j in range(i + 1):
            corner = covariance[i, j] + scratch[i, j] + scratch[j, i] + rows.inner(scratch[i], change[j])
            covariance[i, j] = covariance[j, i] = corner
    for j in range(DRIVEN, used):
        for i in range(DRIVEN):
            covariance[i, j] = covariance[j, i] = covariance[i, j] + scratch[i, j]


@twin_of(rows.shrink)
def _shrink(covariance: Array, start: int, count: int, k: float, used: int) -> None:
    for i in range(start, start + count):
        store(covariance, i * SIZE, plus(zeros(), k, load(covariance, i * SIZE)))
        for j in range(used):
            covariance[j, i] *= k


@twin_of(rows.add_cross)
def _add_cross(matrix: Array, index: int, values: Array) -> None:
    for i in range(SIZE):
        matrix[index, i] += values[i]
        matrix[i, index] += values[i]


@twin_of(rows.mirror)
def _mirror(matrix: Array, used: int) -> None:
    for i in range(used):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = 0.5 * (matrix[i, j] + matrix[j, i])
