"""What the columns of a text log hold, from their names and from `names.yaml`."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mef_attitude.core.algebra import GRAVITY
from mef_attitude.imu.parameter_file import parse_yaml

# Factors to seconds, rad/s and m/s². The magnetometer's unit does not matter.
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "0.1ms": 1e-4, "us": 1e-6, "ns": 1e-9},
    "gyro": {"rad/s": 1.0, "deg/s": math.pi / 180.0, "mdeg/s": math.pi / 180e3},
    "accel": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1e3},
}
AXES = {"gyro": "xyz", "accel": "xyz", "mag": "xyz", "quat": "wxyz"}
LONGEST_NAME = 200  # characters that are looked at

_NAMES = parse_yaml(Path(__file__).with_name("names.yaml").read_text("utf-8"), "names.yaml")
_SENSORS, _WORDS, _SPELLINGS = _NAMES["sensors"], _NAMES["words"], _NAMES["units"]
MOTION: dict[str, list[str]] = _NAMES["motion"]
SPEED_UNITS = list(_SPELLINGS["speed"])

Device = dict[str, Any]  # an entry of the table, or empty
DEVICES: list[Device] = _NAMES["devices"]


@dataclass(frozen=True)
class Column:
    sensor: str  # one of AXES, "time", "counter", "matrix", "motion" or "" for no use
    axis: str = ""  # for the motion, a key of MOTION
    unit: str | None = None
    stated_unit: str = ""  # what stands in brackets, known or not
    is_arrival: bool = False  # a time that is not the sensor's own


def words_of(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("°", " deg ").replace("º", " deg ")).replace("μ", "u")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return " ".join(re.findall(r"[a-z]+|\d+", text))


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words) is not None


def unit_of(sensor: str, text: str) -> str | None:
    """The unit that `text` is, or None."""
    words = words_of(text)
    return next((unit for unit, pattern in _SPELLINGS.get(sensor, {}).items() if re.fullmatch(pattern, words)), None)


def lacks_gravity(stem: str) -> bool:
    return _has(_WORDS["no_gravity_file"], words_of(stem))


def may_hold(sensor: str, name: str) -> bool:
    """Whether a column of this name could be the gyro's or the accelerometer's, for all that the name says."""
    words, stated = _split_unit(name)
    if stated and unit_of(sensor, stated):
        return not _has(f"{_WORDS['other']}|lin|linear|grav", words)
    words = re.sub(_WORDS["body_rate"], "gyro", words)
    is_count = re.fullmatch("|raw|lsb|counts?|adc", words_of(stated))
    elsewhere = _has(f"{_WORDS['other']}|{_WORDS['not_inertial']}", words) or _only_sensor(words) not in ("", sensor)
    return bool(is_count) and not elsewhere


def hints_at(sensor: str, name: str) -> bool:
    """Whether the name or its unit speaks for the gyro or the accelerometer."""
    words, stated = _split_unit(name)
    is_rate = sensor == "gyro" and _has(_WORDS["body_rate"], words)
    return may_hold(sensor, name) and bool(unit_of(sensor, stated) or _only_sensor(words) == sensor or is_rate)


def axis_of(name: str) -> str:
    """x, y or z, if the name has a word for one."""
    words = _split_unit(name)[0]
    found = [axis for axis, turn in zip("xyz", ("roll", "pitch", "yaw"), strict=True) if _has(f"{axis}|{turn}", words)]
    return found[0] if len(found) == 1 else ""


def tells_of_motion(name: str) -> bool:
    words = _split_unit(name)[0]
    return _has(_WORDS["motion"], words) and not _has("accuracy|cov|covariance|std|stddev|angular", words)


def bare_words(name: str) -> list[str]:
    return _split_unit(name)[0].split()


def sensor_of_file(stem: str) -> str:
    """For a file a sensor, whose columns may be named by their axes alone."""
    words = words_of(stem)
    if _has(_WORDS["other_file"], words) or lacks_gravity(stem):
        return ""
    return _only_sensor(words)


def _only_sensor(words: str) -> str:
    found = [sensor for sensor, pattern in _SENSORS.items() if _has(re.sub(r"\b[a-z]\|", "", pattern), words)]
    return found[0] if len(found) == 1 else ""


def is_anothers_clock(name: str) -> bool:
    return _only_sensor(words_of(name)) not in ("", "gyro")


def find_device(preamble: str, names: list[str], row: list[str]) -> Device:
    def fits(device: Device) -> bool:
        if "row" in device:
            return not names and re.fullmatch(device["row"], ",".join(row)) is not None
        texts = {"preamble": preamble, "header": ",".join(names)[:100_000]}
        return all(re.search(device[key], text) for key, text in texts.items() if key in device)

    return next(filter(fits, DEVICES), {})


def _split_unit(name: str) -> tuple[str, str]:
    """The words of a name, and what stands in its brackets."""
    name = re.sub(r"\[(\d+)\]", r" \1 ", name[-LONGEST_NAME:])  # an index
    if (brackets := re.search(r"[(\[{](.*)[)\]}]", name)) and not brackets[1].isdigit():
        return words_of(name[: brackets.start()] + " " + name[brackets.end() :]), brackets[1].strip()
    return words_of(name), ""


def with_unit(column: Column, name: str) -> Column:
    """With the unit that this name states for the column's sensor."""
    words, stated = _split_unit(name)
    if column.sensor == "motion":
        own = _motion(name)
        unit = own.unit if own and own.axis == column.axis else unit_of(MOTION[column.axis][0], stated)
        return replace(column, unit=unit, stated_unit=stated)
    rest = _sensor_and_axis(words, "")[2] if column.axis else words
    named = (unit for unit, pattern in _SPELLINGS.get(column.sensor, {}).items() if _has(pattern, rest))
    return replace(column, unit=unit_of(column.sensor, stated) if stated else next(named, None), stated_unit=stated)


def parse(name: str, file_sensor: str = "", device: Device | None = None) -> Column:
    device = device or {}
    for sensor, pattern in reversed(device.get("columns", {}).items()):
        if found := re.fullmatch(pattern, name[-LONGEST_NAME:]):
            if sensor not in AXES:
                return with_unit(Column("time", is_arrival=sensor == "arrival"), name)
            column = Column(sensor, AXES[sensor][int(found[1]) % 3] if found[1].isdigit() else found[1].lower())
            return with_unit(column, name) if _split_unit(name)[1] else column
    if motion := _motion(name):
        return motion
    if device.get("only"):
        return Column("")
    if entry := re.fullmatch(r"\s*mat\[([1-3])\]\[([1-3])\]\s*", name, re.IGNORECASE):
        return Column("matrix", entry[1] + entry[2])
    words = _split_unit(name)[0]
    if _has(_WORDS["other"], words):
        return Column("")
    if re.fullmatch(_WORDS["counter"], words):
        return Column("counter")
    sensor, axis, _ = _sensor_and_axis(words, file_sensor)
    if sensor:
        return with_unit(Column(sensor, axis), name)
    if _has(_WORDS["time"], words):
        return with_unit(Column("time", is_arrival=_has(_WORDS["arrival"], words)), name)
    return Column("")


def _motion(name: str) -> Column | None:
    # A NavSatFix's fields are known by themselves, whatever topic stands in front.
    words, stated = _split_unit(re.sub(r"^[\w./]*[./](?=(latitude|longitude|altitude)$)", "", name[-LONGEST_NAME:]))
    words = " ".join(re.sub(rf"\b(?:{_WORDS['receiver']})\b", "", words).split())
    for part, (kind, pattern) in MOTION.items():
        if found := re.fullmatch(rf"(?:{pattern})(?: (?P<unit>.+))?", words):
            unit = unit_of(kind, stated or found["unit"] or "")
            if unit or not found["unit"]:
                return Column("motion", part, unit, stated)
    return None


def _sensor_and_axis(words: str, file_sensor: str) -> tuple[str, str, str]:
    """Also returns the words that are left, which may name a unit."""
    words = re.sub(rf"\b({'|'.join(_SENSORS.values())})([xyzw])\b", r"\1 \2", words)
    words = re.sub(r"\b([xyz])(acc|accel|gyro?|mag)\b", r"\2 \1", words)
    if not _has("[xyzw]", words):
        return "", "", words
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
