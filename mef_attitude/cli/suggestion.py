"""The command that would use what a replay left unused."""

import argparse
import itertools
import shlex
from pathlib import Path

from mef_attitude.cli.calibrate import OUTPUT, rejected_in
from mef_attitude.cli.inputs import options
from mef_attitude.recordings.recording import Recording


def suggest(arguments: argparse.Namespace, recording: Recording, calibration_file: str) -> list[str]:
    """No line, or one. Topics are named outright only where the mounting is known and there is nothing to choose."""
    files = (Path(name).expanduser() for name in (*arguments.params_file, calibration_file))
    judged = {topic for file in files if file.is_file() for topic in rejected_in(file)}  # a second run would too
    offers = {offer.parameter: offer.topic for offer in reversed(recording.offers) if offer.topic not in judged}
    if not (offers or recording.unused_speed):
        return []
    again = ["mef-attitude", *arguments.words, *["--force"] * (not arguments.force)]
    settings = [f"{name}:={topic}" for name, topic in reversed(offers.items())]
    # A heading's zero and a velocity's axes are for `calibrate` to judge, and its file may have left a topic out.
    unchecked = "heading_topic" in offers or "gnss_velocity_topic" in offers or arguments.params_file
    if "mounting" in recording.parameters and len(offers) == len(recording.offers) and not unchecked:
        return [f"To use them, run: {shlex.join([*again, *(word for text in settings for word in ('-p', text))])}"]
    names = (OUTPUT.with_stem(f"{OUTPUT.stem}_{number}") for number in itertools.count(2))
    file = next(path for path in itertools.chain([OUTPUT], names) if not path.exists())
    first, then = shlex.join(_calibration(arguments, file)), shlex.join([*again, "--params-file", str(file)])
    return [f"To check and use {' and '.join(settings) or 'the speed'}, with the mounting, run: {first} && {then}"]


def _calibration(arguments: argparse.Namespace, file: Path) -> list[str]:
    flags = [
        *(("--params-file", path) for path in arguments.params_file),
        *(("-p", text) for text in arguments.param),
        *options(arguments).flags().items(),
        *((f"--{name}", seconds) for name in ("start", "end") if (seconds := getattr(arguments, name))),
    ]
    paths = (f"./{path}" if str(path).startswith("-") else path for path in arguments.inputs)
    return list(map(str, ["mef-attitude", "calibrate", *paths, "-o", file, *itertools.chain(*flags)]))
