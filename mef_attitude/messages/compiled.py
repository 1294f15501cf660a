"""The entry point of the message path's library, on what `relay.py` lays out. Only the compiler imports this.

It is a function of Python's stable C interface, since a call through ctypes would cost more than the filter does.
"""

from typing import Any

from numba import types
from numba.np.unsafe import ndarray

from mef_attitude.core.compiler import array_reader, call_at, viewer
from mef_attitude.core.kernel import kernel
from mef_attitude.core.lanes import store_tuple
from mef_attitude.messages import relay
from mef_attitude.messages.fields import PERIOD, Form, follow_pace, imu_fields
from mef_attitude.messages.inputs import GYRO, sample_event
from mef_attitude.model.row import COVARIANCE, ELAPSED, GYRO_BIAS, WXYZ

_job = viewer(relay.template())
_bytes, _integers, _doubles = (array_reader(kind, 1, "C") for kind in ("u1", "i4", "f8"))
_first: Any = ndarray.to_fixed_tuple
_WXYZ, _COVARIANCE, _GYRO_BIAS = WXYZ.start, COVARIANCE.start, GYRO_BIAS.start


def _python(name: str, result: Any, count: int) -> Any:
    return types.ExternalFunction(name, result(*[types.intp] * count))


_item = _python("PyTuple_GetItem", types.intp, 2)
_to_int, _from_int = _python("PyLong_AsSsize_t", types.intp, 1), _python("PyLong_FromSsize_t", types.intp, 1)
_size, _content = _python("PyBytes_Size", types.intp, 1), _python("PyBytes_AsString", types.CPointer(types.uint8), 1)
_new_bytes = _python("PyBytes_FromStringAndSize", types.intp, 2)


def answer(bound: int, arguments: int) -> int:
    """`Relay.answer`'s arguments, to its reply. These integers are the addresses of Python's objects."""
    job, data = _job(_to_int(bound)), _item(arguments, 0)
    if not _decode(job.table, job.code, data, _to_int(_item(arguments, 1))):
        return _from_int(relay.UNLIKE)
    if call_at(job.call[0], job.call[1], job.call[2]) != 1:
        return _from_int(relay.STOPPED)
    _encode(job.table, job.form)
    reply = _bytes(job.table, relay.REPLY)
    made = _new_bytes(0, len(reply))
    if made:
        content = _content(made)
        for i in range(len(reply)):
            content[i] = reply[i]
    return made


@kernel
def _decode(table: int, code: int, data: int, arrival: int) -> bool:
    """Make `data` the engine's message, if its size and its header, but for the stamp, are the known ones."""
    known, message = _bytes(table, relay.KNOWN), _bytes(table, relay.MESSAGE)
    if _size(data) != len(message):
        return False
    content = _content(data)
    for i in range(len(message)):
        message[i] = content[i]
    for i in range(len(known)):
        if message[i] != known[i] and not 4 <= i < 12:
            return False
    stamp, event = _integers(table, relay.STAMP), _doubles(table, relay.EVENT)
    event[0], event[1] = stamp[0] + (stamp[1] & 0xFFFFFFFF) * 1e-9, arrival * 1e-9
    _bytes(table, relay.CODE)[0], values = sample_event(code, _doubles(table, relay.DOUBLES))
    store_tuple(event, 2, values)
    return True


@kernel
def _encode(table: int, form: Form) -> None:
    """Fill in the reply, from the message and the engine's row."""
    row, pace = _doubles(table, relay.ROW), _doubles(table, relay.PACE)
    follow_pace(pace, row[ELAPSED])
    wxyz, covariance, bias = _first(row[_WXYZ:], 4), _first(row[_COVARIANCE:], 9), _first(row[_GYRO_BIAS:], 3)
    gyro, accel = _first(_doubles(table, relay.DOUBLES)[GYRO:], 12), _first(_doubles(table, relay.ACCEL_FIELD), 12)
    values = imu_fields(form, pace[PERIOD], wxyz, covariance, bias, gyro, accel)
    stamp, reply_stamp = _integers(table, relay.STAMP), _integers(table, relay.REPLY_STAMP)
    reply_stamp[0], reply_stamp[1] = stamp[0], stamp[1]
    store_tuple(_doubles(table, relay.REPLY_DOUBLES), 0, values)
