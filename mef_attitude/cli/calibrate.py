"""`mef-attitude calibrate`: the gyro, the accelerometer, the magnetometer and the mounting, as a parameter file."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.cli import inputs, interrupts
from mef_attitude.cli.files import check_output, writing
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameter_file import write_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.recordings.opening import open_recording

_UNREAD = ("vectors", "base_frame", "gnss_velocity_topic", "gnss_fix_topic")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "calibrate", help="fit the sensors and the mounting to a recording", description=__doc__
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("calibration.yaml"),
        metavar="YAML",
        help="default: %(default)s",
    )
    parser.add_argument(
        "--hemisphere", choices=("north", "south"), help="where it was recorded; settles the field's sign"
    )
    inputs.add_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from mef_attitude.calibration.fit import calibrate

    warnings: list[str] = []
    given = inputs.given_parameters(arguments, warnings)
    check_output(arguments.output, arguments.force, inputs.protected(arguments))
    read = {name: value for name, value in given.items() if "." not in name and name not in _UNREAD}
    with ExitStack() as stack:
        recording = stack.enter_context(open_recording(arguments.inputs, read, inputs.options(arguments)))
        if len(recording.odometry) == 1 and not read.get("odom_topic") and read.get("use_accel", True):
            read["odom_topic"] = recording.odometry[0]
            recording = stack.enter_context(open_recording(arguments.inputs, read, inputs.options(arguments)))
        events = Events.join([chunk.events for chunk in inputs.read_all(recording, "calibrate")])
    parameters = resolve(given)
    fitted, lines = calibrate(events, parameters, arguments.hemisphere and arguments.hemisphere == "north")
    interrupts.finish_regardless()
    with writing(arguments.output):
        write_parameter_file(arguments.output, given | {name: _rounded(value) for name, value in fitted.items()}, lines)
    print(*(f"Read {source}" for source in recording.sources), *lines, sep="\n")
    for line in (
        *(f"Skipped {text}" for text in recording.skipped),
        *(f"Warning: {text}" for text in warnings + recording.warnings),
    ):
        print(line)
    print(f"Wrote {arguments.output}; load it with params_file:={arguments.output}")


def _rounded(value: Any) -> Any:
    """Seven digits, and no round-off where a matrix should hold a zero."""
    array = np.asarray(value, dtype=float)
    array = np.where(np.abs(array) > 1e-12 * np.abs(array).max(), array, 0.0)
    return np.vectorize(lambda number: float(f"{number:.7g}"))(array).tolist()
