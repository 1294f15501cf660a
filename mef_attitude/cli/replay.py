"""`mef-attitude replay`: a bag or text log through the node's filter."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude import progress
from mef_attitude.cli import inputs, interrupts, meter, wording
from mef_attitude.cli.files import atomic, check_figure, check_output, writing
from mef_attitude.cli.suggestion import suggest
from mef_attitude.cli.summary import Summary
from mef_attitude.errors import InputError
from mef_attitude.imu import smoother
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.result import Estimate
from mef_attitude.recordings.comparison import of_outputs
from mef_attitude.recordings.episodes import WatchedFilter
from mef_attitude.recordings.recording import Chunk, Recording
from mef_attitude.ros import calibration_file


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "replay",
        help="estimate the attitude in a bag or text log",
        description=__doc__,
        usage="%(prog)s INPUT... -o OUT [options]",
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
    parser.add_argument(
        "--reference",
        metavar="SOURCE",
        help="score the run by a topic of the bag, a TUM file, or a CSV as written here",
    )
    inputs.add_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    warnings: list[str] = []
    given = inputs.given_parameters(arguments, warnings)
    saved = calibration_file.read(file := given.get("calibration_file", ""))
    writer = _check_outputs(arguments, [Path(name).expanduser() for name in (file, arguments.reference) if name])
    with meter.shown(), ExitStack() as stack:
        recording = stack.enter_context(inputs.opened(arguments, saved | given))
        recording.warnings += warnings
        if saved:
            recording.sources.append(f"{', '.join(n for n in saved if n not in given) or 'nothing'} from {file}")
        elif file:
            recording.skipped.append(f"calibration_file {file}, in which nothing has been saved")
        attitude_filter = WatchedFilter(recording)
        parameters, score, page = attitude_filter.parameters, None, None
        if holder := "--reference" * bool(arguments.reference) or "--report" * bool(arguments.report):
            smoother.check_size(recording.samples, holder)
        if arguments.reference:
            from mef_attitude.recordings.reference import read_reference
            from mef_attitude.recordings.score import Score

            progress.begin("Reading the reference")
            score = Score(arguments.reference, read_reference(arguments.reference, recording))
        if arguments.report:
            from mef_attitude.recordings.writers.report import Page

            page = Page(recording, parameters)
        summary = Summary(recording, attitude_filter)
        drafts = [stack.enter_context(atomic(path)) for path in (arguments.output, arguments.report) if path]
        with writing(arguments.output), writer(drafts[0], recording, parameters) as write:
            for chunk, result in (_smoothed if arguments.smooth else _causal)(recording, attitude_filter):
                interrupts.check()
                write(chunk, result)
                summary.add(chunk, result, device := of_outputs(chunk.device_wxyz, parameters))
                if holder:
                    smoother.check_size(summary.samples, holder)
                if score:
                    score.add(chunk, result)
                if page:
                    page.add(chunk, result, device)
        summary.check()
        if score:
            progress.begin("Scoring")
            score.finish()
            recording.warnings += score.warnings
        lines = summary.lines(score.lines if score else [])
        if page:
            progress.begin("Drawing the report")
            title = arguments.inputs[0].resolve().name + (", smoothed" if arguments.smooth else "")
            page.draw(drafts[1], title, lines, summary.warnings(), score.errors if score else None)
    written = " and ".join(str(path) for path in (arguments.output, arguments.report) if path)
    wording.show(*lines, f"Wrote {written}", *suggest(arguments, recording, file))


def _check_outputs(arguments: argparse.Namespace, also_read: list[Path]) -> Any:
    """Returns the writer."""
    output, protected = arguments.output, inputs.protected(arguments) + also_read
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
    progress.begin("Replaying", recording.samples)
    attitude_filter.compile_for(recording.samples)
    for chunk in recording.chunks:
        yield chunk, attitude_filter.process(chunk.events)


def _smoothed(recording: Recording, attitude_filter: AttitudeFilter) -> Iterator[tuple[Chunk, Estimate]]:
    runs, held = zip(*map(_squeezed, inputs.read_all(recording, "--smooth")), strict=True)
    events, start, first = Events.join(list(runs)), 0, 0
    del runs
    progress.begin("Smoothing", smoother.PASSES * recording.samples)
    attitude_filter.compile_for(smoother.PASSES * recording.samples)
    result = smoother.smooth(attitude_filter, events)
    progress.begin("Writing", len(result.rows))
    for stamp, usual, varies, values in held:
        doubles = np.tile(usual, (len(stamp), 1))
        doubles[:, varies] = values
        chunk = Chunk(events[start : start + len(stamp)], stamp, doubles)
        start, end = start + len(stamp), first + int(np.count_nonzero(chunk.is_sample))
        yield chunk, Estimate(result.rows[first:end], result.orientation_stddev)
        progress.advance(end - first)
        first = end


def _squeezed(chunk: Chunk) -> tuple[Events, tuple[Any, ...]]:
    """Most of a message's doubles never change, and those would take more memory than the smoother does."""
    bits = chunk.doubles.view(np.int64)
    varies = np.any(bits != bits[:1], axis=0)
    return chunk.events, (chunk.stamp, chunk.doubles[:1].copy(), varies, chunk.doubles[:, varies])
