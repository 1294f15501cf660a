"""How the commands speak: of a file and not of a running driver, and with nothing that could steer the terminal."""

import re

from mef_attitude.decoding import printable
from mef_attitude.recordings.recording import Recording

COARSE = 0.05  # s between samples

# The filter's notices are written for the node. In turn: what they say, and what fits a recording.
_FOR_ANY = (
    (r"; check the link and the QoS", ""),
    (r"; check its wiring and driver", "; check its wiring"),
    (r"fix the driver's nanosec field or set|fix the driver or set", "set"),
    (r"raise its range in the driver", "record with a wider range"),
    (r"fix (them|the wrong ones) in the driver", r"fix \1 where they are logged"),
    (r"use the driver's topic with gravity left in", "record the acceleration with gravity left in"),
    (r"; check its driver|; lower the load", ""),
    (r"\bdriver", "logger"),
)
_WITHOUT_TOPICS = (
    (r"set accel_topic, accel_scale or use_accel", "check its unit"),
    (r"; give each its own topic", "; log each apart"),
    (r", gnss_velocity_topic and gnss_fix_topic", ""),
    (r"publish it as east, north, up|give gnss_velocity_topic one that is east, north, up", "check its columns' names"),
    (r"angular.z on odom_topic", "the wheels' turn"),
    (r"\bodom_topic", "the speed"),
    (r"\bgnss_velocity_topic", "the velocity"),
    (r"\bgnss_fix_topic", "the fixes"),
)


def of_file(notice: str, recording: Recording) -> str:
    for pattern, instead in _FOR_ANY + (() if recording.topics else _WITHOUT_TOPICS):
        notice = re.sub(pattern, instead, notice)
    return notice


def decimated(recording: Recording, is_far_off: bool = False) -> str:
    """Most autopilots log fewer samples than they take. It is named where it does harm."""
    if not recording.decimation or not (is_far_off or recording.decimation[1] > COARSE):
        return ""
    sample, step = (f"{1e3 * period:.3g} ms" for period in recording.decimation)
    return (
        f"the log was decimated: it holds one sample of {sample} in every {step}, so the turns between them are lost "
        "and the attitude is poor; log the IMU at its full rate"
    )


def show(*lines: str) -> None:
    print(*map(printable, lines), sep="\n")
