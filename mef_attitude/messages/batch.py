"""The outputs for thousands of samples at once. Each number of a `Sample` is a column, and each message a list."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mef_attitude.messages import cdr
from mef_attitude.messages.fields import PERIOD, follow_pace
from mef_attitude.messages.outputs import Outputs
from mef_attitude.model.row import COVARIANCE


def _filled(template: bytes, values: Sequence[Any], stamp: tuple[int, Any, Any] | None = None) -> list[bytes]:
    """Copies of a message that end in `values`. `stamp` is its offset, the seconds and the nanoseconds."""
    doubles = np.column_stack(np.broadcast_arrays(*values)).astype("<f8", order="C")
    table = np.tile(np.frombuffer(template, np.uint8), (len(doubles), 1))
    table[:, -8 * len(values) :] = doubles.view(np.uint8)
    if stamp:
        table[:, stamp[0] : stamp[0] + 8] = np.column_stack(stamp[1:]).astype("<i4").view(np.uint8)
    return table.view(f"V{len(template)}").ravel().tolist()


class _Writer:
    """The writing half of `cdr`."""

    @staticmethod
    def write(sec: Any, nanosec: Any, frame: bytes, values: Sequence[Any]) -> list[bytes]:
        return _filled(cdr.write(0, 0, frame, [0.0] * len(values)), values, (4, sec, nanosec))

    @staticmethod
    def write_number(value: Any) -> list[bytes]:
        return _filled(cdr.write_number(0.0), [value])

    @staticmethod
    def write_square(values: Sequence[Any]) -> list[bytes]:
        return _filled(cdr.write_square([0.0] * 16), values)

    @staticmethod
    def write_transform(sec: Any, nanosec: Any, parent: bytes, child: bytes, xyzw: Sequence[Any]) -> list[bytes]:
        return _filled(cdr.write_transform(0, 0, parent, child, [0.0] * 4), xyzw, (8, sec, nanosec))


class BatchOutputs(Outputs):
    """All but the markers, which are built one by one."""

    writer = _Writer
    maths = np

    def _follow_period(self, elapsed: Any) -> None:
        pace, periods = self.pace, []
        for value in elapsed.tolist():
            follow_pace(pace, value)
            periods.append(pace[PERIOD])
        self._periods = np.array(periods)

    def _period(self) -> Any:
        return self._periods

    def _information(self, row: Any) -> Any:
        return np.moveaxis(4.0 * np.linalg.inv(row[COVARIANCE].T.reshape(-1, 3, 3)), 0, -1)
