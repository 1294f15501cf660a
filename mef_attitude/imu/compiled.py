"""The entry point of the filter's library. Only the compiler imports this."""

from mef_attitude.core.arguments import Array
from mef_attitude.core.compiler import array_reader, viewer
from mef_attitude.core.kernel import twin_of
from mef_attitude.core.lanes import store_tuple
from mef_attitude.fusion import stream
from mef_attitude.imu.cache import template
from mef_attitude.model import fast_rows  # noqa: F401
from mef_attitude.model.row import COLUMNS

_state = viewer(template())
_codes, _times, _vectors, _rows = (
    array_reader("u1", 1),
    array_reader(float, 1),
    array_reader(float, 2),
    array_reader(float, 2, "C"),
)


@twin_of(stream.store_row)
def _store_row(out: Array, i: int, values: tuple[float, ...]) -> None:
    store_tuple(out, i * COLUMNS, values)


def run(state: int, table: int) -> int:
    """`stream.run`, on a packed state and a table of its arrays. Returns how many messages were done."""
    first, second, mags = _vectors(table, 3), _vectors(table, 4), _vectors(table, 5)
    codes, stamps, arrivals = _codes(table, 0), _times(table, 1), _times(table, 2)
    return stream.run(_state(state), codes, stamps, arrivals, first, second, mags, _rows(table, 6))
