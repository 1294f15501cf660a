"""What `replay` and `calibrate` share: the flags for a recording, its parameters, and reading it."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.cli import interrupts
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.parameter_file import read_assignment, read_parameter_file
from mef_attitude.imu.parameters import resolve
from mef_attitude.recordings.bags.layout import whole_bag
from mef_attitude.recordings.recording import NO_SAMPLES, Chunk, Options, Recording
from mef_attitude.recordings.text.header import UNITS, unit_of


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
    bags = parser.add_argument_group("bags")
    bags.add_argument("--imu-topic", metavar="TOPIC", help="default: imu/data_raw, or the only Imu topic")
    bags.add_argument("--mag-topic", metavar="TOPIC", help="default: the one beside the IMU's, or the only one")
    text = parser.add_argument_group("text logs, for what the header does not say")
    text.add_argument("--rate", type=float, metavar="HZ", help="of the rows; any time column is then ignored")
    for sensor, units in UNITS.items():
        text.add_argument(f"--{sensor}-unit", choices=units, type=partial(_spelling, sensor))
    text.add_argument("--columns", metavar="NAMES", help="every column in order, as in t,_,gx,gy,gz,ax,ay,az,mx,my,mz")
    text.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, '.' or ','")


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


def options(arguments: argparse.Namespace) -> Options:
    if arguments.rate is not None and not 0.5 < arguments.rate < 1e5:
        raise InputError(f"--rate must be an IMU's rate in Hz, not {arguments.rate:g}")
    return Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})


def protected(arguments: argparse.Namespace) -> list[Path]:
    """Every path that is read, and so must not be written."""
    folders = [whole_bag(path) for path in arguments.inputs]
    inside = [entry for folder in folders if folder.is_dir() for entry in folder.iterdir()]
    return [*folders, *inside, *arguments.params_file]


def with_progress(recording: Recording, label: str) -> Iterator[Chunk]:
    """Shows a bar on the terminal once the work has taken a second."""
    began, done, bar = time.monotonic(), 0, None
    with ExitStack() as stack:
        for chunk in recording.chunks:
            yield chunk
            interrupts.check()
            done += int(np.count_nonzero(chunk.is_sample))
            if bar is None and time.monotonic() > began + 1.0 and sys.stderr.isatty():
                from tqdm import tqdm

                style = {"unit": " samples", "unit_scale": True, "mininterval": 0.5, "leave": False}
                bar = stack.enter_context(tqdm(desc=label, total=recording.samples, initial=done, **style))
            if bar is not None:
                bar.update(done - bar.n)


def read_all(recording: Recording, purpose: str) -> Iterator[Chunk]:
    """For work that holds the whole recording in memory."""
    samples = 0
    smoother.check_size(recording.samples, purpose)
    for chunk in with_progress(recording, "Reading"):
        samples += int(np.count_nonzero(chunk.is_sample))
        smoother.check_size(samples, purpose)
        yield chunk
    if not samples:
        raise InputError(NO_SAMPLES)
