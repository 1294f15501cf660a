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
from mef_attitude.intake.clock import CLOCK_SET, SHORTEST_GAP
from mef_attitude.model import standing
from mef_attitude.model.flags import Flag
from mef_attitude.model.settings import FROM_ENU, output_mounting
from mef_attitude.recordings.comparison import differences, is_real
from mef_attitude.recordings.recording import Chunk
from mef_attitude.recordings.writers.track import draw_track, find_track

POINTS = 1500  # a longer line is drawn as the range that it covers in each of this many spans
MOST_LINES = 30
_STATES = {
    "rest": Flag.REST,
    "heading observed": Flag.HEADING_OBSERVED,
    "field disturbed": Flag.MAG_DISTURBED,
    "gyro clipped": Flag.CLIPPED,
    "gap or restart": Flag.GAP | Flag.RESTARTED,
    "reading skipped": Flag.SKIPPED,
}
_STANDINGS = {standing.IN_USE: "C2", standing.ON_TRIAL: "gold", standing.SET_ASIDE: "C3"}  # the last is drawn on top


class _Time:
    """The spans that are drawn. None reaches across a gap, and NaN breaks the lines there."""

    def __init__(self, t: Array, steps: Array) -> None:
        lost = np.where(steps < CLOCK_SET, steps, 0.0)
        gaps = np.flatnonzero(lost > max(SHORTEST_GAP, 5.0 * np.quantile(lost, 0.9), t[-1] / POINTS))
        self.starts = np.union1d(np.arange(0, len(t), len(t) // POINTS + 1), gaps)
        self._breaks = np.searchsorted(self.starts, gaps)
        self.t = self._broken(t[self.starts])

    def _broken(self, values: Array) -> Array:
        return np.insert(values.astype(float), self._breaks, np.nan)

    def extremes(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self._broken(np.fmin.reduceat(low, self.starts)), self._broken(np.fmax.reduceat(high, self.starts))


class Page:
    """Keeps a replay's results until they are drawn."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._events: list[Events] = []
        self._parts: list[tuple[Array, Array, Array]] = []

    def add(self, chunk: Chunk, result: Estimate, device: Array) -> None:
        self._events.append(chunk.events)
        self._parts.append((chunk.sample_times, result.rows, device))

    def draw(self, path: Path, title: str, summary: list[str]) -> None:
        stamps, rows, device = map(np.concatenate, zip(*self._parts, strict=True))
        result = Estimate(rows, self._parameters["orientation_stddev"])
        steps = np.diff(stamps, prepend=stamps[0])
        # A clock that is set, or a bag that loops, must not squeeze the rest of the page into a line.
        t = np.cumsum(np.where((steps > -1.0) & (steps < CLOCK_SET), steps, 0.0))
        wxyz, forward = _of_body(result.wxyz, self._parameters)
        found = find_track(Events.join(self._events), rising := np.maximum.accumulate(t), forward)

        text = [(part, line) for line in summary for part in textwrap.wrap(_plain(line), 135, subsequent_indent="    ")]
        heights = [0.17 * len(text[:MOST_LINES]) + 0.1, 12.0, *[4.5] * bool(found)]
        figure = Figure(figsize=(10.5, 0.4 + sum(heights)), constrained_layout=True)
        figure.suptitle(_plain(title))
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        words, plots, *below = (figure.add_subfigure(grid[row]) for row in range(len(heights)))
        _words(words, text[:MOST_LINES])
        owner = "Body's " * any(self._parameters["mounting"])
        _plots(plots, _Time(t, steps), steps, result, to_roll_pitch_yaw(wxyz), owner, device)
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


def _plots(plots: Any, t: _Time, steps: Array, result: Estimate, angles: Array, owner: str, device: Array) -> None:
    compare = is_real(device)
    sources = {name: standings for name in standing.NAMES if (standings := result.standing(name)).any()}
    panels = iter(plots.subplots(8 + bool(sources) + compare, 1, sharex=True))
    for name, angle, sigma in zip(
        ("roll", "pitch", "yaw"),
        np.degrees(np.unwrap(angles, axis=0)).T,
        _angle_stddev(result, angles),
        strict=True,
    ):
        panel = _panel(panels, f"{(owner + name).capitalize()}\n(°), ±2σ")
        _line(panel, t, angle, "C0")
        margin = 0.1 * np.ptp(angle) + min(3.0 * np.median(sigma), 30.0)
        panel.set_ylim(angle.min() - margin, angle.max() + margin)
        _band(panel, t, angle - 2.0 * sigma, angle + 2.0 * sigma, color="C0", alpha=0.2, linewidth=0)
    _axes(_panel(panels, "σ about world\naxes (°)", "log"), t, np.degrees(result.stddev))
    _axes(_panel(panels, "Gyro bias (°/s)"), t, np.degrees(result.gyro_bias))
    panel = _panel(panels, "Energy over\nthe noise's", "log")
    panel.axhline(1.0, color="0.5", linewidth=0.6)
    _line(panel, t, result.energy, "C4")
    panel.set_ylim(min(0.3, result.energy.min()), max(10.0, 1.2 * result.energy.max()))
    _states(_panel(panels, ""), t, result.flags)
    if sources:
        _sources(_panel(panels, ""), t, sources)
    _steps(_panel(panels, "Time between\nstamps (ms)"), t, steps)
    if compare:
        panel = _panel(panels, "From the device's\norientation (°)")
        tilt, heading = differences(result.wxyz, device)
        middle = np.angle(np.nanmean(np.exp(1j * heading)))
        _line(
            panel,
            t,
            np.degrees(np.angle(np.exp(1j * (heading - middle)))),
            "C1",
            f"heading,\nless {np.degrees(middle).round() + 0.0:.0f}°",
        )
        _line(panel, t, np.degrees(tilt), "C0", "tilt")
        _legend(panel)
    plots.axes[-1].set_xlabel("Time from the first sample (s)")


def _plain(text: str) -> str:
    """Matplotlib takes what stands between dollars for mathematics."""
    return printable(text).replace("$", r"\$")


def _angle_stddev(result: Estimate, angles: Array) -> Array:
    """(3, N): of roll, pitch and yaw, in degrees."""
    _, pitch, yaw = angles.T
    roll_row = np.column_stack([np.cos(yaw), np.sin(yaw), 0.0 * yaw]) / np.maximum(np.cos(pitch), 1e-3)[:, None]
    pitch_row = np.column_stack([-np.sin(yaw), np.cos(yaw), 0.0 * yaw])
    rows = (roll_row, pitch_row, roll_row * np.sin(pitch)[:, None] + (0.0, 0.0, 1.0))
    return np.degrees(np.sqrt([np.einsum("ni,nij,nj->n", row, result.covariance, row) for row in rows]))


def _panel(panels: Any, label: str, scale: str = "linear") -> Any:
    panel = next(panels)
    panel.set_ylabel(label, fontsize=9)
    panel.set_yscale(scale)
    panel.grid(alpha=0.3)
    return panel


def _band(panel: Any, t: _Time, low: Array, high: Array, **style: Any) -> None:
    panel.fill_between(t.t, *t.extremes(low, high), **style)


def _line(panel: Any, t: _Time, values: Array, colour: str, label: str | None = None) -> None:
    extremes = np.column_stack(t.extremes(values, values))
    panel.plot(np.repeat(t.t, 2), extremes.ravel(), color=colour, linewidth=0.8, label=label)


def _legend(panel: Any) -> None:
    panel.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize=8, frameon=False)


def _axes(panel: Any, t: _Time, vectors: Array) -> None:
    for values, name, colour in zip(vectors.T, "xyz", ("C3", "C2", "C0"), strict=True):
        _line(panel, t, values, colour, name)
    _legend(panel)


def _steps(panel: Any, t: _Time, steps: Array) -> None:
    shown = 1e3 * np.where(np.abs(steps) < CLOCK_SET, steps, np.nan)
    shown[0] = np.nan
    _line(panel, t, shown, "C5")
    usual = max(1e3 * float(np.median(steps)), 1e-3)
    shortest, longest = np.nanmin(with_zero := np.append(shown, 0.0)), np.nanmax(with_zero)
    if longest > 20.0 * usual:
        panel.set_yscale("symlog", linthresh=usual)
        panel.set_ylim(shortest, 10.0 * longest)
        peak = t.t[np.nanargmax(t.extremes(shown, shown)[1])]
        panel.plot(peak, longest, "o", color="C5", markersize=4, label=f"longest:\n{1e-3 * longest:.4g} s")
        _legend(panel)
    elif shortest >= 0.0:
        panel.set_ylim(0.0, 1.2 * max(longest, usual))


def _states(panel: Any, t: _Time, flags: Any) -> None:
    for row, bits in enumerate(_STATES.values()):
        _bar(panel, t, row, flags & int(bits) > 0, f"C{row}")
    _name_rows(panel, list(_STATES))


def _sources(panel: Any, t: _Time, sources: dict[str, Any]) -> None:
    for value, colour in _STANDINGS.items():
        for row, standings in enumerate(sources.values()):
            _bar(panel, t, row, standings == value, colour)
        panel.plot([], [], color=colour, linewidth=5, label=standing.WORDS[value])
    _name_rows(panel, list(sources))
    _legend(panel)


def _bar(panel: Any, t: _Time, row: int, on: Any, colour: str) -> None:
    shown = t.extremes(on.astype(float), on.astype(float))[1] > 0.0
    panel.vlines(t.t[shown], row - 0.35, row + 0.35, color=colour, linewidth=1.2)


def _name_rows(panel: Any, names: list[str]) -> None:
    panel.set_yticks(range(len(names)), names, fontsize=8)
    panel.set_ylim(len(names) - 0.5, -0.5)
