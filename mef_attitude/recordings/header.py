"""What the columns of a text log hold, from their names."""

import math
import re
import unicodedata
from dataclasses import dataclass

from mef_attitude.core.algebra import GRAVITY

# Factors to seconds, rad/s and m/s². The magnetometer's unit does not matter.
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "gyro": {"rad/s": 1.0, "deg/s": math.pi / 180.0, "mdeg/s": math.pi / 180e3},
    "accel": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1e3},
}
_SPELLINGS = {
    "time": {
        "ms": r"ms|msecs?|millis|milliseconds?",
        "us": r"us|usecs?|micros|microseconds?",
        "ns": r"ns|nsecs?|nanos|nanoseconds?",
        "s": r"s|secs?|seconds?",
    },
    "gyro": {
        "mdeg/s": r"mdps|mdeg s",
        "deg/s": r"dps|degs|deg(rees?)?( per)?( s| sec| seconds?)?( 1)?",
        "rad/s": r"rads|radps|rad(ians?)?( per)?( s| sec| seconds?)?( 1)?",
    },
    "accel": {"m/s2": r"m s ?2|m s s|ms ?2|mss|mps ?2|m sec ?2", "mg": r"mg", "g": r"g|gs|g s"},
}
_SENSORS = {
    "quat": r"q|quat|quaternions?|orientation",
    "gyro": r"g|w|gyr|gyro|gyros|gyroscope|omega|angular|angvel|rotation rate",
    "accel": r"a|acc|accl|accel|acceleration|accelerometer",
    "mag": r"m|b|mag|magn|magnet|magnetic|magnetometer|compass",
}
_TIME = r"t|ts|time|timestamps?|stamp|elapsed|epoch|datetime|millis|micros|nanos|seconds?|secs?"
_COUNTER = r"(packet|sample)? ?(counter|count)"
# Derived or auxiliary values that carry a sensor's name.
_OTHER = r"free|user|bias|cov|covariance|std|stddev|sigma|var|variance|inc|delta|offset|gravity|earth|world|utc"
AXES = {"gyro": "xyz", "accel": "xyz", "mag": "xyz", "quat": "wxyz"}


@dataclass(frozen=True)
class Column:
    sensor: str  # one of AXES, "time", "counter", "matrix" or "" for no use
    axis: str = ""
    unit: str | None = None
    stated_unit: str = ""  # what stands in brackets, known or not


def _words(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("°", " deg ").replace("º", " deg ")).replace("μ", "u")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return " ".join(re.findall(r"[a-z]+|\d+", text))


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words) is not None


def unit_of(sensor: str, text: str) -> str | None:
    """The unit that `text` is, or None."""
    words = _words(text)
    return next((unit for unit, pattern in _SPELLINGS.get(sensor, {}).items() if re.fullmatch(pattern, words)), None)


def sensor_of_file(stem: str) -> str:
    """For a file a sensor, whose columns may be named by their axes alone."""
    words = _words(stem)
    if _has(r"linear|earth|gravity|high|uncalibrated", words):
        return ""
    found = [sensor for sensor, pattern in _SENSORS.items() if _has(re.sub(r"\b[a-z]\|", "", pattern), words)]
    return found[0] if len(found) == 1 else ""


def parse(name: str, file_sensor: str = "") -> Column:
    if entry := re.fullmatch(r"\s*mat\[([1-3])\]\[([1-3])\]\s*", name, re.IGNORECASE):
        return Column("matrix", entry[1] + entry[2])
    brackets = re.search(r"[(\[{](.*)[)\]}]", name)
    stated = brackets[1].strip() if brackets else ""
    words = _words(name[: brackets.start()] + " " + name[brackets.end() :] if brackets else name)
    if _has(_OTHER, words):
        return Column("")
    if re.fullmatch(_COUNTER, words):
        return Column("counter")
    if words == "sample time fine":  # Xsens counts 10 kHz ticks
        return Column("time", unit="ticks")
    sensor, axis, rest = _sensor_and_axis(words, file_sensor)
    if not sensor:
        if not _has(_TIME, words):
            return Column("")
        sensor, rest = "time", words
    named = (unit for unit, pattern in _SPELLINGS.get(sensor, {}).items() if _has(pattern, rest))
    return Column(sensor, axis, unit_of(sensor, stated) if stated else next(named, None), stated)


def _sensor_and_axis(words: str, file_sensor: str) -> tuple[str, str, str]:
    """Also returns the words that are left, which may name a unit."""
    words = re.sub(rf"\b({'|'.join(_SENSORS.values())})([xyzw])\b", r"\1 \2", words)
    words = re.sub(r"\b([xyz])(acc|accel|gyro?|mag)\b", r"\2 \1", words)
    # Whole words first: in "accel x g", g is the unit.
    for letters in (False, True):
        for sensor, pattern in _SENSORS.items():
            names = "|".join(name for name in pattern.split("|") if (len(name) == 1) == letters)
            if found := re.search(rf"{'^' if letters else ''}\b(?:{names})\b", words):
                rest = words[: found.start()] + words[found.end() :]
                if axis := re.search(rf"\b[{AXES[sensor]}]\b", rest):
                    return sensor, axis[0], rest
    if file_sensor and (
        axis := re.fullmatch(rf"(?:axis )?([{AXES[file_sensor]}])(?: axis| element)?((?: \w+)*)", words)
    ):
        return file_sensor, axis[1], axis[2]
    return "", "", words
