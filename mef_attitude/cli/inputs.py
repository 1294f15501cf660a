"""What `replay` and `calibrate` share: the flags for a recording, its parameters, and reading it."""

import argparse
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude import progress
from mef_attitude.cli import interrupts
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.parameter_file import read_assignment, read_parameter_file, spelt
from mef_attitude.imu.parameters import TABLE, resolve
from mef_attitude.recordings.bags.layout import whole_bag
from mef_attitude.recordings.excerpt import cut
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import NO_SAMPLES, Chunk, Options, Recording
from mef_attitude.recordings.text.header import SPEED_UNITS, UNITS, unit_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a bag or its files; a PX4 or ArduPilot log; or text logs, or their folder",
    )
    parser.add_argument("--force", action="store_true", help="replace an output that exists")
    parser.add_argument(
        "--params-file",
        type=Path,
        action="append",
        default=[],
        metavar="YAML",
        help="the node's parameter file",
    )
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="one of the node's parameters",
    )
    parser.add_argument("--list-parameters", action=_ListParameters, nargs=0, help="show them all, and exit")
    parser.add_argument("--start", type=_seconds, metavar="S", help="begin so many seconds after the first sample")
    parser.add_argument("--end", type=_seconds, metavar="S", help="and end so many seconds after it")
    bags = parser.add_argument_group("bags")
    bags.add_argument("--imu-topic", metavar="TOPIC", help="default: imu/data_raw, or the only Imu topic")
    bags.add_argument("--mag-topic", metavar="TOPIC", help="default: the one beside the IMU's, or the only one")
    text = parser.add_argument_group("text logs, for what the header does not say")
    text.add_argument("--rate", type=float, metavar="HZ", help="of the rows; any time column is then ignored")
    for sensor, units in UNITS.items():
        text.add_argument(f"--{sensor}-unit", choices=units, type=partial(_spelling, sensor))
    text.add_argument("--speed-unit", choices=SPEED_UNITS, type=lambda unit: unit_of("speed", unit) or unit)
    text.add_argument("--columns", metavar="NAMES", help="every column in order, as in t,_,gx,gy,gz,ax,ay,az,mx,my,mz")
    text.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")


class _ListParameters(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        for entry in TABLE:
            choices = f" One of {', '.join(entry.choices)}." * bool(entry.choices)
            print(f"{entry.name}:={spelt(entry.default)}\n    {entry.description}{choices}")
        parser.exit()


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0.0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give seconds from the first sample, such as 12.5, and not '{text}'")


def _spelling(sensor: str, unit: str) -> str:
    return unit if unit in UNITS[sensor] else unit_of(sensor, unit) or unit


def given_parameters(arguments: argparse.Namespace, warnings: list[str]) -> dict[str, Any]:
    """Those that were set, checked. Later files win over earlier ones, and -p over files."""
    given: dict[str, Any] = {}
    for path in arguments.params_file:
        given.update(read_parameter_file(path.expanduser(), warnings=warnings))
    for text in arguments.param:
        given.update(read_assignment(text))
    checked = resolve(given)
    return {name: checked[name] for name in given}


@contextmanager
def opened(arguments: argparse.Namespace, parameters: Mapping[str, Any]) -> Iterator[Recording]:
    start, end = arguments.start or 0.0, math.inf if arguments.end is None else arguments.end
    if end <= start:
        raise InputError(
            f"--end {end:g} must be later than the start, at {start:g} s; both count from the first sample"
        )
    with open_recording(arguments.inputs, parameters, options(arguments)) as recording:
        if start or end < math.inf:
            progress.begin("Reading up to --start")
            cut(recording, start, end)
        yield recording


def options(arguments: argparse.Namespace) -> Options:
    if arguments.rate is not None and not 0.5 < arguments.rate < 1e5:
        raise InputError(f"--rate must be an IMU's rate in Hz, not {arguments.rate:g}")
    return Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})


def protected(arguments: argparse.Namespace) -> list[Path]:
    """Every path that is read, and so must not be written."""
    folders = [whole_bag(path) for path in arguments.inputs]
    inside = [entry for folder in folders if folder.is_dir() for entry in folder.iterdir()]
    return [*folders, *inside, *arguments.params_file]


def read_all(recording: Recording, purpose: str) -> Iterator[Chunk]:
    """For work that holds the whole recording in memory."""
    samples = 0
    smoother.check_size(recording.samples, purpose)
    progress.begin("Reading", recording.samples)
    for chunk in recording.chunks:
        interrupts.check()
        progress.advance(count := int(np.count_nonzero(chunk.is_sample)))
        smoother.check_size(samples := samples + count, purpose)
        yield chunk
    if not samples:
        raise InputError(NO_SAMPLES)
