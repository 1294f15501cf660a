"""`mef-attitude calibrate`: hard and soft iron, and the gyro's bias and noise, as a parameter file."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.cli import inputs
from mef_attitude.cli.files import atomic, check_output
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.imu.parameters import resolve
from mef_attitude.recordings.formats import open_recording


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "calibrate", help="fit the magnetometer and the gyro to a recording", description=__doc__
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("calibration.yaml"),
        metavar="YAML",
        help="default: %(default)s",
    )
    inputs.add_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import yaml

    from mef_attitude.calibration.fit import calibrate

    given = inputs.given_parameters(arguments)
    parameters = resolve(given)
    check_output(arguments.output, arguments.force, inputs.protected(arguments))
    with open_recording(arguments.inputs, {**parameters, "vectors": ()}, inputs.options(arguments)) as recording:
        events = Events.join([chunk.events for chunk in inputs.read_all(recording, smoother.MOST_SAMPLES, "calibrate")])
    fitted, lines = calibrate(events, parameters)
    # ROS cannot read an empty list, and the default is the same.
    values = {name: list(value) if isinstance(value, tuple) else value for name, value in given.items() if value != ()}
    values.update({name: _rounded(value) for name, value in fitted.items()})
    text = yaml.safe_dump(
        {"/**": {"ros__parameters": values}},
        default_flow_style=None if any(isinstance(v, list) for v in values.values()) else False,
        sort_keys=False,
        width=200,
    )
    with atomic(arguments.output) as draft:
        draft.write_text("".join(f"# {line}\n" for line in lines) + text, encoding="utf-8")
    print(f"Read {'; '.join(recording.sources)}", *lines, sep="\n")
    for line in (
        *(f"Skipped {text}" for text in recording.skipped),
        *(f"Warning: {text}" for text in recording.warnings),
    ):
        print(line)
    print(f"Wrote {arguments.output}; load it with params_file:={arguments.output}")


def _rounded(value: Any) -> Any:
    """Seven digits, and no round-off where a matrix should hold a zero."""
    array = np.asarray(value, dtype=float)
    array = np.where(np.abs(array) > 1e-12 * np.abs(array).max(), array, 0.0)
    return np.vectorize(lambda number: float(f"{number:.7g}"))(array).tolist()
