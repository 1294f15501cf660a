"""`mef-attitude calibrate`: from one recording to a robot's parameter file."""

import argparse
import shlex
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude import progress
from mef_attitude.cli import inputs, interrupts, meter, wording
from mef_attitude.cli.files import check_output, writing
from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameter_file import read_remarks, write_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake import kinds
from mef_attitude.recordings.recording import Recording

OUTPUT = Path("calibration.yaml")
_REJECTED = "rejected_topics: "  # a comment, since ROS allows no key of ours beside the parameters
_OF_THE_BODY = ("platform", "mounting", "imu_position", "gnss_antenna")
_OUTDOORS = ("gnss_velocity_topic", "gnss_fix_topic", "heading_topic")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="write a robot's parameter file from a recording",
        description=__doc__,
        usage="%(prog)s INPUT... [options]",
    )
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT, metavar="YAML", help="default: %(default)s")
    parser.add_argument(
        "--hemisphere", choices=("north", "south"), help="where it was recorded; settles the field's sign"
    )
    inputs.add_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from mef_attitude.calibration.drive import Candidate, RefusalError
    from mef_attitude.calibration.fit import calibrate

    warnings: list[str] = []
    given = inputs.given_parameters(arguments, warnings)
    check_output(arguments.output, arguments.force, inputs.protected(arguments))
    with meter.shown():
        with ExitStack() as stack:
            recording = _open(stack, arguments, given)
            events = Events.join([chunk.events for chunk in inputs.read_all(recording, "calibrate")])
            progress.begin("Reading the other topics", len(recording.offers))
            candidates = []
            for offer in recording.offers:
                candidates.append(Candidate(offer.parameter, offer.topic, offer.read(), offer.stated))
                progress.advance(1)
        stated = recording.stated | {name: given[name] for name in _OF_THE_BODY if name in given}
        paired = {name: value for name, value in recording.parameters.items() if name == "accel_topic"}
        down, decimated = arguments.hemisphere and arguments.hemisphere == "north", wording.decimated(recording)
        try:
            fitted, findings = calibrate(events, resolve(given | paired), down, candidates, stated, bool(decimated))
        except InputError as error:
            name = error.name if isinstance(error, RefusalError) else ""
            raise InputError(decimated or wording.of_file(name, str(error), recording)) from None
    lines = [
        "Warning: with this file, " * finding.is_notice + wording.of_file(finding.name, finding.text, recording)
        for finding in findings
        if not (finding.is_notice and decimated)
    ]
    rejected = [finding.rejected for finding in findings if finding.rejected]
    values = given | paired | {name: _rounded(value) for name, value in fitted.items()}
    launch = f"Start the node with: {_launch_line(arguments.output, recording)}"
    interrupts.finish_regardless()
    with writing(arguments.output):
        write_parameter_file(
            arguments.output, values, [*lines, launch, *[f"{_REJECTED}{' '.join(rejected)}"] * bool(rejected)]
        )
    wording.show(
        *(f"Read {source}" for source in recording.sources),
        *lines,
        *(f"Skipped {text}" for text in (*recording.skipped, *recording.unreadable)),
        *(f"Warning: {text}" for text in (*warnings, *recording.warnings, decimated) if text),
        f"Wrote {arguments.output}",
        launch,
    )


def rejected_in(file: Path) -> list[str]:
    """The topics that this command left out when it wrote `file`."""
    lists = (remark.removeprefix(_REJECTED) for remark in read_remarks(file) if remark.startswith(_REJECTED))
    return [topic for topics in lists for topic in topics.split()]


def _open(stack: ExitStack, arguments: argparse.Namespace, given: Mapping[str, Any]) -> Recording:
    read = {name: value for name, value in given.items() if "." not in name and name != "vectors"}
    read.setdefault("mounting", (0.0, 0.0, 0.0))  # it is what is sought, so no reader may wait for it
    try:
        return stack.enter_context(inputs.opened(arguments, read))
    except InputError:  # a robot's own file may come with a recording from the bench
        if not any(read.get(name) for name in _OUTDOORS):
            raise
    indoors = {name: value for name, value in read.items() if name not in _OUTDOORS}
    recording = stack.enter_context(inputs.opened(arguments, indoors))
    recording.warnings.append(f"not all of {', '.join(filter(read.get, _OUTDOORS))} were recorded, so none was checked")
    return recording


def _launch_line(output: Path, recording: Recording) -> str:
    words = ["ros2", "launch", "mef_attitude", "attitude.launch.py", f"params_file:={output.resolve()}"]
    for kind, name, usual in ((kinds.IMU, "imu_topic", "imu/data_raw"), (kinds.MAG, "mag_topic", "imu/mag")):
        if (topic := recording.topics.get(kind, usual)).lstrip("/") != usual:
            words.append(f"{name}:={topic}")
    if any(topic.lstrip("/") == "imu/data" for topic in recording.topics.values()):
        words.append("output_topic:=/imu/attitude")  # the usual one is taken
    return shlex.join(words)


def _rounded(value: Any) -> Any:
    """Seven digits, and no round-off where a matrix or a mounting should hold a zero."""
    if isinstance(value, str | bool):
        return value
    array = np.asarray(value, dtype=float)
    array = np.where(np.abs(array) > 1e-12 * np.abs(array).max(), array, 0.0)
    return np.vectorize(lambda number: float(f"{number:.7g}"))(array).tolist()
