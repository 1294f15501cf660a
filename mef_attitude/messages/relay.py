"""Takes a serialized Imu through the filter to that of imu/data, in one call of compiled code.

A driver's messages differ only in their stamps and doubles. So `cdr.py` reads one, and those after it that have its
size and header are read by `compiled.py`, which takes no length from a message. Any other is left to the caller.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_attitude.core.packing import dtype_of, pack, spans
from mef_attitude.imu.engine import Engine
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake.kinds import GYRO_ONLY
from mef_attitude.messages import cdr
from mef_attitude.messages.fields import Form, form_of
from mef_attitude.messages.inputs import ACCEL
from mef_attitude.messages.outputs import Outputs, Sample
from mef_attitude.native.library import Library
from mef_attitude.native.recipe import Recipe

# The rows of the table of arrays.
KNOWN, MESSAGE, STAMP, DOUBLES, REPLY, REPLY_STAMP, REPLY_DOUBLES, ACCEL_FIELD, CODE, EVENT, ROW, PACE = range(12)
UNLIKE, STOPPED = 0, 1  # what comes back in place of a reply


@dataclass(slots=True)
class Job:
    form: Form
    code: int = 0  # of the topic's events
    table: int = 0  # the address of the table of arrays
    call: tuple[int, int, int] = (0, 0, 0)  # that runs the filter: see `Engine.message_call`


def template() -> Job:
    return Job(form_of(resolve({})))


_SOURCES = [f"messages/{name}.py" for name in ("compiled", "fields", "inputs", "relay")]
_SOURCES += ["intake/kinds.py", "model/row.py"]
# Not fused, so that the bytes are those that plain Python writes.
_RECIPE = Recipe("mef_attitude.messages.compiled", ["answer"], _SOURCES, fused=False)
LIBRARY = Library(_RECIPE, lambda: dtype_of(template()))


class Relay:
    """For messages like `data`, for as long as the parameters stay and the filter does not start afresh."""

    def __init__(self, data: bytes, frame: bytes, code: int, engine: Engine, outputs: Outputs) -> None:
        self._engine, self._state, self._outputs = engine, engine.state, outputs
        message, reply = _room(data), _room(cdr.write(0, 0, outputs.frame_for(frame), [0.0] * cdr.IMU))
        self._accel = np.zeros(cdr.IMU - ACCEL) if code & GYRO_ONLY else None
        accel = message[2][ACCEL:] if self._accel is None else self._accel
        event = (engine.message.code, engine.message.numbers, engine.message.out[0])
        known = np.frombuffer(data, np.uint8, cdr.head_size(data))
        table = spans(arrays := (known, *message, *reply, accel, *event, np.frombuffer(outputs.pace)))
        address, job = pack(Job(outputs.form, code, table.ctypes.data, engine.message_call()))
        self._kept = (arrays, table, job)  # compiled code has only their addresses
        self._answer = LIBRARY.builtin("answer", address)

    @staticmethod
    def suits(data: bytes, engine: Engine) -> bool:
        """`data` is a sound Imu."""
        in_order = sys.byteorder == "little" and data[1] == cdr.LITTLE_ENDIAN[1]
        return in_order and LIBRARY.is_loaded and engine.is_settled

    def answer(self, data: bytes, arrival: int) -> bytes | None:
        """None if this relay is not for `data`, and then nothing has been done. `arrival` is in nanoseconds."""
        if self._engine.state is not self._state:
            return None
        if self._accel is not None:
            self._accel[:] = self._outputs.accel_message[ACCEL:]
        reply = self._answer(data, arrival)
        if reply.__class__ is bytes or reply == UNLIKE:
            return reply or None
        self._engine.restart_at_message()
        return self._outputs.imu(latest_sample(data, self._engine))


def latest_sample(data: bytes, engine: Engine) -> Sample:
    """`data` is the sound Imu that the engine has just taken."""
    message: Any = cdr.read(data, cdr.IMU)
    return Sample._make((*message, engine.message.out.tolist()[0]))


def _room(data: bytes) -> tuple[Any, Any, Any]:
    """A copy of an Imu, placed so that its doubles are aligned; and views of its stamp and of those."""
    copy = np.zeros(len(data) // 8 + 2).view(np.uint8)[4:][: len(data)]
    copy[:] = np.frombuffer(data, np.uint8)
    start = cdr.body_start(cdr.head_size(data) - cdr.TEXT)
    return copy, copy[4:12].view(np.int32), np.frombuffer(copy, float, cdr.IMU, start)
