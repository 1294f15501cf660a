"""Writes estimates as CSV."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from mef_attitude.imu.result import Estimate
from mef_attitude.recordings.recording import Chunk, Recording

HEADER = (
    "t,qw,qx,qy,qz,roll,pitch,yaw,stddev_x,stddev_y,stddev_z,"
    "bias_x,bias_y,bias_z,residual_x,residual_y,residual_z,flags"
)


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
            )
            # A JSON encoder writes the shortest exact digits, ten times as fast as Python's formatting.
            text = orjson.dumps(np.column_stack([chunk.sample_times, *columns]), option=orjson.OPT_SERIALIZE_NUMPY)
            file.write((text[2:-1] + b",[").replace(b".0],[", b"\n"))

    with path.open("wb") as file:
        file.write(HEADER.encode() + b"\n")
        yield write
