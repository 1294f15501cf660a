"""Which text files are read for which sensor, and the one question that is asked if they leave something out."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.recordings.recording import Options
from mef_attitude.recordings.text import guesses, header, sensor_logger
from mef_attitude.recordings.text.log_file import NAMES, LogFile, UnnamedError

_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat", ".gcsv")


def choose_files(paths: list[Path], options: Options, wanted: list[str], skipped: list[str]) -> list[LogFile]:
    """The gyro's comes first. Where one flag is missing, go on with a guess at it, to find which others are."""
    try:
        return _settle(paths, options, wanted, skipped)
    except UnnamedError as error:
        if not error.guess or len(paths) > 1 or paths[0].is_dir() or options.columns:
            raise
        first = MissingFlagsError(str(error), ["--columns", error.guess])
    except MissingFlagsError as error:
        first = error
    if first.flags[0] in options.flags():  # giving it again would not help
        raise InputError(str(first))
    if first.flags[0] in ("--columns", "--decimal", "--imu-topic", "--mag-topic"):
        try:
            choose_files(paths, replace(options, **{first.flags[0][2:].replace("-", "_"): first.flags[1]}), wanted, [])  # type: ignore[arg-type]
        except MissingFlagsError as more:
            raise MissingFlagsError(f"{first}; {more}", first.flags + more.flags) from None
        except InputError:
            raise InputError(str(first)) from None
    raise first


def _settle(paths: list[Path], options: Options, wanted: list[str], skipped: list[str]) -> list[LogFile]:
    files = sensor_logger.arrange(_open_all(paths, options, wanted, skipped), skipped)
    for sensor in wanted:
        owners = [file for file in files if sensor in file.sensors]
        if sensor == "accel" and len(owners) > 1:
            owners = _with_gravity(owners, skipped)
        if len(owners) > 1 and sensor in ("gyro", "accel", "mag"):
            raise InputError(f"{owners[0].path} and {owners[1].path} both hold a {NAMES[sensor]}; give only one")
        if not owners and sensor in ("gyro", "accel"):
            raise _no_sensor(sensor, paths, files)
        for file in (file for file in files if file not in owners[:1]):
            file.sensors.pop(sensor, None)
    # Gravity comes ahead of the readings to which it is added.
    files.sort(key=lambda file: ("gyro" not in file.sensors, "gravity" not in file.sensors))
    missing: dict[str, tuple[LogFile, MissingFlagsError]] = {}
    for file in (file for file in files if file.is_needed):
        for error in file.settle():
            missing.setdefault(error.flags[0], (file, error))
    if missing:
        by_file = itertools.groupby(missing.values(), key=lambda entry: entry[0].path.name)
        causes = "; ".join(f"{name} has {', and '.join(str(error) for _, error in group)}" for name, group in by_file)
        raise MissingFlagsError(causes, [word for _, error in missing.values() for word in error.flags])
    return [file for file in files if file.is_needed or (file.sensors and _is_timed(file, options, skipped))]


def _is_timed(file: LogFile, options: Options, skipped: list[str]) -> bool:
    """A file that the attitude can do without is no reason to refuse the others."""
    if options.rate and "quat" not in file.sensors:
        skipped.append(f"{file.path.name}, since --rate is not its rate")
        return False
    try:
        causes: list[InputError] = [*file.settle()]
    except InputError as error:
        causes = [error]
    skipped += [f"{file.path.name}: {str(cause).partition(';')[0]}" for cause in causes[:1]]
    return not causes


def _with_gravity(owners: list[LogFile], skipped: list[str]) -> list[LogFile]:
    """Phones log the acceleration twice. With gravity taken out, it has no steady strength."""

    def is_steady(file: LogFile) -> bool:
        readings = file.head("accel")
        return bool(np.linalg.norm(np.nanmean(readings, axis=0)) > 0.5 * guesses.strength(readings) > 0.4)

    if not (kept := list(filter(is_steady, owners))):
        return owners
    skipped += [f"{file.path.name}, from which gravity was removed" for file in owners if file not in kept]
    return kept


def _no_sensor(sensor: str, paths: list[Path], files: list[LogFile]) -> InputError:
    entries = [entry for path in paths for entry in (path.iterdir() if path.is_dir() else [path])]
    if sensor == "accel" and (linear := [entry for entry in entries if header.lacks_gravity(entry.stem)]):
        return InputError(f"gravity was removed from {linear[0]}, so it shows no tilt; record the acceleration with g")
    cause = f"found no {NAMES[sensor]} columns in {', '.join(map(str, paths))}"
    if files and (guess := files[0].guess_columns()):
        return UnnamedError(f"{cause}; name them with --columns", guess)
    return InputError(f"{cause}; record the {NAMES[sensor]} too, add its file, or name its columns with --columns")


def _open_all(paths: list[Path], options: Options, wanted: list[str], skipped: list[str]) -> list[LogFile]:
    """A file that was named must hold readings, unless it is one of a whole export. One in a folder need not."""
    files: list[LogFile] = []
    errors: list[InputError] = []
    for path in paths:
        if path.is_dir():
            files += _open_folder(path, options, wanted, skipped)
            continue
        try:
            files.append(_open(path, options, wanted))
        except InputError as error:
            errors.append(error)
    if errors and not sensor_logger.is_export(files):
        raise errors[0]
    skipped += [str(error).partition(";")[0] for error in errors]
    return files


def _open(path: Path, options: Options, wanted: list[str]) -> LogFile:
    file = LogFile(path, options, wanted)
    is_known = header.lacks_gravity(path.stem) or header.sensor_of_file(path.stem) in set(NAMES) - set(wanted)
    if file.sensors or is_known or file.motion.readings or (sensor_logger.is_export([file]) and path.stem == "Gravity"):
        return file
    cause = f"{path} has no header that names IMU columns; name them with --columns, as in t,gx,gy,gz,ax,ay,az"
    raise InputError(cause) if options.columns else UnnamedError(cause, file.guess_columns())


def _open_folder(path: Path, options: Options, wanted: list[str], skipped: list[str]) -> list[LogFile]:
    files = []
    for entry in sorted(path.iterdir()):
        if entry.suffix.lower() in _SUFFIXES and entry.is_file() and not entry.name.startswith("."):
            try:
                files.append(_open(entry, options, wanted))
            except InputError as error:
                skipped.append(str(error).partition(";")[0])
    if not files:
        cause = f" ({skipped[0]})" if skipped else ""
        raise InputError(f"{path} holds no bag and no text log of IMU readings{cause}; give the recording itself")
    return files
