"""One page that shows a replay."""

import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mef_attitude.core import algebra
from mef_attitude.core.arguments import Array
from mef_attitude.decoding import printable
from mef_attitude.imu.events import Events
from mef_attitude.imu.result import Estimate, to_roll_pitch_yaw
from mef_attitude.model.flags import Flag
from mef_attitude.model.settings import FROM_ENU, output_mounting
from mef_attitude.recordings.episodes import Span
from mef_attitude.recordings.excerpt import Stopwatch
from mef_attitude.recordings.recording import Chunk, Recording
from mef_attitude.recordings.score import Errors
from mef_attitude.recordings.writers import panels
from mef_attitude.recordings.writers.track import draw_track, find_track

MOST_LINES = 40


class Page:
    """Keeps a replay's results until they are drawn."""

    def __init__(self, recording: Recording, parameters: Mapping[str, Any]) -> None:
        self._parameters, self._stopwatch = parameters, Stopwatch(recording)
        self._events: list[Events] = []
        self._parts: list[tuple[Array, ...]] = []

    def add(self, chunk: Chunk, result: Estimate, device: Array) -> None:
        self._events.append(chunk.events)
        self._parts.append((self._stopwatch.times(chunk.events), chunk.sample_times, result.rows, device))

    def draw(
        self, path: Path, title: str, summary: list[str], troubles: Mapping[str, list[Span]], errors: Errors | None
    ) -> None:
        elapsed, stamps, rows, device = map(np.concatenate, zip(*self._parts, strict=True))
        result, t = Estimate(rows, self._parameters["orientation_stddev"]), panels.Time(elapsed)
        wxyz, forward = _of_body(result.wxyz, self._parameters)
        found = find_track(Events.join(self._events), rising := np.maximum.accumulate(elapsed), forward)
        shown = [
            *panels.angles(t, result, to_roll_pitch_yaw(wxyz), "Body's " * any(self._parameters["mounting"])),
            *(panels.errors(t, errors) if errors else ()),
            *panels.warnings({_plain(text.partition(";")[0]): spans for text, spans in troubles.items() if spans}),
            *panels.states(t, result),
            *panels.workings(t, result),
            *panels.timing(t, stamps),
            *panels.from_device(t, result, device),
        ]
        text = [(part, line) for line in summary for part in textwrap.wrap(_plain(line), 135, subsequent_indent="    ")]
        heights = [0.17 * len(text[:MOST_LINES]) + 0.1, sum(p.height + 0.1 for p in shown) + 0.4, *[4.5] * bool(found)]
        figure = Figure(figsize=(10.5, 0.4 + sum(heights)), constrained_layout=True)
        figure.suptitle(_plain(title))
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        words, plots, *below = (figure.add_subfigure(grid[row]) for row in range(len(heights)))
        _words(words, text[:MOST_LINES])
        column = plots.subplots(len(shown), sharex=True, gridspec_kw={"height_ratios": [p.height for p in shown]})
        for panel, axes in zip(shown, column, strict=True):
            axes.set_ylabel(panel.label, fontsize=9)
            axes.grid(alpha=0.3)
            panel.draw(axes)
        column[-1].set_xlabel("Time from the recording's first sample (s)")
        if found:
            draw_track(below[0].subplots(), *found, rising, forward, result.flags & Flag.HEADING_OBSERVED > 0)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # of another script
            figure.savefig(path, dpi=110)


def _of_body(wxyz: Array, parameters: Mapping[str, Any]) -> tuple[Array, Array]:
    """The body's attitude, which is level at zero in any world; and its forward axis in east, north and up."""
    to_output = algebra.multiply(
        output_mounting(parameters), algebra.conjugate(algebra.from_roll_pitch_yaw(parameters["mounting"]))
    )
    body = algebra.multiply(tuple(wxyz.T), to_output)
    to_world = algebra.multiply(algebra.exp((0.0, 0.0, parameters["yaw_offset"])), FROM_ENU[parameters["world_frame"]])
    forward = algebra.rotate(algebra.multiply(algebra.conjugate(to_world), body), (1.0, 0.0, 0.0))
    if parameters["world_frame"] == "ned" and any(parameters["mounting"]):  # there, a body is forward-right-down
        body = algebra.multiply(body, (0.0, 1.0, 0.0, 0.0))
    return np.column_stack(body), np.column_stack(forward)


def _words(words: Any, text: list[tuple[str, str]]) -> None:
    for i, (part, line) in enumerate(text):
        colour = "C3" if line.startswith("Warning") else "black"
        words.text(0.02, 1.0 - i / len(text), part, fontsize=8.5, va="top", color=colour)


def _plain(text: str) -> str:
    """Matplotlib takes what stands between dollars for mathematics."""
    return printable(text).replace("$", r"\$")
