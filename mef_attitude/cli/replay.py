"""`mef-attitude replay`: a bag or text log through the node's filter."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.cli import inputs, wording
from mef_attitude.cli.files import atomic, check_figure, check_output, writing
from mef_attitude.cli.suggestion import suggest
from mef_attitude.cli.summary import Summary
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.parameters import TABLE
from mef_attitude.imu.result import Estimate
from mef_attitude.recordings.comparison import of_outputs
from mef_attitude.recordings.opening import open_recording
from mef_attitude.recordings.recording import Chunk, Recording


def register(commands: Any) -> None:
    table = "\n".join(f"  {entry.name} ({entry.default}): {entry.description}" for entry in TABLE)
    parser = commands.add_parser(
        "replay",
        help="estimate the attitude in a bag or text log",
        description=__doc__,
        epilog=f"parameters, with their defaults:\n{table}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="NAME.csv, NAME.mcap, or a bag folder's name",
    )
    parser.add_argument("--smooth", action="store_true", help="use later samples too")
    parser.add_argument("--report", type=Path, metavar="FILE", help="draw a page, as .png, .pdf or .svg")
    inputs.add_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    warnings: list[str] = []
    given, writer = inputs.given_parameters(arguments, warnings), _check_outputs(arguments)
    with ExitStack() as stack:
        recording = stack.enter_context(open_recording(arguments.inputs, given, inputs.options(arguments)))
        recording.warnings += warnings
        attitude_filter = AttitudeFilter(compiled=False, **recording.parameters)
        parameters, summary, page = attitude_filter.parameters, Summary(recording, attitude_filter), None
        if arguments.report:
            from mef_attitude.recordings.writers.report import Page

            smoother.check_size(recording.samples, "--report")
            page = Page(parameters)
        drafts = [stack.enter_context(atomic(path)) for path in (arguments.output, arguments.report) if path]
        with writing(arguments.output), writer(drafts[0], recording, parameters) as write:
            for chunk, result in (_smoothed if arguments.smooth else _causal)(recording, attitude_filter):
                write(chunk, result)
                summary.add(chunk, result, device := of_outputs(chunk.device_wxyz, parameters))
                if page:
                    smoother.check_size(summary.samples, "--report")
                    page.add(chunk, result, device)
        summary.check()
        if page:
            title = arguments.inputs[0].resolve().name + (", smoothed" if arguments.smooth else "")
            page.draw(drafts[1], title, summary.lines())
    written = " and ".join(str(path) for path in (arguments.output, arguments.report) if path)
    wording.show(*summary.lines(), f"Wrote {written}", *suggest(arguments, recording))


def _check_outputs(arguments: argparse.Namespace) -> Any:
    """Returns the writer."""
    output, protected = arguments.output, inputs.protected(arguments)
    suffix = output.suffix.lower()
    if (suffix[1:].isalpha() and suffix not in (".csv", ".mcap")) or suffix == ".db3":
        raise InputError(
            f"cannot write {output}; end its name in .csv or .mcap, or give a bag folder's name with no suffix"
        )
    check_output(output, arguments.force, protected, is_bag=suffix not in (".csv", ".mcap"))
    if arguments.report:
        check_figure(arguments.report, arguments.force, protected)
        if output.resolve() in arguments.report.resolve().parents:
            raise InputError(f"the report cannot go inside the bag {output}; put it beside it")
    if suffix == ".csv":
        from mef_attitude.recordings.writers.csv import csv_writer

        return csv_writer
    from mef_attitude.recordings.writers.bag import bag_writer

    return bag_writer


def _causal(recording: Recording, attitude_filter: AttitudeFilter) -> Iterator[tuple[Chunk, Estimate]]:
    attitude_filter.compile_for(recording.samples)
    for chunk in inputs.with_progress(recording, "Replaying"):
        yield chunk, attitude_filter.process(chunk.events)


def _smoothed(recording: Recording, attitude_filter: AttitudeFilter) -> Iterator[tuple[Chunk, Estimate]]:
    runs, held = zip(*map(_squeezed, inputs.read_all(recording, "--smooth")), strict=True)
    events, start, first = Events.join(list(runs)), 0, 0
    del runs
    attitude_filter.compile_for(smoother.PASSES * recording.samples)
    result = smoother.smooth(attitude_filter, events)
    for stamp, usual, varies, values in held:
        doubles = np.tile(usual, (len(stamp), 1))
        doubles[:, varies] = values
        chunk = Chunk(events[start : start + len(stamp)], stamp, doubles)
        start, end = start + len(stamp), first + int(np.count_nonzero(chunk.is_sample))
        yield chunk, Estimate(result.rows[first:end], result.orientation_stddev)
        first = end


def _squeezed(chunk: Chunk) -> tuple[Events, tuple[Any, ...]]:
    """Most of a message's doubles never change, and those would take more memory than the smoother does."""
    bits = chunk.doubles.view(np.int64)
    varies = np.any(bits != bits[:1], axis=0)
    return chunk.events, (chunk.stamp, chunk.doubles[:1].copy(), varies, chunk.doubles[:, varies])
