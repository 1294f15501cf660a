"""The export of the Sensor Logger app, whose files mean what their names and its metadata say."""

import itertools
import re
from pathlib import Path

from mef_attitude.recordings.text import lines
from mef_attitude.recordings.text.log_file import LogFile

_WORN = re.compile("watch|wrist|headphone", re.IGNORECASE)


def is_export(files: list[LogFile]) -> bool:
    return any(map(_is_apps, files))


def _is_apps(file: LogFile) -> bool:
    return file.table.names[:2] == ["time", "seconds_elapsed"]


def arrange(files: list[LogFile], skipped: list[str]) -> list[LogFile]:
    """The phone's files, with gravity in the accelerometer and pointing up."""
    by_name = {file.path.stem: file for file in files if _is_apps(file)}
    if "Gyroscope" not in by_name:
        return files
    apart = [file for name, file in by_name.items() if _WORN.match(name)]
    skipped += [f"{file.path.name}, which is not the phone's" for file in apart if file.sensors]
    folder = by_name["Gyroscope"].path.parent
    metadata = _metadata(folder)
    # Only Android has a file with gravity left in.
    is_ios = (
        metadata["platform"] == "ios" if "platform" in metadata else not (folder / "TotalAcceleration.csv").exists()
    )
    standardised = metadata.get("standardisation") == "true"
    motion, gravity = by_name.get("Accelerometer"), by_name.get("Gravity")
    if motion and "accel" in motion.sensors and "TotalAcceleration" in by_name:
        skipped.append(f"{motion.path.name}, from which gravity was removed")
        apart.append(motion)
    elif motion and "accel" in motion.sensors and gravity:
        gravity.read_as_gravity()
        motion.notes.append(f"with {gravity.path.name} added")
        if is_ios and not standardised:
            motion.sign = gravity.sign = -1.0
            doubt = "" if metadata else "; if the app's units were standardised, add its Metadata.csv"
            motion.notes.append(f"iOS reads gravity as negative, so the sign was changed{doubt}")
    if is_ios and standardised and "Orientation" in by_name:  # its signs depend on the app's version
        apart.append(by_name["Orientation"])
    return [file for file in files if file not in apart]


def _metadata(folder: Path) -> dict[str, str]:
    if not (path := folder / "Metadata.csv").is_file():
        return {}
    text = (line.lower() for block in lines.read_blocks(path) for line in block if line.strip())
    for pair in itertools.pairwise(text):  # a spreadsheet may have put lines above the names
        names, values = (map(str.strip, lines.split(line, max(",;\t", key=pair[0].count))) for line in pair)
        if (metadata := dict(zip(names, values, strict=False))).get("platform") in ("ios", "android"):
            return metadata
    return {}
