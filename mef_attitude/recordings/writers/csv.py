"""Writes estimates as CSV."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.imu.result import Estimate
from mef_attitude.recordings.recording import Chunk, Recording

HEADER = (
    "t,qw,qx,qy,qz,roll,pitch,yaw,stddev_x,stddev_y,stddev_z,"
    "bias_x,bias_y,bias_z,residual_x,residual_y,residual_z,flags,energy,continuous_yaw,continuous_stddev"
)
_FLAGS_POINT = re.compile(rb"\.0(?=(?:,[^,]*){3}\],\[)")  # the flags, which three columns follow, are whole


def _as_json(table: Array) -> bytes:
    """Either encoder writes the shortest exact digits, and orjson does so ten times as fast."""
    try:
        import orjson
    except ImportError:
        return json.dumps(table.tolist(), separators=(",", ":")).encode()
    return orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)


@contextmanager
def csv_writer(path: Path, recording: Recording, parameters: Mapping[str, Any]) -> Iterator[Any]:
    def write(chunk: Chunk, result: Estimate) -> None:
        if len(result.rows):
            columns = (
                result.wxyz,
                result.roll_pitch_yaw,
                result.stddev,
                result.gyro_bias,
                result.residual,
                result.flags,
                result.energy,
                result.continuous_yaw,
                result.continuous_stddev,
            )
            text = _as_json(np.column_stack([chunk.sample_times, *columns]))
            file.write(_FLAGS_POINT.sub(b"", text[2:-1] + b",[").replace(b"],[", b"\n"))

    with path.open("wb") as file:
        file.write(HEADER.encode() + b"\n")
        yield write
